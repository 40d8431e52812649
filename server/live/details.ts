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
import { narrowed, type Cell, type Grouping, type Selection, type StreamStore } from '../store/store.ts';

const SPARK_POINTS = 24;
const DURATION = 'duration_ms';

export interface DetailContext {
  stream: StreamStore;
  view: View;
  moment: Moment;
  /** The view's events in its period. */
  select: Selection & { since: number; until: number };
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

async function tableDetails(
  { by, where = [], limit = 50 }: Panel,
  { stream, moment, ...context }: DetailContext,
): Promise<Partial<TableData>> {
  const select = narrowed(context.select, where);
  const status = statusColumn(stream.columns);
  const from = (code: number): Filter[] =>
    status ? [{ field: status, op: '>=', value: String(code) }] : [FAILED];
  const timed = hasColumn(stream.columns, DURATION);
  const few = Math.ceil(limit / 5);
  const tops = await stream.aggregate([
    { select, by, rank: 'count', limit },
    ...[400, 500].map((code): Grouping => ({
      select: narrowed(select, from(code)),
      by,
      rank: 'count',
      limit: few,
    })),
    ...(timed ? [{ select, by, field: DURATION, rank: 'mean', limit: few } as const] : []),
  ]);
  const keys = [...new Set(tops.flat().flatMap(({ key }) => key ?? []))];
  const shown = { ...select, among: { field: by!, values: keys } };
  const { pane } = moment.timing;
  const step = ceilTo((select.until! - select.since!) / SPARK_POINTS, pane);
  const [totals, errors, serverErrors] = (
    await stream.aggregate([
      { select: shown, by, ...(timed && { field: DURATION, sketches: ['histogram'] }) },
      ...[400, 500].map((code) => ({ select: narrowed(shown, from(code)), by })),
    ])
  ).map(byKey);
  const series = new Map((await stream.countPanes(shown, step, by)).map((counts) => [counts.key, counts]));
  // The first and last steps are cut short by the period, and would look like dips.
  const first = Math.ceil(select.since! / step);
  const rows = [...totals!].map(([key, stats]): TableRow => {
    const { panes = [], counts = [] } = series.get(key) ?? {};
    const failed = serverErrors!.get(key)?.count ?? 0;
    return {
      key: key!,
      count: stats.count,
      clientErrors: (errors!.get(key)?.count ?? 0) - failed,
      serverErrors: failed,
      p50: stats.percentile(50),
      p95: stats.percentile(95),
      spark: Array.from(
        { length: Math.max(0, Math.floor(select.until! / step) - first) },
        (_, n) => counts[panes.indexOf(first + n)] ?? 0,
      ),
    };
  });
  return {
    rows: rows.sort((a, b) => b.count - a.count || a.key.localeCompare(b.key)),
    distinct: tops[0]![0]?.keys ?? 0,
  };
}

/** The parts of a panel that are too costly to keep up to date with each commit, and are asked for anew now and then. */
export async function detailsOf(panel: Panel, data: PanelData, context: DetailContext): Promise<object> {
  if (data.kind === 'board') return boardDetails(panel, data, context);
  if (data.kind === 'chart') return chartDetails(panel, data, context);
  return data.kind === 'table' ? tableDetails(panel, context) : {};
}
