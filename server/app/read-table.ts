import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { ALL_TIME } from '../../shared/time.ts';
import { ingest } from '../ingest/ingest.ts';
import { temporaryFolder } from '../runtime/temporary.ts';
import { openDuckDb } from '../store/duckdb/open.ts';
import { recordOf } from '../store/query/cells.ts';
import { RejectionPrinter, warn } from './console.ts';
import { archiveFolders, sourcesOf } from './sources.ts';

let scratch: string | undefined;

/** A small table is read as any file of events is, so it may be in any of their formats. */
export async function readTable(path: string): Promise<Record<string, unknown>[]> {
  const [config, printer] = [{ logs: [path] }, new RejectionPrinter(Infinity, '')];
  const folder = await mkdtemp(join((scratch ??= temporaryFolder()), 'table-'));
  const store = await openDuckDb(folder, await archiveFolders([config]));
  try {
    const stream = await store.stream('table');
    // A table has no times, and that deserves no warning.
    const { leaderSources } = await sourcesOf(config, stream, {
      ignored: [folder],
      once: ALL_TIME,
      readTable,
      warn: (message, kind) => void (kind === 'time' || warn(message)),
    });
    for (const source of leaderSources)
      await ingest(source, stream, new AbortController().signal, {
        onBatch: ({ rejected }) => printer.print(rejected),
      });
    const { columns, pages } = await stream.scan({});
    const rows = [];
    for await (const page of pages) rows.push(...page.map((row) => recordOf(columns, row)));
    return rows;
  } finally {
    await store.close();
    await rm(folder, { recursive: true, force: true });
  }
}
