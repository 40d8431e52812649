import { Readable } from 'node:stream';
import pLimit from 'p-limit';
import type { NamedQuery } from '../../../shared/api/results.ts';
import type { Trend } from '../../../shared/history.ts';
import { exact } from '../../../shared/numbers.ts';
import { ALL_TIME, MINUTE } from '../../../shared/time.ts';
import type { View } from '../../../shared/view.ts';
import { sceneOf } from '../../live/period.ts';
import { trendOf } from '../../live/trend.ts';
import { toCsv } from '../../output/csv.ts';
import { download } from '../../output/download.ts';
import { toJsonArray } from '../../output/json.ts';
import { UserError } from '../../runtime/errors.ts';
import { defineCollection } from '../../store/collection.ts';
import { handlers, JsonText, sendFile } from '../router.ts';
import { findStream, type ServedStream } from '../streams.ts';

export const QUERY_LIMITS = { ms: 30_000, rows: 100_000, characters: 32_000_000, atOnce: 2 };
export const DOWNLOAD_MS = 30 * MINUTE;
const MAX_SAVED = 200;

const openSaved = defineCollection<Omit<NamedQuery, 'name'>>('queries', {
  size: MAX_SAVED,
  refusal: `A stream can have ${MAX_SAVED} saved queries at most.`,
});

/** Reads the archives that a user's query needs, and refuses one that costs too much to plan. */
async function prepareFor(
  { store, archives }: ServedStream,
  sql: string,
  signal: AbortSignal,
): Promise<void> {
  await store.dryRun(sql, signal);
  await archives.need(await store.spanOf(sql), signal);
  // The first dry run stops at an unknown column, and the archives may just have added it.
  await store.dryRun(sql, signal);
}

/** Users' own SQL, and the questions of the History tab. */
export function queryHandlers(streams: ServedStream[], limits = QUERY_LIMITS) {
  // Each query occupies one of the few threads that intake needs too.
  const queue = pLimit(limits.atOnce);

  /** With `first`, a longer result is cut to that many rows instead of being refused. */
  const run = ({ store }: ServedStream, sql: string, signal: AbortSignal, first?: number) =>
    queue(async () => {
      const table = await store.query(sql, { ms: limits.ms, rows: first ? undefined : limits.rows, signal });
      let [rows, left, more] = ['', first ?? Infinity, false];
      async function* pages() {
        for await (const page of table.pages) {
          more = page.length > left;
          if (left > 0) yield page.slice(0, left);
          if (more) return;
          left -= page.length;
        }
      }
      for await (const text of toJsonArray({ ...table, pages: pages() })) {
        rows += text;
        if (rows.length > limits.characters)
          throw new UserError(`The result is past the limit of ${limits.characters / 1e6} MB: select less.`);
      }
      const head = JSON.stringify({ more: first && more, columns: table.columns });
      return new JsonText(`${head.slice(0, -1)},"rows":${rows}}`);
    });

  async function trend({ store, archives }: ServedStream, view: View, asked: Trend, signal: AbortSignal) {
    await archives.need(archives.spanOf(view.range, Date.now()) ?? ALL_TIME, signal);
    const range = view.range.kind === 'auto' ? { kind: 'all' as const } : view.range;
    return queue(async () =>
      trendOf(store, await sceneOf(store, { ...view, range }, Date.now(), archives), asked, signal),
    );
  }

  return handlers({
    async 'POST /api/query'({ body: { stream: name, sql, first = 0 }, signal }) {
      const stream = findStream(streams, name);
      await prepareFor(stream, sql, signal);
      return run(stream, sql, signal, Math.min(Math.max(0, Math.floor(first)), limits.rows) || undefined);
    },

    async 'GET /api/streams/:stream/download'({ stream, query: { sql, format }, signal, response }) {
      await prepareFor(stream, sql, signal);
      const content = await queue(() => download(stream.store, sql, format, { ms: DOWNLOAD_MS, signal }));
      await sendFile(response, `${stream.store.name}.${format}`, content);
    },

    'GET /api/streams/:stream/trend': ({ stream, view, query, signal }) =>
      trend(stream, view, { ...query, measures: query.measure }, signal),

    async 'GET /api/streams/:stream/trend.csv'({ stream, view, query, signal, response }) {
      const { columns, rows, more } = await trend(
        stream,
        view,
        { ...query, measures: query.measure },
        signal,
      );
      if (more)
        throw new UserError(
          `The trend has more than ${exact(rows.length)} rows: choose a shorter range or longer periods.`,
        );
      const pages = Readable.from([rows.map((row) => columns.map(({ name }) => row[name]))]);
      await sendFile(response, `${stream.store.name}.csv`, toCsv({ columns, pages }));
    },

    'GET /api/streams/:stream/queries': async ({ stream: { store, dashboard } }) => ({
      saved: [...(await openSaved(store)).items]
        .map(([name, query]) => ({ name, ...query }))
        .sort((a, b) => a.name.localeCompare(b.name)),
      starters: store.starterQueries(await dashboard.panels()),
    }),
    'PUT /api/streams/:stream/queries': async ({ stream, body: { name, ...query }, by }) =>
      (await openSaved(stream.store)).set(name, { ...query, by }),
    'DELETE /api/streams/:stream/queries': async ({ stream, query: { name = '' } }) =>
      (await openSaved(stream.store)).delete(name),
  });
}
