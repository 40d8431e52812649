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
  /** A line with `rest` is of that many further values together, and has no key. */
  lines: { key: Key; measure: Measure; values: (number | null)[]; rest?: number }[];
  /** One measure of all events at the earlier time that the view compares with. */
  earlier?: { measure: Measure; values: (number | null)[] };
}

/** As many as there are colours to tell apart. */
const DEFAULT_LINES = 8;

/** Measures over time. */
export const chart: PanelKind<ChartData> = {
  split: 'optional',
  overTime: true,
  width: 'max(26rem, 40%)',
  estimate: (data) =>
    data.lines.some(({ values }) => values.filter(Boolean).length >= values.length / 2) ? data : undefined,
  plan(panel, planner) {
    const { own, top, step, window, line } = planSeries(panel, planner, DEFAULT_LINES);
    return () => {
      const { totals, bounds } = own().window;
      const ranked = top ? rank(totals, top.measure, top.limit).map(({ key }) => key) : [];
      const keys = [...ranked.sort(), ...(!top || totals.has(null) ? [null] : [])];
      const others = [...totals.keys()].filter((key) => !keys.includes(key));
      const lines: ChartData['lines'] = keys.flatMap((key) =>
        panel.measures.map((measure) => ({ key, measure, values: line([key], measure) })),
      );
      const rest = own().distinct - ranked.length;
      if (others.length > 0)
        for (const measure of panel.measures)
          lines.push({ key: null, measure, values: line(others, measure), rest });
      return { kind: 'chart', start: bounds.from, step, window, lines };
    };
  },
};
