import { sketchesFor } from '../measures/registry.ts';
import { totalOf } from '../query.ts';
import { floorTo, MINUTE, SECOND } from '../time.ts';
import type { PanelKind } from './kind.ts';
import { cellsOf, isUneven, lineOf, measureOf, previousOf, stepsOf } from './series.ts';

export interface TileData {
  kind: 'tile';
  value: number | null;
  /** The same measure over as much of the period before, or null if the stream does not reach that far back. */
  previous: number | null;
  /** Whether that is from the nearest whole hours or days, and scaled to the period's length. */
  isPreviousRough?: true;
  spark: (number | null)[];
  /** For a count: the same, a second. */
  rate?: number;
  /** The measure over the last minute, while the period ends now and is longer. */
  recent?: number | null;
}

const RECENT_PANE = 5 * SECOND;

/** A sparkline whose last step is not over yet. That step is left out where it would look like a dip. */
export const withoutLastDip = <Value extends number | null>(spark: Value[]): Value[] =>
  (spark.at(-1) ?? 0) > (spark.at(-2) ?? 0) ? spark : spark.slice(0, -1);

/** One number. */
export const tile: PanelKind<TileData> = {
  split: 'never',
  width: '10rem',
  // That a sample has no errors says little.
  estimate: (data) => (data.value ? { ...data, recent: undefined } : undefined),
  async compute(panel, context) {
    const [{ select, timing, elapsed, now, knownFrom }, measure] = [context, panel.measures[0]!];
    const asked = { ...panel, measures: [measure] };
    // Sketches of different values are large, so a long period has one for each day.
    const steps = stepsOf(
      context,
      sketchesFor([measure]).includes('hashes') ? timing.sparkPane : timing.pane,
    );
    const until = floorTo(now, RECENT_PANE) + RECENT_PANE;
    const hasRecent =
      timing.current && timing.to - timing.from > MINUTE && measure !== 'distinct' && measure !== 'sum';
    const [{ own, whole }, recent] = await Promise.all([
      cellsOf(asked, context, { select, pane: steps.step }),
      hasRecent &&
        cellsOf(asked, context, { select: { ...select, since: until - MINUTE, until }, pane: RECENT_PANE }),
    ]);
    const total = totalOf(own);
    return {
      kind: 'tile',
      value:
        timing.to <= knownFrom && total.count === 0
          ? null
          : measureOf(measure, total, elapsed, () => totalOf(whole)),
      previous: null,
      spark: lineOf(measure, own, whole, steps, context),
      ...(measure === 'count' && { rate: total.count / (elapsed / SECOND) }),
      ...(recent && { recent: measureOf(measure, totalOf(recent.own), MINUTE, () => totalOf(recent.whole)) }),
    };
  },
  async compare(panel, _, context) {
    if (!context.before) return {};
    const [previous = null] = await previousOf({ ...panel, by: undefined }, [null], context);
    return { previous, ...(isUneven(context) && { isPreviousRough: true }) };
  },
};
