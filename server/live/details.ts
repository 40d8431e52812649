// The parts of a panel that are too costly to keep up to date with each commit, and are asked for anew now and then.

import { OUTCOME } from '../../shared/columns.ts';
import { statusColumn } from '../../shared/meaning.ts';
import { sketchesFor } from '../../shared/measures/registry.ts';
import type { BoardData } from '../../shared/panels/board.ts';
import type { ChartData } from '../../shared/panels/chart.ts';
import type { Panel, PanelData, PanelKindName } from '../../shared/panels/registry.ts';
import { measureOf, NO_EVENTS } from '../../shared/panels/series.ts';
import type { TileData } from '../../shared/panels/tile.ts';
import { Stats, type Key } from '../../shared/stats.ts';
import { ceilTo, DAY } from '../../shared/time.ts';
import { narrowed, type Cell } from '../store/store.ts';
import { statsByKey, type DetailContext } from './context.ts';
import { gridDetails } from './grid.ts';
import { tableDetails } from './table.ts';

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
  const before = statsByKey(own);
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
  const [failed, all] = counts?.map(statsByKey) ?? [];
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
  grid: gridDetails,
};

export const detailsOf = async (panel: Panel, data: PanelData, context: DetailContext): Promise<object> =>
  DETAILS[data.kind]?.(panel, data as never, context) ?? {};
