import { labelColumn } from '../columns.ts';
import { groupBy } from '../groups.ts';
import { sketchesFor } from '../measures/registry.ts';
import { narrowed, totalOf } from '../query.ts';
import { DAY, floorTo, HOUR, MINUTE, SECOND } from '../time.ts';
import type { PanelKind } from './kind.ts';
import { cellsOf, lineOf, measureOf, ownOf, sparkSteps } from './series.ts';

export interface GridCell {
  key: string;
  /** For `last`, it may be from before the period. */
  value: number | null;
  /** The time of its latest event, and whether it has been silent for far longer than usual. */
  seen: number;
  isSilent: boolean;
  spark: (number | null)[];
  /** What a lookup calls it. */
  label?: string;
}

export interface GridData {
  kind: 'grid';
  /** Missing until they have been looked up. */
  cells?: GridCell[];
  /** How many there are in all, and the time that their ages are counted to. */
  distinct?: number;
  asOf?: number;
}

const MAX_CELLS = 2500;
/** One that has been silent for longer than this, and than the period, is no longer shown. */
const REMEMBERED = 30 * DAY;
/** It is silent after this many of its mean pauses. */
const PAUSES = 6;

/** A cell for each device or server. */
export const grid: PanelKind<GridData> = {
  split: 'required',
  width: '60rem',
  placeholder: { kind: 'grid' },
  async compute(panel, context) {
    const [{ by = '', field, where, limit = MAX_CELLS }, measure] = [panel, panel.measures[0]!];
    const { stream, select, timing, elapsed, now } = context;
    const since = Math.min(select.since, floorTo(select.until - REMEMBERED, DAY));
    const label = labelColumn(stream.columns, by);
    const [known = []] = await stream.aggregate([
      {
        select: narrowed(ownOf({ ...select, since }, where), [{ field: by, op: '!=', value: null }]),
        by,
        field,
        detailed: true,
        rank: 'count',
        limit,
        sketches: measure === 'last' ? sketchesFor([measure]) : [],
        examples: label ? { field: label, size: 1 } : undefined,
      },
    ]);
    const steps = sparkSteps(context, known.length > 200 ? 10 : 30);
    const { own, whole } = await cellsOf({ ...panel, measures: [measure] }, context, {
      select: { ...select, among: { field: by, values: known.map(({ key }) => key).sort() } },
      by,
      pane: steps.step,
    });
    const [series, all] = [groupBy(own, ({ key }) => key), totalOf(whole)];
    const asOf = Math.min(
      select.until,
      timing.current ? floorTo(now, 5 * SECOND) : (context.last ?? select.until),
    );
    const cells = known.map(({ key, stats, first, last, examples }): GridCell => {
      const pause = stats.count > 1 ? (last! - first!) / (stats.count - 1) : HOUR;
      return {
        key: key!,
        label: examples?.[0],
        value: measureOf(measure, measure === 'last' ? stats : totalOf(series.get(key)), elapsed, () => all),
        seen: last!,
        isSilent: asOf - last! > Math.max(MINUTE, PAUSES * pause),
        spark: lineOf(measure, series.get(key) ?? [], whole, steps, context).map(
          (value) => value && Number(value.toPrecision(4)),
        ),
      };
    });
    return {
      kind: 'grid',
      cells: cells.sort((a, b) => (a.key < b.key ? -1 : 1)),
      distinct: known[0]?.keys ?? 0,
      asOf,
    };
  },
};
