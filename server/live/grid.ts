import { groupBy } from '../../shared/groups.ts';
import { sketchesFor } from '../../shared/measures/registry.ts';
import type { GridCell, GridData } from '../../shared/panels/grid.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { measureOf, NO_EVENTS } from '../../shared/panels/series.ts';
import { Stats } from '../../shared/stats.ts';
import { DAY, floorTo, HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import { labelColumn } from '../store/query/defined.ts';
import { narrowed, type Cell } from '../store/store.ts';
import { sparkSteps, statsByKey, type DetailContext } from './context.ts';

const MAX_CELLS = 2500;
/** One that has been silent for longer than this, and than the period, is no longer shown. */
const REMEMBERED = 30 * DAY;
/** It is silent after this many of its mean pauses. */
const PAUSES = 6;

export async function gridDetails(
  { by, field, measures, where = [], limit = MAX_CELLS }: Panel,
  _: GridData,
  context: DetailContext,
): Promise<Partial<GridData>> {
  const { stream, moment, select: view, extent } = context;
  const [measure, select] = [measures[0]!, narrowed(view, where, [{ field: by!, op: '!=', value: null }])];
  const [sketches, ever] = [
    sketchesFor([measure]),
    { ...select, since: Math.min(view.since, view.until - REMEMBERED) },
  ];
  const label = labelColumn(stream.columns, by!);
  const [known = []] = await stream.aggregate([
    {
      select: ever,
      by,
      field,
      detailed: true,
      rank: 'count',
      limit,
      sketches: measure === 'last' ? sketches : [],
      examples: label ? { field: label, size: 1 } : undefined,
    },
  ]);
  const { pane, starts } = sparkSteps(context, known.length > 200 ? 10 : 30);
  const [series = [], wholes = []] = await stream.aggregate([
    {
      select: { ...select, among: { field: by!, values: known.map(({ key }) => key) } },
      by,
      field,
      sketches,
      pane,
    },
    ...(measure === 'share' ? [{ select: view, pane }] : []),
  ]);
  const [totals, panes, whole] = [
    statsByKey(series),
    groupBy(series, ({ key }) => key),
    Stats.of(wholes.map(({ stats }) => stats)),
  ];
  const asOf = Math.min(
    view.until,
    moment.timing.current ? floorTo(Date.now(), 5 * SECOND) : (extent?.last ?? view.until),
  );
  const cells = known.map(({ key, stats, first, last, examples }): GridCell => {
    const pause = stats.count > 1 ? (last! - first!) / (stats.count - 1) : HOUR;
    const at = (cells: Cell[] = [], start: number) =>
      cells.find((cell) => cell.pane === start)?.stats ?? NO_EVENTS;
    return {
      key: key!,
      label: examples?.[0],
      value: measureOf(
        measure,
        measure === 'last' ? stats : (totals.get(key) ?? NO_EVENTS),
        moment.elapsed,
        () => whole,
      ),
      seen: last!,
      isSilent: asOf - last! > Math.max(MINUTE, PAUSES * pause),
      spark: starts
        .map((start) => measureOf(measure, at(panes.get(key), start), pane, () => at(wholes, start)))
        .map((value) => value && Number(value.toPrecision(4))),
    };
  });
  return { cells: cells.sort((a, b) => (a.key < b.key ? -1 : 1)), distinct: known[0]?.keys ?? 0, asOf };
}
