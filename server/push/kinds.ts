import type { z } from 'zod';
import type { InputStatus } from '../../shared/api/sources.ts';
import type { SourceKind } from '../sources/kind.ts';
import type { Receiver } from './receiver.ts';

/** Waits for events that others push to a stream. It runs on every server. */
export interface Listener {
  status(): InputStatus[];
  run?(signal: AbortSignal): Promise<void>;
}

export interface ListenerContext {
  stream: string;
  /** It stores what arrives. */
  receiver: Receiver;
  /** The address to listen on. */
  host: string;
  timezone?: string;
  inform(message: string): void;
}

/** A key of a stream in the configuration, and the listener that it stands for. */
export interface ListenerKind<Schema extends z.ZodType> extends Pick<SourceKind<Schema>, 'schema'> {
  listen(settings: z.output<Schema>, context: ListenerContext): Promise<Listener>;
}

const listenerKind = <Schema extends z.ZodType>(kind: ListenerKind<Schema>): ListenerKind<Schema> => kind;

/** HTTP, whose routes the web server has. Until something is pushed, its status says how to do that. */
export const receive = listenerKind({
  schema: ({ z }) => z.boolean(),
  async listen(_, { stream, receiver }) {
    const idle: InputStatus = {
      kind: 'listener',
      name: `POST /api/streams/${stream}/events`,
      state: 'waiting',
      note: 'nothing has been pushed yet; on another machine, run streamgauge send PATH --follow --to and this address',
    };
    return { status: () => (receiver.contacts.status().length === 0 ? [idle] : []) };
  },
});

export const syslog = listenerKind({
  schema: ({ z, networks, port, spelt }) =>
    spelt(
      z.strictObject({ port, allow: networks.optional() }),
      () => [{ type: 'integer' }, { type: 'string' }],
      (value) => (typeof value === 'object' ? value : { port: value }),
    ),
  async listen(settings, { stream, receiver, host, timezone, inform }) {
    const { SyslogServer } = await import('./syslog/server.ts');
    const server = await SyslogServer.listen({ ...settings, host, timezone }, receiver);
    inform(`${stream}: taking syslog on port ${server.port}, UDP and TCP.`);
    return { status: () => [server.status()], run: (signal) => server.run(signal) };
  },
});
