import pLimit from 'p-limit';
import type { Result } from '../../../shared/api/results.ts';
import type { Column, Json } from '../../../shared/columns.ts';
import type { SqlPanel } from '../../../shared/dashboards.ts';
import { MINUTE, SECOND } from '../../../shared/time.ts';
import type { Range } from '../../../shared/view.ts';
import { sceneOf } from '../../live/period.ts';
import type { Watchable } from '../../live/registry.ts';
import { dropOldest } from '../../runtime/bounded.ts';
import { Refused } from '../../runtime/errors.ts';

/** A chart needs all of its rows to be right, so it may have more. */
const MAX_ROWS = { table: 1000, chart: 50_000 };
const MAX_KEPT = 100;
/** A panel's query runs again only after this many times as long as it took, and never sooner than the least. */
const REST = { factor: 10, least: 3 * SECOND };

/** The results of SQL panels, shared by all who watch them. One query runs at a time. */
export class SqlPanels {
  private readonly cache = new Map<
    string,
    { result: Promise<Result>; subject: string; restUntil: number; columns: Column[] }
  >();
  private readonly queue = pLimit(1);

  async resultOf(
    { store, archives }: Pick<Watchable, 'store' | 'archives'>,
    { sql, shape = 'table' }: SqlPanel,
    range: Range,
  ): Promise<Result> {
    const key = JSON.stringify([store.name, sql, shape, range]);
    const { timing, eventsFrom = -Infinity } = await sceneOf(
      store,
      { stream: store.name, range, filters: [], search: '' },
      Date.now(),
      archives,
    );
    const { from, to } = timing;
    const [subject, before] = [`${store.head} ${from} ${to}`, this.cache.get(key)];
    if (
      before &&
      ((before.subject === subject && before.columns === store.columns) ||
        performance.now() < before.restUntil)
    )
      return before.result;
    if (this.queue.pendingCount >= MAX_KEPT) throw new Refused(429, 'Too many queries are waiting.', 10);

    const result = this.queue(async (): Promise<Result> => {
      const [began, span] = [performance.now(), archives.spanOf(range, Date.now())];
      try {
        if (span) await archives.need(span, AbortSignal.timeout(MINUTE));
        await store.dryRun(sql);
        const { columns, pages } = await store.query(sql, {
          ms: 30 * SECOND,
          select: range.kind === 'all' ? {} : { since: from, until: to },
        });
        const rows: Json[][] = [];
        const most = MAX_ROWS[shape === 'table' ? 'table' : 'chart'];
        for await (const page of pages) if (rows.push(...page) > most) break;
        return {
          columns,
          since: from < eventsFrom ? eventsFrom : undefined,
          more: rows.length > most,
          rows: rows
            .slice(0, most)
            .map((row) => Object.fromEntries(columns.map(({ name }, at) => [name, row[at]!]))),
        };
      } finally {
        entry.restUntil = performance.now() + Math.max(REST.least, REST.factor * (performance.now() - began));
      }
    });
    const entry = { result, subject, restUntil: Infinity, columns: store.columns };
    this.cache.delete(key);
    dropOldest(this.cache.set(key, entry), MAX_KEPT);
    return result;
  }
}
