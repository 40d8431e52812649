// The parts of a panel that are too costly to keep up to date with each commit, and are asked for anew now and then.

import { hasRole, OUTCOME, roleColumn, statusColumn } from '../../shared/columns.ts';
import { FAILED, type Filter } from '../../shared/filter.ts';
import { groupBy } from '../../shared/groups.ts';
import { sketchesFor, type Measure } from '../../shared/measures/registry.ts';
import type { BoardData } from '../../shared/panels/board.ts';
import type { ChartData } from '../../shared/panels/chart.ts';
import type { Moment } from '../../shared/panels/kind.ts';
import type { Panel, PanelData, PanelKindName } from '../../shared/panels/registry.ts';
import { measureOf, NO_EVENTS } from '../../shared/panels/series.ts';
import type { TableData, TableRow } from '../../shared/panels/table.ts';
import type { TileData } from '../../shared/panels/tile.ts';
import { Stats, type Key } from '../../shared/stats.ts';
import { ceilTo, DAY, floorTo, type Span } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import { narrowed, type Aggregator, type Cell, type Query, type Selection } from '../store/store.ts';

const SPARK_POINTS = 24;

export interface DetailContext {
  stream: Aggregator;
  view: View;
  moment: Moment;
  isRead?(span: Span): boolean;
  /** The view's events in its period. */
  select: Selection & { since: number; until: number };
}

const byKey = (cells: Cell[] = []) =>
  new Map(
    [...groupBy(cells, ({ key }) => key)].map(([key, own]) => [key, Stats.of(own.map(({ stats }) => stats))]),
  );

/** A panel's first measure in the period before, for each key. */
async function previousOf(
  { by, field, where = [], measures }: Panel,
  keys: Key[],
  { stream, moment, select }: DetailContext,
): Promise<[Key, number | null][]> {
  const [[since, until], measure] = [moment.before!, measures[0]!];
  const earlier = { ...select, since, until };
  const among = by === undefined ? undefined : { field: by, values: keys };
  const [own, [whole] = []] = await stream.aggregate([
    { select: { ...narrowed(earlier, where), among }, by, field, sketches: sketchesFor([measure]) },
    ...(measure === 'share' ? [{ select: earlier }] : []),
  ]);
  const before = byKey(own);
  return keys.map((key) => [
    key,
    measureOf(measure, before.get(key) ?? NO_EVENTS, until - since, () => whole?.stats ?? NO_EVENTS),
  ]);
}

async function tileDetails(panel: Panel, _: TileData, context: DetailContext): Promise<Partial<TileData>> {
  return context.moment.before
    ? { previous: (await previousOf({ ...panel, by: undefined }, [null], context))[0]![1] }
    : {};
}

async function boardDetails(
  panel: Panel,
  { rows }: BoardData,
  context: DetailContext,
): Promise<Partial<BoardData>> {
  const [{ by, where = [] }, { stream, moment, select }] = [panel, context];
  const keys = rows.map(({ key }) => key);
  if (keys.length === 0) return {};
  const shown = { ...select, among: { field: by!, values: keys } };
  const isOfFailures = where.some(
    ({ field }) => field !== by && [statusColumn(stream.columns), OUTCOME].includes(field),
  );
  const [previous, counts] = await Promise.all([
    moment.before && previousOf(panel, keys, context),
    isOfFailures
      ? stream.aggregate([narrowed(shown, where), shown].map((select) => ({ select, by })))
      : undefined,
  ]);
  const [failed, all] = counts?.map(byKey) ?? [];
  return {
    previous,
    rates:
      all &&
      [...all]
        .sort(([a], [b]) => keys.indexOf(a) - keys.indexOf(b))
        .map(([key, { count }]) => [key, (failed!.get(key)?.count ?? 0) / count]),
  };
}

async function chartDetails(
  panel: Panel,
  { start, step, window, lines }: ChartData,
  { stream, view, select, isRead }: DetailContext,
): Promise<Partial<ChartData>> {
  if (!view.compare || !lines[0]) return {};
  const measure = panel.measures.includes('p95') ? 'p95' : panel.measures[0]!;
  const { length } = lines[0].values;
  const from = start - (view.compare === 'week' ? ceilTo(7 * DAY, step) : length * step);
  const earlier = {
    select: { ...select, since: from + step - window, until: from + length * step },
    pane: step,
  };
  if (isRead?.([earlier.select.since, earlier.select.until]) === false) return {};
  const [own = [], whole = []] = await stream.aggregate([
    {
      ...earlier,
      select: narrowed(earlier.select, panel.where ?? []),
      field: panel.field,
      sketches: sketchesFor([measure]),
    },
    earlier,
  ]);
  const first = Math.min(...whole.map(({ pane }) => pane));
  const over = (cells: Cell[], end: number) =>
    Stats.of(cells.flatMap(({ pane, stats }) => (pane >= end - window && pane < end ? stats : [])));
  const values = Array.from({ length }, (_, index) => from + (index + 1) * step).map((end) =>
    end <= first ? null : measureOf(measure, over(own, end), window, () => over(whole, end)),
  );
  return { earlier: { measure, values } };
}

/** One scan finds the rows: those that lead in the first measure, in failures and in duration. A second fills them in. */
async function tableDetails(
  { by, field, measures, where = [], limit = 50 }: Panel,
  _: TableData,
  { stream, moment, select: view }: DetailContext,
): Promise<Partial<TableData>> {
  const select = narrowed(view, where);
  const status = statusColumn(stream.columns);
  const failing = [400, 500].map((code): Filter[] =>
    status ? [{ field: status, op: '>=', value: String(code) }] : [FAILED],
  );
  const duration = hasRole(stream.columns, 'duration') ? roleColumn(stream.columns, 'duration') : undefined;
  const few = { by, limit: Math.ceil(limit / 5) };
  const leaders = await stream.aggregate([
    { select, by, field, rank: measures[0], limit },
    ...failing.map((filters): Query => ({ ...few, select: narrowed(select, filters), rank: 'count' })),
    ...(duration ? [{ ...few, select, field: duration, rank: 'mean' as const }] : []),
  ]);
  const keys = [
    ...new Set(
      leaders.flatMap((cells, at) =>
        cells.flatMap(({ key, stats }) => (key === null || (at === 3 && stats.sum <= 0) ? [] : key)),
      ),
    ),
  ];
  if (keys.length === 0) return { rows: [], distinct: 0 };

  const pane = ceilTo((view.until - view.since) / SPARK_POINTS, moment.timing.pane);
  const shown = { select: { ...select, among: { field: by!, values: keys } }, by, pane };
  const [own = [], errors, serverErrors, durations, [whole] = []] = await stream.aggregate([
    { ...shown, field, sketches: sketchesFor(measures) },
    ...failing.map((filters) => ({ ...shown, select: narrowed(shown.select, filters) })),
    { ...shown, field: duration, sketches: ['histogram'] },
    ...(measures.includes('share') ? [{ select: view }] : []),
  ]);
  const [totals, failed, broken, timed] = [own, errors, serverErrors, durations].map(byKey);
  const series = groupBy(own, ({ key }) => key);
  // The first and last steps are cut short by the period, and would look like dips.
  const first = ceilTo(view.since, pane);
  const length = Math.max(0, (floorTo(view.until, pane) - first) / pane);
  const valueOf = (measure: Measure, stats = NO_EVENTS) =>
    measureOf(measure, stats, moment.elapsed, () => whole!.stats);

  const rows = keys.map((key): TableRow => ({
    key,
    count: totals!.get(key)?.count ?? 0,
    values: measures.map((measure) => valueOf(measure, totals!.get(key))),
    clientErrors: (failed!.get(key)?.count ?? 0) - (broken!.get(key)?.count ?? 0),
    serverErrors: broken!.get(key)?.count ?? 0,
    p50: valueOf('p50', timed!.get(key)),
    p95: valueOf('p95', timed!.get(key)),
    spark: Array.from(
      { length },
      (_, n) => series.get(key)?.find((cell) => cell.pane === first + n * pane)?.stats.count ?? 0,
    ),
  }));
  rows.sort(
    (a, b) =>
      (b.values[0] ?? -Number.MAX_VALUE) - (a.values[0] ?? -Number.MAX_VALUE) || (a.key < b.key ? -1 : 1),
  );
  return { rows, distinct: leaders[0]![0]?.keys ?? 0 };
}

const DETAILS: {
  [Kind in PanelKindName]?: (
    panel: Panel,
    data: Extract<PanelData, { kind: Kind }>,
    context: DetailContext,
  ) => Promise<object>;
} = {
  tile: tileDetails,
  board: boardDetails,
  chart: chartDetails,
  table: tableDetails,
};

export const detailsOf = async (panel: Panel, data: PanelData, context: DetailContext): Promise<object> =>
  DETAILS[data.kind]?.(panel, data as never, context) ?? {};
