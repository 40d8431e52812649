import { BUILT_IN_NAMES, BUILT_IN_RULES, type BuiltInName } from '../alerts/rules/registry.ts';
import type { StreamConfig } from '../config/schema.ts';
import { openPipeline } from '../ingest/threads.ts';
import { companionFor, holdsOnlyAppLogs, type Companion } from '../sources/logs/companions.ts';
import { neighbourZones } from '../sources/logs/zone.ts';
import { isPipe } from '../sources/pipe.ts';
import type { StreamStore } from '../store/store.ts';
import type { SourceOptions } from './sources.ts';

type Options = Pick<SourceOptions, 'accepts' | 'zoneOf' | 'filesOnly'>;

const HOLDS = 'holds';

/**
 * The options by which a stream leaves error logs and applications' logs to its companions, unless it was told to read
 * that format or is of `own`. `onFound` hears of each.
 */
export const withoutCompanions = (
  { format = '' }: StreamConfig,
  own: Companion | undefined,
  onFound: (companion: Companion, path: string) => void,
): Options => ({
  accepts(detected, path) {
    const companion = companionFor(detected);
    if (!companion || companion === own || companion === companionFor(format)) return true;
    onFound(companion, path);
    return false;
  },
});

/** A stream that finds only applications' logs at its first start is theirs. That is noted, as their positions stay with it. */
export async function ownKindOf(
  store: StreamStore,
  config: StreamConfig,
  data: string,
): Promise<Companion | undefined> {
  if ((await store.records(HOLDS)).has('app')) return 'app';
  const paths = config.logs.filter((path) => !isPipe(path));
  if (store.events > 0 || paths.length === 0 || (await store.records('logs')).size > 0) return undefined;
  const { format, formats, dateOrder } = config;
  if (!(await holdsOnlyAppLogs(paths, await openPipeline({ format, formats, dateOrder }), [data])))
    return undefined;
  await store.putRecords(HOLDS, new Map([['app', true]]));
  return 'app';
}

/** A companion of a stream. Error logs raise no banner, and an application's only for its failures. */
export function companionOf(
  { logs, formats, dateOrder, timezone, maskClients, skipCopies, retention, alerts: own }: StreamConfig,
  companion: Companion,
): { config: StreamConfig; options: Options } {
  const found = new Set<string>();
  const isOn = (name: BuiltInName) => companion === 'app' && BUILT_IN_RULES[name].failures === 'events';
  const alerts = Object.fromEntries(BUILT_IN_NAMES.map((name) => [name, isOn(name) ? own?.[name] : null]));
  return {
    config: {
      logs: logs.filter((path) => !isPipe(path)),
      timezone,
      maskClients,
      skipCopies,
      retention,
      alerts,
      formats,
      ...(companion === 'app' && { dateOrder }),
    },
    options: {
      filesOnly: true,
      accepts: (format, path) => companionFor(format) === companion && Boolean(found.add(path)),
      zoneOf: timezone ? undefined : neighbourZones((path) => !found.has(path)),
    },
  };
}
