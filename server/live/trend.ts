import type { TrendResult } from '../../shared/api/results.ts';
import type { Json } from '../../shared/columns.ts';
import type { Trend } from '../../shared/history.ts';
import { MEASURE_DEFINITIONS, needsField, sketchesFor } from '../../shared/measures/registry.ts';
import { isShare, measureOf } from '../../shared/panels/series.ts';
import type { Query, Reach } from '../../shared/query.ts';
import { DAY, type Span } from '../../shared/time.ts';
import { labelOf, partialPeriods, PERIOD_LENGTHS, unusualLengths } from '../store/query/calendar.ts';
import { columnOfTrend } from '../store/query/recipes.ts';
import { BEGINNING } from '../store/rollups/manifest.ts';
import type { StreamStore } from '../store/store.ts';
import type { Scene } from './period.ts';

const MAX_ROWS = 10_000;

/** The queries, all from the earliest time that each of them has an answer for, and what those answers then lack. */
export async function alignedOver(
  stream: StreamStore,
  { eventsFrom }: Scene,
  queries: Query[],
): Promise<[Query[], Reach]> {
  if (eventsFrom === undefined) return [queries, {}];
  const from = (trendsFrom: number) =>
    queries.map((query) => ({ ...query, select: { ...query.select, trendsFrom } }));
  const reaches = async (some: Query[]) =>
    (await Promise.all(some.map((query) => stream.planner.explain(query)))).map(({ reach }) => reach);
  const aligned = from(Math.max(...(await reaches(from(BEGINNING))).map(({ since = BEGINNING }) => since)));
  return [aligned, (await reaches(aligned))[0]!];
}

/** A view's measures by calendar period. */
export async function trendOf(
  stream: StreamStore,
  scene: Scene,
  given: Trend,
  signal: AbortSignal,
): Promise<TrendResult> {
  const { view, timing, extent, now } = scene;
  // A date has no zone.
  const trend = { ...given, zone: extent.dated ? 'UTC' : given.zone };
  const { measures, by, period, zone } = trend;
  const [since, until] = timing.slides || timing.isFixed ? [timing.from, timing.to] : [];
  const span: Span = [
    Math.max(since ?? -Infinity, extent.first ?? extent.firstAhead ?? now),
    Math.min((until ?? Infinity) - 1, extent.lastAhead ?? extent.last ?? now),
  ];
  const filters = [view.filters];
  const all = {
    select: { filters, since: span[0], until: span[1] + 1, signal },
    calendar: { period, zone },
    limit: MAX_ROWS + 1,
  };
  const field = measures.some(needsField) ? trend.field : undefined;
  const [queries, reach] = await alignedOver(stream, scene, [
    { ...all, by: by || undefined, field, sketches: sketchesFor(measures) },
    ...(measures.some(isShare) ? [all] : []),
  ]);
  const [cells = [], wholes = []] = span[0] <= span[1] ? await stream.aggregate(queries) : [];
  const known: Span = [Math.max(span[0], reach.since ?? -Infinity), span[1]];

  // A rate is over the whole of each period, less what the range cuts off.
  const lengths = unusualLengths(trend, { since: reach.since ?? since, until }, span);
  const wholeAt = new Map(wholes.map(({ pane, stats }) => [pane, stats]));
  const names = measures.map((measure) => columnOfTrend(measure, trend.field));
  const rows = cells
    .sort(
      (a, b) =>
        a.pane - b.pane || Number(a.key === null) - Number(b.key === null) || (a.key! < b.key! ? -1 : 1),
    )
    .slice(0, MAX_ROWS)
    .map(({ pane, key, stats }) => {
      const label = labelOf(pane, period);
      const values = measures.map((measure) =>
        measureOf(measure, stats, lengths.get(label) ?? PERIOD_LENGTHS[period] ?? DAY, () =>
          wholeAt.get(pane)!,
        ),
      );
      return [label, ...(by ? [key] : []), ...values] as Json[];
    });
  const columns = [
    ...['period', ...(by ? [by] : [])].map((name) => ({ name, type: 'VARCHAR' })),
    ...names.map((name, at) => ({
      name,
      type: ['count', 'distinct'].includes(measures[at]!) ? 'BIGINT' : 'DOUBLE',
    })),
  ];
  const isEstimate = (at: number) =>
    rows.some((row) => MEASURE_DEFINITIONS[measures[at]!].isEstimate?.(row[at + (by ? 2 : 1)] as number));
  return {
    sql: stream.trendSql(trend, { filters, since, until }, span),
    from: since ?? span[0],
    to: until ?? span[1] + 1,
    partial:
      known[0] <= known[1] ? partialPeriods(trend, [known[0], known[1] + (extent.dated ? DAY : 1)]) : [],
    estimated: names.filter((_, at) => isEstimate(at)),
    ...((reach.fromRollups || reach.since !== undefined) && {
      removed: { before: scene.eventsFrom!, reach },
    }),
    more: cells.length > MAX_ROWS,
    columns,
    rows: rows.map((row) => Object.fromEntries(row.map((value, at) => [columns[at]!.name, value]))),
  };
}
