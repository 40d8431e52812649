// Who may do what. The role that each route needs is in `shared/api/routes.ts`.

import { allows, type AccessRole, type Identity } from '../../../shared/access.ts';
import type { ClientEvents } from '../../../shared/socket.ts';
import { Refused } from '../../runtime/errors.ts';
import type { AuthResult } from './access.ts';

/** The least role for each message that a socket may send. */
export const EVENT_ROLES: Record<keyof ClientEvents, AccessRole> = { watch: 'viewer', unwatch: 'viewer' };

function whyNot({ name, role, note }: Identity, needed: AccessRole): string {
  if (!role) return `${name} is signed in, but is on no list of this server's.${note ? ` ${note}` : ''}`;
  if (role === 'sender') return 'A sender can only push events.';
  return role === 'viewer' && !name
    ? 'The viewer token can only watch.'
    : `This needs the role ${needed}, and ${name ?? 'this token'} has the role ${role}.`;
}

/** Why a caller may not do what needs a role, if that is so. With `guardsPushes`, pushing needs a token even where nothing else does. */
export function denialOf(caller: AuthResult, needed: AccessRole, guardsPushes: boolean): Refused | undefined {
  if (caller === 'limited') return new Refused(429, 'Too many wrong tokens: wait a minute.', 60);
  if (caller === 'unknown' || (needed === 'sender' && guardsPushes && !caller.by))
    return new Refused(401, 'A token is needed: send it as "Authorization: Bearer …".');
  if (allows(caller.role, needed)) return undefined;
  const denial = new Refused(403, whyNot(caller, needed));
  // The page says who is signed in without a role.
  if (!caller.role) denial.details = { name: caller.name };
  return denial;
}
