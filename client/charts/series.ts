import type { ChartData, Line } from '../../shared/frame.ts';
import type { Unit } from '../../shared/numbers.ts';
import type { Measure, Panel } from '../../shared/view.ts';
import { isStatusField, toneOf } from '../ui/status.ts';

const SERIES_COLOURS = 8;
const MEASURE_COLOURS: Partial<Record<Measure, number>> = { mean: 3, p50: 1, p95: 0, p99: 2, min: 1, max: 2 };

export interface Series extends Line {
  label: string;
  /** The name of a custom property. */
  colour: string;
}

export function unitOf(panel: Panel): Unit | undefined {
  const [measure] = panel.measures;
  return measure === 'rate' || measure === 'share' ? measure : measure === 'count' ? undefined : panel.unit;
}

/** Amounts that add up are stacked bars; levels are lines. */
export const isStacked = ({ measures }: Panel, { step, window }: ChartData): boolean =>
  step === window && measures.length === 1 && ['count', 'sum', 'rate', 'share'].includes(measures[0]!);

export function seriesOf(panel: Panel, { lines }: ChartData): Series[] {
  const keys = [...new Set(lines.map(({ key }) => key))];
  return lines.map((line, index) => {
    const { key, measure } = line;
    const tone = isStatusField(panel.by) ? (toneOf(key) ?? (key === null ? 1 : undefined)) : undefined;
    const own = panel.measures.includes('p95') || measure !== 'mean' ? MEASURE_COLOURS[measure] : 0;
    const number = panel.by ? keys.indexOf(key) : lines.length > 1 ? (own ?? index + 4) : 0;
    const parts = [panel.by && (key ?? 'none'), (!panel.by || panel.measures.length > 1) && measure];
    return {
      ...line,
      label: parts.filter(Boolean).join(' '),
      colour: tone ? `--s${tone}` : `--series${number % SERIES_COLOURS}`,
    };
  });
}
