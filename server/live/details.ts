import { hasColumn, OUTCOME, statusColumn } from '../../shared/columns.ts';
import { FAILED, type Filter } from '../../shared/filter.ts';
import { sketchesFor } from '../../shared/measures/registry.ts';
import type { BoardData } from '../../shared/panels/board.ts';
import type { ChartData } from '../../shared/panels/chart.ts';
import type { Moment } from '../../shared/panels/kind.ts';
import type { Panel, PanelData } from '../../shared/panels/registry.ts';
import { measureOf, NO_EVENTS } from '../../shared/panels/series.ts';
import type { TableData, TableRow } from '../../shared/panels/table.ts';
import { Stats } from '../../shared/stats.ts';
import { ceilTo, DAY } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import { narrowed, type Cell, type Selection, type StreamStore } from '../store/store.ts';

const SPARK_POINTS = 24;
const DURATION = 'duration_ms';

export interface DetailContext {
  stream: StreamStore;
  view: View;
  moment: Moment;
  /** The view's events in its period. */
  select: Selection & { since: number; until: number };
}

interface Details {
  data: object;
  /** Gives all of them, if `data` is only a beginning. */
  complete?(): Promise<object>;
}

const byKey = (cells: Cell[] = []) => new Map(cells.map(({ key, stats }) => [key, stats]));

async function boardDetails(
  panel: Panel,
  { rows }: BoardData,
  { stream, moment, select }: DetailContext,
): Promise<Partial<BoardData>> {
  const { by, field, where = [], measures } = panel;
  const keys = rows.map(({ key }) => key!);
  if (keys.length === 0) return {};
  const shown = { ...select, among: { field: by!, values: keys } };
  const details: Partial<BoardData> = {};
  if (moment.comparedShare && measures[0] !== 'share') {
    const since = 2 * select.since - select.until;
    const earlier = { ...narrowed(shown, where), since, until: since + moment.elapsed };
    const before = byKey(
      (
        await stream.aggregate([
          { select: earlier, by, field, sketches: sketchesFor(measures), limit: keys.length },
        ])
      )[0],
    );
    details.previous = keys.map((key) => [
      key,
      measureOf(measures[0]!, before.get(key) ?? NO_EVENTS, moment.elapsed, () => NO_EVENTS),
    ]);
  }
  if (where.some(({ field }) => field !== by && [statusColumn(stream.columns), OUTCOME].includes(field))) {
    const [failed, all] = (
      await stream.aggregate([narrowed(shown, where), shown].map((select) => ({ select, by })))
    ).map(byKey);
    details.rates = [...all!].map(([key, { count }]) => [key, (failed!.get(key)?.count ?? 0) / count]);
  }
  return details;
}

async function chartDetails(
  panel: Panel,
  { start, step, window, lines }: ChartData,
  { stream, view, select }: DetailContext,
): Promise<Partial<ChartData>> {
  if (!view.compare || !lines[0]) return {};
  const measure = panel.measures.includes('p95') ? 'p95' : panel.measures[0]!;
  const { length } = lines[0].values;
  const from = start - (view.compare === 'week' ? ceilTo(7 * DAY, step) : length * step);
  const earlier = {
    select: { ...select, since: from + step - window, until: from + length * step },
    pane: step,
  };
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

/** Rows with their counts come from one scan. Their sparklines and durations take two more. */
async function tableDetails(
  { by, where = [], limit = 50 }: Panel,
  { stream, moment, ...context }: DetailContext,
): Promise<Details> {
  const select = narrowed(context.select, where);
  const status = statusColumn(stream.columns);
  const subsets = [400, 500].map((code): Filter[] =>
    status ? [{ field: status, op: '>=', value: String(code) }] : [FAILED],
  );
  const field = hasColumn(stream.columns, DURATION) ? DURATION : undefined;
  const ranked = await stream.rank({ select, by: by!, subsets, field, limit, few: Math.ceil(limit / 5) });
  const distinct = ranked[0]?.[1] ?? 0;
  const counted = ranked.map(([key, , count, errors = 0, serverErrors = 0]): TableRow => ({
    key,
    count,
    clientErrors: errors - serverErrors,
    serverErrors,
    p50: null,
    p95: null,
    spark: [],
  }));

  async function complete(): Promise<Partial<TableData>> {
    const shown = { ...select, among: { field: by!, values: counted.map(({ key }) => key) } };
    const step = ceilTo((select.until! - select.since!) / SPARK_POINTS, moment.timing.pane);
    const series = new Map((await stream.countPanes(shown, step, by)).map((counts) => [counts.key, counts]));
    const [cells] = field
      ? await stream.aggregate([{ select: shown, by, field, sketches: ['histogram'] }])
      : [];
    const durations = byKey(cells);
    // The first and last steps are cut short by the period, and would look like dips.
    const first = Math.ceil(select.since! / step);
    const length = Math.max(0, Math.floor(select.until! / step) - first);
    const rows = counted.map((row): TableRow => {
      const [{ panes = [], counts = [] } = {}, stats = NO_EVENTS] = [
        series.get(row.key),
        durations.get(row.key),
      ];
      const spark = Array.from({ length }, (_, n) => counts[panes.indexOf(first + n)] ?? 0);
      return { ...row, p50: stats.percentile(50), p95: stats.percentile(95), spark };
    });
    return { rows, distinct };
  }
  return { data: { rows: counted, distinct, partial: true } satisfies Partial<TableData>, complete };
}

/** The parts of a panel that are too costly to keep up to date with each commit, and are asked for anew now and then. */
export async function detailsOf(panel: Panel, data: PanelData, context: DetailContext): Promise<Details> {
  if (data.kind === 'table') return tableDetails(panel, context);
  if (data.kind === 'board') return { data: await boardDetails(panel, data, context) };
  return { data: data.kind === 'chart' ? await chartDetails(panel, data, context) : {} };
}
