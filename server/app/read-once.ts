import { counted } from '../../shared/numbers.ts';
import { ALL_TIME } from '../../shared/time.ts';
import { enricher } from '../enrich/enrich.ts';
import { ingest, type IngestOptions } from '../ingest/ingest.ts';
import { UserError } from '../runtime/errors.ts';
import type { Source } from '../sources/source.ts';
import { openDuckDb } from '../store/duckdb/open.ts';
import type { StreamStore } from '../store/store.ts';
import { clearProgress, RejectionPrinter, showProgress } from './console.ts';
import { interruption, temporaryFolder } from './process.ts';
import { archiveFolders, sourcesOf, streamOfPaths, type ReadFlags } from './sources.ts';
import { warnOfUnknownFields } from './unknown-fields.ts';

const PROGRESS_MS = 250;
/** A store of only a few columns needs less memory. */
const NARROW_MEGABYTES = 144;

function watchProgress(sources: Source[]): NodeJS.Timeout {
  let total = 0;
  return setInterval(() => {
    const inputs = sources.flatMap((source) => source.status());
    const sum = (key: 'behind' | 'events') => inputs.reduce((sum, input) => sum + (input[key] ?? 0), 0);
    const sizes = inputs.map(({ behind = 0, progress = 1 }) => (progress < 1 ? behind / (1 - progress) : 0));
    total = Math.max(
      total,
      sizes.reduce((sum, size) => sum + size, 0),
    );
    if (total > 0) showProgress(1 - sum('behind') / total, counted(sum('events'), 'event'));
  }, PROGRESS_MS);
}

/** Reads `paths` to their end into a store that lasts only as long as `use`. Of archives, only what `sql` needs is read. */
export async function readOnce(
  paths: string[],
  flags: ReadFlags & Pick<IngestOptions, 'only'> & { sql?: string },
  use: (stream: StreamStore, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const signal = interruption();
  const folder = temporaryFolder();
  const config = streamOfPaths(paths, flags);
  const store = await openDuckDb(folder, await archiveFolders([config]), flags.only && NARROW_MEGABYTES);
  try {
    const stream = await store.stream('logs');
    const { sources, archives, classifier } = await sourcesOf(config, stream, [folder], {
      once: flags.sql === undefined ? ALL_TIME : await stream.spanOf(flags.sql),
      only: flags.only,
    });
    const enrich = await enricher(config);
    const rejections = new RejectionPrinter(
      process.stderr.isTTY ? 20 : Infinity,
      'redirect standard error to list them all',
    );
    const progress = watchProgress(sources);
    try {
      const read = async (some: Source[]) => {
        for (const source of some)
          await ingest(source, stream, signal, {
            id: flags.id,
            only: flags.only,
            enrich,
            onBatch: (batch) => rejections.print(batch.rejected),
          });
      };
      const files = sources.filter((source) => !(archives as Source[]).includes(source));
      await read(files);
      const { corrections } = classifier;
      await read(archives);
      // Something that was named like an archive has turned out to be text.
      if (classifier.corrections > corrections) await read(files.filter(({ id }) => id !== 'stdin'));
    } finally {
      clearInterval(progress);
      clearProgress();
      rejections.reset();
    }
    signal.throwIfAborted();
    if (stream.events === 0)
      throw new UserError(
        `No event could be read.${stream.rejected > 0 ? ' For a layout of your own, give --log-format; see docs/formats.md.' : ''}`,
      );
    warnOfUnknownFields(config, stream.columns);
    await use(stream, signal);
  } finally {
    await store.close();
  }
}
