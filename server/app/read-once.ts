import { describeFound, holdingsOf, skippedIn, type Skipped } from '../../shared/found.ts';
import { counted } from '../../shared/numbers.ts';
import { ALL_TIME } from '../../shared/time.ts';
import type { StreamConfig } from '../config/schema.ts';
import { Definitions } from '../fields/definitions.ts';
import { ingest } from '../ingest/ingest.ts';
import { UserError } from '../runtime/errors.ts';
import { temporaryFolder } from '../runtime/temporary.ts';
import { COMPANIONS, type Companion } from '../sources/logs/companions.ts';
import { LogSource } from '../sources/logs/source.ts';
import type { Source } from '../sources/source.ts';
import { openDuckDb } from '../store/duckdb/open.ts';
import type { StreamStore } from '../store/store.ts';
import { companionOf, sortingOf } from './companions.ts';
import { clearProgress, inform, RejectionPrinter, showProgress, warn } from './console.ts';
import { interruption } from './process.ts';
import { readTable } from './read-table.ts';
import { archiveFolders, sourcesOf } from './sources.ts';
import { warnOfUnknownFields } from './unknown-fields.ts';

const PROGRESS_MS = 250;

function watchProgress(sources: () => Source[]): NodeJS.Timeout {
  let total = 0;
  return setInterval(() => {
    const inputs = sources().flatMap((source) => source.status());
    const sum = (key: 'behind' | 'events') => inputs.reduce((sum, input) => sum + (input[key] ?? 0), 0);
    const sizes = inputs.map(({ behind = 0, progress = 1 }) => (progress < 1 ? behind / (1 - progress) : 0));
    total = Math.max(
      total,
      sizes.reduce((sum, size) => sum + size, 0),
    );
    if (total > 0) showProgress(1 - sum('behind') / total, counted(sum('events'), 'event'));
  }, PROGRESS_MS);
}

/** Reads a stream's PATHs to their end into a store that lasts only as long as `use`. Of archives, only what `sql` needs is read. */
export async function readOnce(
  config: StreamConfig,
  flags: { omitted?: string[]; sql?: string; withCompanions?: boolean },
  use: (stream: StreamStore, signal: AbortSignal, companions: Map<Companion, StreamStore>) => Promise<void>,
): Promise<void> {
  const signal = interruption();
  const folder = temporaryFolder();
  const definesFields = Boolean(config.lookups ?? config.fields ?? config.ignore);
  const store = await openDuckDb(folder, await archiveFolders([config]));
  try {
    const stream = await store.stream('logs');
    const definitions = new Definitions(stream, config, (problem, kind) => {
      if (kind === 'failed' && !config.isGuess) throw new UserError(problem);
      warn(problem);
    });
    await definitions.update();
    const once = flags.sql === undefined ? ALL_TIME : await stream.spanOf(flags.sql);
    const rejections = new RejectionPrinter(process.stderr.isTTY ? 20 : Infinity, '');
    let sources: Source[] = [];
    const progress = watchProgress(() => sources);
    const readAll = async (into: StreamStore, { config, options }: ReturnType<typeof companionOf>) => {
      const read = (source: Source) =>
        ingest(source, into, signal, { id: config.id, onBatch: (batch) => rejections.print(batch.rejected) });
      sources = (
        await sourcesOf(config, into, {
          ignored: [folder],
          once,
          omitted: definesFields ? undefined : flags.omitted,
          readTable,
          ...options,
        })
      ).leaderSources;
      for (const source of sources) await read(source);
      for (const source of sources) if (source instanceof LogSource && source.hasMore) await read(source);
    };
    const companions = new Map<Companion, StreamStore>();
    let skipped: Skipped | undefined;
    try {
      const found = { app: new Set<string>(), errors: new Set<string>() };
      const sorting = sortingOf(config, undefined, (companion, path) => found[companion].add(path));
      await readAll(stream, { config, options: { sorter: sorting.for() } });
      // These never count as requests, but by themselves they can be asked about.
      const inputs = sources.flatMap((source) => source.status());
      skipped = skippedIn(inputs);
      const withRequests = new Set(inputs.map(({ name }) => name));
      const isAlone = stream.events === 0;
      for (const companion of COMPANIONS.filter((one) => found[one].size > 0)) {
        if (isAlone) await readAll(stream, companionOf(config, companion, sorting));
        else if (flags.withCompanions && (companion === 'app' || config.errorLogs !== false)) {
          companions.set(companion, await store.stream(companion));
          await readAll(companions.get(companion)!, companionOf(config, companion, sorting));
        } else
          for (const path of found[companion])
            inform(
              withRequests.has(path)
                ? `${path}: only its requests are counted, and not its other messages.`
                : `${path}: ${companion === 'app' ? "an application's" : 'an error'} log, so it is not counted; name it alone to read it.`,
            );
      }
    } finally {
      clearInterval(progress);
      clearProgress();
      rejections.reset();
    }
    signal.throwIfAborted();
    const main = { name: stream.name, events: stream.events, holds: holdingsOf(stream.columns), skipped };
    const others = [...companions].map(([kind, { name, events }]) => ({
      name,
      events,
      [kind === 'app' ? 'appOf' : 'errorsOf']: stream.name,
    }));
    const contents = describeFound(main, others, false);
    if (contents)
      inform(others.length > 0 ? `${contents} The report counts only the first of these.` : contents);
    if (stream.events === 0)
      throw new UserError(
        `No event could be read.${stream.rejected > 0 ? ' For a layout of your own, give --log-format; see docs/formats.md.' : ''}`,
      );
    await definitions.update();
    warnOfUnknownFields(config, stream.columns);
    await use(stream, signal, companions);
  } finally {
    await store.close();
  }
}
