import { MEASURE_DEFINITIONS } from '../measures/registry.ts';
import type { Aggregate, PanelKind } from './kind.ts';
import { measureOf, NO_EVENTS, planSeries } from './series.ts';

export interface TileData {
  kind: 'tile';
  value: number | null;
  /** The same measure one period earlier, or null if the stream does not reach that far back. */
  previous: number | null;
  spark: (number | null)[];
}

/** One number. */
export const tile: PanelKind<TileData> = {
  split: 'never',
  width: '10rem',
  plan(panel, planner) {
    const { from, to, comparable } = planner.timing;
    const length = to - from;
    const { own, whole, line } = planSeries(
      { ...panel, by: undefined, window: undefined },
      planner,
      comparable ? length : 0,
      1,
    );
    const measure = panel.measures[0]!;
    return ({ timing, elapsed, comparedShare }) => {
      const now = ({ window }: Aggregate) => window.totals.get(null) ?? NO_EVENTS;
      const before = ({ window }: Aggregate) => window.over(timing.from - length, timing.from, null);
      const previous = comparedShare
        ? measureOf(measure, before(own()), length, () => before(whole()))
        : null;
      return {
        kind: 'tile',
        value: measureOf(measure, now(own()), elapsed, () => now(whole())),
        previous:
          previous && MEASURE_DEFINITIONS[measure].additive ? Math.round(previous * comparedShare) : previous,
        spark: line(null, measure),
      };
    };
  },
};
