import { DAY, HOUR } from '../time.ts';
import type { PanelKind } from './kind.ts';
import { aggregatesFor, measureOf, NO_EVENTS } from './series.ts';

export interface HeatmapData {
  kind: 'heatmap';
  /** The measure in each hour from `start`. The page folds them into a week, in its own time zone. */
  start: number;
  hours: (number | null)[];
}

const [WEEK, MAX_SPAN] = [7 * DAY, 364 * DAY];

/** A measure by hour and weekday, over the period or the week that ends with it, whichever is longer. */
export const heatmap: PanelKind<HeatmapData> = {
  split: 'never',
  width: 'max(26rem, 40%)',
  estimate: (data) => (data.hours.every(Boolean) ? data : undefined),
  plan(panel, planner) {
    const { own, whole } = aggregatesFor(
      { ...panel, by: undefined },
      planner,
      { shape: 'series', pane: HOUR, lookback: WEEK },
      1,
    );
    return () => {
      const { window } = own();
      const { from, to } = window.bounds;
      const start = Math.max(to - MAX_SPAN, Math.min(from, to - WEEK));
      const starts = Array.from({ length: (to - start) / HOUR }, (_, n) => start + n * HOUR);
      // The time before a stream began was not quiet.
      const first = Math.max(
        0,
        starts.findIndex((hour) => window.at(hour, null)),
      );
      const hours = starts
        .slice(first)
        .map((hour) =>
          measureOf(
            panel.measures[0]!,
            window.at(hour, null) ?? NO_EVENTS,
            HOUR,
            () => whole().window.at(hour, null) ?? NO_EVENTS,
          ),
        );
      return { kind: 'heatmap', start: start + first * HOUR, hours };
    };
  },
};
