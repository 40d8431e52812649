import { BUILT_IN_NAMES, BUILT_IN_RULES, type BuiltInName } from '../alerts/rules/registry.ts';
import type { StreamConfig } from '../config/schema.ts';
import { contentsOfFormat } from '../formats/reading/contents.ts';
import { openPipeline } from '../ingest/threads.ts';
import { companionFor, holdsOnlyAppLogs, type Companion } from '../sources/logs/companions.ts';
import { Sorting, type SortingOptions } from '../sources/logs/sorting.ts';
import { neighbourZones } from '../sources/logs/zone.ts';
import { isPipe } from '../sources/pipe.ts';
import type { StreamStore } from '../store/store.ts';
import type { SourceOptions } from './sources.ts';

type Options = Pick<SourceOptions, 'sorter' | 'zoneOf' | 'filesOnly' | 'areMessages'>;

const HOLDS = 'holds';

/** A stream leaves error logs and applications' logs to its companions, unless it was told to read that format or is of `own`. */
export function sortingOf(
  { format = '', errorLogs }: StreamConfig,
  own: Companion | undefined,
  onFound: SortingOptions['onFound'],
  isRead: SortingOptions['isRead'] = (companion) => companion === 'app' || errorLogs !== false,
): Sorting {
  const given = companionFor(contentsOfFormat(format));
  return new Sorting({ own: [own ?? [], given ?? []].flat(), isRead, onFound });
}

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

/** A companion of a stream. It raises banners for its exceptions, and an application's for its failures too. */
export function companionOf(
  { logs, formats, dateOrder, timezone, maskClients, skipCopies, retention, alerts: own }: StreamConfig,
  companion: Companion,
  sorting: Sorting,
): { config: StreamConfig; options: Options } {
  const [found, sorter] = [new Set<string>(), sorting.for(companion)];
  const isOn = (name: BuiltInName) =>
    BUILT_IN_RULES[name].followsException ||
    (companion === 'app' && BUILT_IN_RULES[name].failures === 'events');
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
      areMessages: companion === 'app',
      sorter: {
        ...sorter,
        choose(file, path) {
          const chosen = sorter.choose(file, path);
          if (typeof chosen === 'object' && !chosen.start.part) found.add(path);
          return chosen;
        },
      },
      zoneOf: timezone ? undefined : neighbourZones((path) => !found.has(path)),
    },
  };
}
