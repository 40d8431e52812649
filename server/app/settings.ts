import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import envPaths from 'env-paths';
import { hubInEnvironment, keyOf } from '../azure/hub-address.ts';
import { loadConfig } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { UsageError, UserError } from '../runtime/errors.ts';
import { withoutSecret } from '../sources/archives/storage.ts';
import type { Start } from '../sources/event-hubs/position.ts';
import { isPipe } from '../sources/pipe.ts';
import { DEFAULT_CONFIG, streamOfPaths, withSettingsOf, type ReadFlags } from './sources.ts';

export interface ServeFlags extends ReadFlags {
  port?: number;
  host?: string;
  data?: string;
  store?: string;
  consumerGroup?: string;
  start?: Start;
  reread?: boolean;
  receive?: boolean;
  syslog?: number;
  syslogAllow?: string[];
  memory?: number;
}

export interface Settings extends Config {
  host: string;
  port: number;
  /** Missing when nothing is worth keeping: for the demo, and for a pipe. */
  data?: string;
  /** The configuration's file, and what it held before any flag was applied. */
  file?: { path: string; config: Config };
}

/** A folder of its own for each set of inputs, so that serving one log never shows another. */
export function ownDataFolder(inputs: string[]): string {
  const label = basename(inputs[0]!)
    .replace(/[^\w.-]+/g, '_')
    .slice(0, 40);
  const digest = hash('sha256', JSON.stringify(inputs.toSorted())).slice(0, 12);
  return join(envPaths('streamgauge', { suffix: '' }).data, `${label}-${digest}`);
}

export async function findConfig(
  flags: { config?: string },
  env: NodeJS.ProcessEnv,
): Promise<{ file?: string; config: Config }> {
  const file = flags.config ?? (existsSync(DEFAULT_CONFIG) ? DEFAULT_CONFIG : undefined);
  return { file, config: file ? await loadConfig(file, env) : { streams: {} } };
}

/** Servers that share one hub run the same configuration, so nothing in it may be read by each of them. */
function checkSharing(streams: Config['streams'], store: string | undefined): void {
  if (!Object.values(streams).some(({ eventHub }) => eventHub?.checkpoints)) return;
  if (!store)
    throw new UserError('Servers that share a hub must share a store too: set store beside checkpoints.');
  for (const [name, { logs, eventHub }] of Object.entries(streams)) {
    if (logs.length > 0)
      throw new UserError(
        `The stream "${name}" has logs, which servers cannot share: ship them with streamgauge send --follow.`,
      );
    if (eventHub && !eventHub.checkpoints)
      throw new UserError(
        `The hub of the stream "${name}" needs checkpoints too, or each server would read all of it.`,
      );
  }
}

/** What to serve. Flags win over the configuration file, but not over what it says of one stream. */
export async function settle(paths: string[], flags: ServeFlags, env: NodeJS.ProcessEnv): Promise<Settings> {
  const { file, config } = await findConfig(flags, env);
  const inputs = file && Object.keys(config.streams).length > 0 ? [resolve(file)] : [];

  let streams = structuredClone(config.streams);
  const flagged = Object.entries(streamOfPaths([], flags)).filter(
    ([, value]) => value !== undefined && !Array.isArray(value),
  );
  for (const stream of Object.values(streams))
    Object.assign(stream, { ...Object.fromEntries(flagged), ...stream });
  if (paths.length > 0) {
    const logs = withSettingsOf(streams.logs, streamOfPaths(paths, flags));
    streams = Object.assign({ logs }, streams, { logs });
    inputs.push(...logs.logs, ...logs.archives!.map(withoutSecret));
  }
  if (flags.receive || flags.syslog !== undefined) {
    const syslog = flags.syslog === undefined ? undefined : { port: flags.syslog, allow: flags.syslogAllow };
    streams = Object.assign({ logs: streamOfPaths([], flags) }, streams);
    Object.assign(streams.logs!, flags.receive && { receive: true }, syslog && { syslog });
    // Adding a flag must not move the events that are kept for files.
    if (inputs.length === 0) inputs.push('received');
  }
  // A configuration that names hubs says all there is to say about them.
  const hub = Object.values(streams).some(({ eventHub }) => eventHub) ? undefined : hubInEnvironment(env);
  if (hub) {
    const eventHub = { ...hub, consumerGroup: flags.consumerGroup, start: flags.start };
    const name = Object.hasOwn(streams, hub.name) ? `${hub.name}-hub` : hub.name;
    streams = { ...streams, [name]: { ...streamOfPaths([], flags), eventHub } };
    // Setting the variable must not move the events that are kept for files.
    if (inputs.length === 0) inputs.push(keyOf(hub));
  }

  const store = flags.store ?? config.store;
  checkSharing(streams, store);
  const lasting = inputs.length > 0 && !inputs.some(isPipe);
  const chosen = flags.data ? resolve(flags.data) : config.data;
  return {
    ...config,
    file: file === undefined ? undefined : { path: file, config },
    streams,
    store,
    host: flags.host ?? config.host ?? '127.0.0.1',
    port: flags.port ?? config.port ?? 7070,
    data: inputs.length > 0 ? (chosen ?? (lasting ? ownDataFolder(inputs) : undefined)) : undefined,
  };
}

/** Where `serve` keeps events, given the same arguments. */
export async function findData(
  paths: string[],
  flags: ServeFlags,
): Promise<{ data: string; store?: string }> {
  const { store, data = flags.data && resolve(flags.data) } = await settle(paths, flags, process.env);
  if (data) return { data, store };
  throw new UsageError('Say which events, with --data, or with the PATHs or configuration that you serve.');
}
