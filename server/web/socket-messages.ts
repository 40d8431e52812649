import { z } from 'zod';
import { allows, type AccessRole } from '../../shared/access.ts';
import type { ClientEvents } from '../../shared/socket.ts';
import { EVENT_ROLES } from './access/permissions.ts';

/** Clients have always been able to give it as text. */
const watchId = z.union([z.number(), z.string().transform(Number)]);

/** The arguments of each message. Any further ones are dropped. */
const ARGUMENTS = {
  watch: z.tuple([watchId, z.string()]),
  unwatch: z.tuple([]),
} satisfies { [Event in keyof ClientEvents]: z.ZodType<Parameters<ClientEvents[Event]>> };

type Checked = { args: unknown[] } | { refusal: string; watch: number } | undefined;

/** What a socket has sent, as its handler may be given it; or why it is refused. Nothing for a message that is not this role's. */
export function checkMessage([event, ...given]: unknown[], role: AccessRole | null): Checked {
  if (typeof event !== 'string' || !Object.hasOwn(ARGUMENTS, event)) return undefined;
  const name = event as keyof ClientEvents;
  if (!allows(role, EVENT_ROLES[name])) return undefined;
  const { data } = ARGUMENTS[name].safeParse(given.slice(0, ARGUMENTS[name].def.items.length));
  if (data) return { args: data };
  return {
    refusal: 'Send "watch" with a number, and a view as a query string.',
    watch: watchId.safeParse(given[0]).data ?? 0,
  };
}
