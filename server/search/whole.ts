// A search that is answered whole: one page with exact counts, or all hits as a table.

import type { Found } from '../../shared/api/search.ts';
import { IGNORED, type Json } from '../../shared/columns.ts';
import { cursorAfter } from '../../shared/search.ts';
import type { Table } from '../store/store.ts';
import type { Bounds, Search } from './search.ts';

/** What each stream holds of the range at this moment, so that counts and lists agree while events arrive. */
async function boundsOf(search: Search, now: number): Promise<Bounds> {
  await search.ready(now);
  const heads = new Map(search.stores.map((store) => [store, store.head]));
  const { since, until } = await search.span(now);
  return (store) => ({ since, until, through: heads.get(store) });
}

export async function searchPage(
  search: Search,
  limit: number,
  before: string | undefined,
  now: number,
): Promise<Found> {
  const bounds = await boundsOf(search, now);
  const hits = await search.list(bounds, limit + 1, before);
  const isAll = before === undefined && hits.length <= limit;
  const counts = isAll ? hits.map(({ stream }) => ({ stream, count: 1 })) : await search.count(bounds);
  const events = hits.slice(0, limit);
  return {
    streams: search.stores.map(({ name }) => ({
      name,
      count: counts.reduce((sum, { stream, count }) => sum + (stream === name ? count : 0), 0),
    })),
    events,
    next: hits.length > limit ? cursorAfter(events.at(-1)!) : undefined,
  };
}

/** Its columns are `stream` and the fields of the streams that have hits. Each stream's rows are in the order stored. */
export async function searchTable(search: Search, now: number): Promise<Table> {
  const bounds = await boundsOf(search, now);
  const counts = await search.count(bounds);
  const stores = search.stores.filter(({ name }) => counts.some(({ stream }) => stream === name));
  const own = stores.flatMap(({ columns }) =>
    columns.filter(({ name, filled }) => filled && name !== IGNORED),
  );
  const names = [...new Set(['time', ...own.map(({ name }) => name)])];
  async function* pages(): AsyncGenerator<Json[][]> {
    for (const store of stores) {
      const table = await store.scan(search.selection(store, bounds));
      const places = names.map((name) => table.columns.findIndex((column) => column.name === name));
      for await (const page of table.pages)
        yield page.map((row) => [store.name, ...places.map((at) => row[at] ?? null)]);
    }
  }
  const first = names.includes('stream') ? 'streamgauge_stream' : 'stream';
  return { columns: [first, ...names].map((name) => ({ name, type: 'VARCHAR' })), pages: pages() };
}
