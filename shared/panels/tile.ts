import { MINUTE, SECOND } from '../time.ts';
import type { Aggregate, PanelKind } from './kind.ts';
import { aggregatesFor, measureOf, NO_EVENTS, planSeries } from './series.ts';

export interface TileData {
  kind: 'tile';
  value: number | null;
  /** The same measure over as much of the period before, or null if the stream does not reach that far back. It is a detail. */
  previous: number | null;
  spark: (number | null)[];
  /** For a count: the same, a second. */
  rate?: number;
  /** The measure over the last minute, while the period ends now and is longer. */
  recent?: number | null;
}

export const RECENT_PANE = 5 * SECOND;

/** A sparkline whose last step is not over yet. That step is left out where it would look like a dip. */
export const withoutLastDip = <Value extends number | null>(spark: Value[]): Value[] =>
  (spark.at(-1) ?? 0) > (spark.at(-2) ?? 0) ? spark : spark.slice(0, -1);

/** One number. */
export const tile: PanelKind<TileData> = {
  split: 'never',
  width: '10rem',
  // That a sample has no errors says little.
  estimate: (data) => (data.value ? { ...data, recent: undefined } : undefined),
  plan(panel, planner) {
    const length = planner.timing.to - planner.timing.from;
    const { own, whole, line } = planSeries({ ...panel, by: undefined, window: undefined }, planner, 1);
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
    return ({ elapsed }) => {
      const now = ({ window }: Aggregate) => window.totals.get(null) ?? NO_EVENTS;
      return {
        kind: 'tile',
        value: measureOf(measure, now(own()), elapsed, () => now(whole())),
        previous: null,
        spark: line([null], measure),
        ...(measure === 'count' && { rate: now(own()).count / (elapsed / SECOND) }),
        ...(recent && { recent: measureOf(measure, now(recent.own()), MINUTE, () => now(recent.whole())) }),
      };
    };
  },
};
