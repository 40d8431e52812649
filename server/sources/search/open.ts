import { SHIPMENT } from '../../events/batch.ts';
import type { Verbatim } from '../../formats/reading/verbatim.ts';
import { timeIn } from '../../formats/values/event-time.ts';
import { flatten } from '../../formats/values/flatten.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import type { SourceContext } from '../kind.ts';
import { discover } from '../logs/discover.ts';
import { SearchSource, type SearchOptions, type SearchSettings } from './source.ts';
import { recentSearch } from './x.ts';

type Context = Pick<SourceContext, 'pipeline' | 'warn' | 'readTable'>;

async function readKeywords(path: string, { readTable }: Context): Promise<Map<string, string>> {
  const table = new Map<string, string>();
  for (const row of await readTable(path)) {
    const [list, idEvent] = ['keywords', 'idevent'].map(
      (wanted) => Object.entries(row).find(([name]) => name.toLowerCase() === wanted)?.[1],
    );
    if (idEvent !== undefined && list !== undefined)
      table.set(String(idEvent), `${table.get(String(idEvent)) ?? ''},${list}`);
  }
  if (table.size === 0) throw new UserError(`${path} must be a table with the columns keywords and idEvent.`);
  return table;
}

/** Reads the table again when it has changed. While it cannot be read, as it may be halfway through a save, the last one stands. */
function keywordTable(path: string, context: Context): () => Promise<Map<string, string>> {
  let last: { versions: string; table: Map<string, string> } | undefined;
  return async () => {
    const versions = JSON.stringify(
      [...(await discover([path])).files.values()].map(({ path, version }) => path + version).sort(),
    );
    try {
      if (versions !== last?.versions) last = { versions, table: await readKeywords(path, context) };
    } catch (error) {
      if (!last) throw error;
      context.warn(`${causeOf(error)}; the keywords stay as they were.`);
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

export function openSearch(
  settings: SearchSettings & { once?: boolean },
  to: 'stream' | 'hub',
  context: Context,
): SearchSource {
  const parts = {
    search: recentSearch(process.env),
    table: keywordTable(settings.keywords, context),
    pipeline: context.pipeline,
  };
  return new SearchSource(
    { ...settings, ...parts, rowOf: to === 'hub' ? FOR_A_HUB : FOR_A_STREAM, strict: to === 'hub' },
    context.warn,
  );
}
