import { DAY, HOUR } from '../time.ts';
import type { PanelKind } from './kind.ts';
import { cellsOf, lineOf, stepsOf } from './series.ts';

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
  async compute(panel, context) {
    const [{ select, timing }, measure] = [context, panel.measures[0]!];
    const { from, to } = stepsOf(context, HOUR);
    const since = Math.max(to - MAX_SPAN, Math.min(from, to - WEEK));
    const { own, whole } = await cellsOf({ ...panel, measures: [measure] }, context, {
      select: { ...select, since, until: timing.isFixed ? select.until : to },
      pane: HOUR,
    });
    // The time before a stream began was not quiet.
    const start = own.length > 0 ? Math.min(...own.map(({ pane }) => pane)) : since;
    const hours = lineOf(measure, own, whole, { from: start, to, step: HOUR, window: HOUR }, context);
    return { kind: 'heatmap', start, hours };
  },
};
