import { MEASURE_DEFINITIONS } from '../measures/registry.ts';
import type { Aggregate, PanelKind } from './kind.ts';
import { MINUTE, SECOND } from '../time.ts';
import { aggregatesFor, measureOf, NO_EVENTS, planSeries } from './series.ts';

export interface TileData {
  kind: 'tile';
  value: number | null;
  /** The same measure one period earlier, or null if the stream does not reach that far back. */
  previous: number | null;
  spark: (number | null)[];
  /** For a count: the same, a second. */
  rate?: number;
  /** The measure over the last minute, while the period ends now and is longer. */
  recent?: number | null;
}

export const RECENT_PANE = 5 * SECOND;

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
    const hasRecent =
      planner.timing.current && length > MINUTE && measure !== 'distinct' && measure !== 'sum';
    const recent =
      hasRecent &&
      aggregatesFor(
        { ...panel, by: undefined },
        planner,
        { shape: 'recent', pane: RECENT_PANE, lookback: 0 },
        1,
      );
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
        ...(measure === 'count' && { rate: now(own()).count / (elapsed / SECOND) }),
        ...(recent && { recent: measureOf(measure, now(recent.own()), MINUTE, () => now(recent.whole())) }),
      };
    };
  },
};
