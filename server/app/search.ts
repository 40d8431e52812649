import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { ALL_TIME } from '../../shared/time.ts';
import { timeIn } from '../formats/event-time.ts';
import { flatten } from '../formats/json/flatten.ts';
import { SHIPMENT } from '../formats/message.ts';
import type { Verbatim } from '../formats/verbatim.ts';
import { ingest } from '../ingest/ingest.ts';
import { causeOf, UserError } from '../runtime/errors.ts';
import { discover } from '../sources/logs/discover.ts';
import { SearchSource, type SearchOptions, type SearchSettings } from '../sources/search/source.ts';
import { recentSearch } from '../sources/search/x.ts';
import { openDuckDb } from '../store/duckdb/open.ts';
import { RejectionPrinter, warn } from './console.ts';
import { temporaryFolder } from './process.ts';
import { archiveFolders, sourcesOf } from './sources.ts';

/** The table is read as any file of events is, so it may be in any of their formats. */
async function readKeywords(path: string, scratch: string): Promise<Map<string, string>> {
  const [config, folder, printer] = [
    { logs: [path] },
    await mkdtemp(join(scratch, 'table-')),
    new RejectionPrinter(Infinity, ''),
  ];
  const store = await openDuckDb(folder, await archiveFolders([config]));
  try {
    const stream = await store.stream('keywords');
    for (const source of (await sourcesOf(config, stream, [folder], { once: ALL_TIME })).sources) {
      await ingest(source, stream, new AbortController().signal, {
        onBatch: ({ rejected }) => printer.print(rejected),
      });
    }
    const { columns, pages } = await stream.scan({});
    const [keywords = -1, id = -1] = ['keywords', 'idevent'].map((wanted) =>
      columns.findIndex(({ name }) => name.toLowerCase() === wanted),
    );
    const table = new Map<string, string>();
    for await (const page of pages) {
      for (const { [id]: idEvent, [keywords]: list } of page) {
        if (idEvent !== null && list !== null)
          table.set(String(idEvent), `${table.get(String(idEvent)) ?? ''},${list}`);
      }
    }
    if (keywords < 0 || id < 0)
      throw new UserError(`${path} must be a table with the columns keywords and idEvent.`);
    return table;
  } finally {
    await store.close();
    await rm(folder, { recursive: true, force: true });
  }
}

/** Reads the table again when it has changed. While it cannot be read, as it may be halfway through a save, the last one stands. */
function keywordTable(path: string): () => Promise<Map<string, string>> {
  const scratch = temporaryFolder();
  let last: { versions: string; table: Map<string, string> } | undefined;
  return async () => {
    const versions = JSON.stringify(
      [...(await discover([path])).files.values()].map(({ path, version }) => path + version).sort(),
    );
    try {
      if (versions !== last?.versions) last = { versions, table: await readKeywords(path, scratch) };
    } catch (error) {
      if (!last) throw error;
      warn(`${causeOf(error)}; the keywords stay as they were.`);
      last.versions = versions;
    }
    return last.table;
  };
}

const FOR_A_STREAM: SearchOptions['rowOf'] = (post, idEvent) => ({
  ...flatten(post),
  time: timeIn(post.created_at) ?? Date.now(),
  'properties.adfEventId': idEvent,
});

const FOR_A_HUB = (post: Parameters<SearchOptions['rowOf']>[0], idEvent: string): Verbatim => ({
  time: 0,
  line: 0,
  text: JSON.stringify(post),
  properties: JSON.stringify({
    adfEventId: idEvent,
    [SHIPMENT.file]: `x ${idEvent}`,
    [SHIPMENT.record]: post.id_str,
  }),
});

export function searchSource(
  settings: SearchSettings & { once?: boolean },
  to: 'stream' | 'hub',
): SearchSource {
  const parts = { search: recentSearch(process.env), table: keywordTable(settings.keywords) };
  return new SearchSource(
    { ...settings, ...parts, rowOf: to === 'hub' ? FOR_A_HUB : FOR_A_STREAM, strict: to === 'hub' },
    warn,
  );
}
