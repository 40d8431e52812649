import { DAY, HOUR } from '../time.ts';
import type { PanelKind } from './kind.ts';
import { aggregatesFor } from './series.ts';

export interface HeatmapData {
  kind: 'heatmap';
  /** The events in each hour from `start`. The page folds them into a week, in its own time zone. */
  start: number;
  hours: number[];
}

const [WEEK, MAX_SPAN] = [7 * DAY, 364 * DAY];

/** Events by hour and weekday, over the period or the week that ends with it, whichever is longer. */
export const heatmap: PanelKind<HeatmapData> = {
  split: 'never',
  width: 'max(26rem, 40%)',
  plan(panel, planner) {
    const { own } = aggregatesFor(
      { ...panel, by: undefined },
      planner,
      { shape: 'series', pane: HOUR, lookback: WEEK },
      1,
    );
    return () => {
      const { window } = own();
      const { from, to } = window.bounds;
      const start = Math.max(to - MAX_SPAN, Math.min(from, to - WEEK));
      const hours = Array.from(
        { length: (to - start) / HOUR },
        (_, n) => window.at(start + n * HOUR, null)?.count ?? 0,
      );
      // The time before a stream began was not quiet.
      const first = Math.max(0, hours.findIndex(Boolean));
      return { kind: 'heatmap', start: start + first * HOUR, hours: hours.slice(first) };
    };
  },
};
