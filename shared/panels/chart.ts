import { rank } from '../measures/rank.ts';
import type { Measure } from '../measures/registry.ts';
import type { Key } from '../stats.ts';
import type { PanelKind } from './kind.ts';
import { planSeries } from './series.ts';

/** Point `i` of each line belongs to the time from `start + i * step`. */
export interface ChartData {
  kind: 'chart';
  start: number;
  step: number;
  /** The time that a point covers: more than `step` when windows slide. */
  window: number;
  lines: { key: Key; measure: Measure; values: (number | null)[] }[];
  /** One measure of all events at the earlier time that the view compares with. */
  earlier?: { measure: Measure; values: (number | null)[] };
}

/** Measures over time. */
export const chart: PanelKind<ChartData> = {
  split: 'optional',
  overTime: true,
  width: 'max(26rem, 40%)',
  plan(panel, planner) {
    const { own, top, step, window, line } = planSeries(panel, planner, 0, 6);
    return () => {
      const { totals, bounds } = own().window;
      const ranked = top ? rank(totals, top.measure, top.limit).map(({ key }) => key) : [];
      const keys = [...ranked.sort(), ...(!top || totals.has(null) ? [null] : [])];
      const lines = keys.flatMap((key) =>
        panel.measures.map((measure) => ({ key, measure, values: line(key, measure) })),
      );
      return { kind: 'chart', start: bounds.from, step, window, lines };
    };
  },
};
