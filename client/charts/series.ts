import { estimateSign, hasFieldUnit, type Measure } from '../../shared/measures/registry.ts';
import { counted, type Unit } from '../../shared/numbers.ts';
import type { ChartData } from '../../shared/panels/chart.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { isStatusField, toneOf, toneOfLevelInChart } from '../ui/status.ts';

const SERIES_COLOURS = 8;
const MEASURE_COLOURS: Partial<Record<Measure, number>> = { mean: 3, p50: 1, p95: 0, p99: 2, min: 1, max: 2 };

type Line = ChartData['lines'][number];

export interface Series extends Line {
  label: string;
  /** The name of a custom property. */
  colour: string;
  /** Whether it is of the earlier time that the view compares with. */
  earlier?: boolean;
}

export function unitOf(panel: Panel): Unit | undefined {
  const [measure] = panel.measures;
  return measure === 'rate' || measure === 'share'
    ? measure
    : hasFieldUnit(measure!)
      ? panel.unit
      : undefined;
}

/** Amounts that add up are stacked bars; levels are lines. */
export const isStacked = ({ measures }: Panel, { step, window }: ChartData): boolean =>
  step === window && measures.length === 1 && ['count', 'sum', 'rate', 'share'].includes(measures[0]!);

export function seriesOf(panel: Panel, { lines, earlier }: ChartData): Series[] {
  const keys = [...new Set(lines.flatMap(({ key, rest }) => (rest === undefined ? [key] : [])))];
  const own = lines.map((line, index): Series => {
    const { key, measure, rest } = line;
    const tone =
      panel.by === 'level'
        ? toneOfLevelInChart(key)
        : isStatusField(panel.by)
          ? (toneOf(key) ?? (key === null ? 1 : undefined))
          : undefined;
    const fixed = panel.measures.includes('p95') || measure !== 'mean' ? MEASURE_COLOURS[measure] : 0;
    const number = panel.by ? keys.indexOf(key) : lines.length > 1 ? (fixed ?? index + 4) : 0;
    const sign = estimateSign(measure, Math.max(...line.values.map((value) => value ?? 0)));
    const parts = [
      sign.trim(),
      panel.by && (rest === undefined ? (key ?? 'none') : counted(rest, 'other')),
      (!panel.by || panel.measures.length > 1) && measure,
    ];
    return {
      ...line,
      label: parts.filter(Boolean).join(' '),
      colour: rest !== undefined ? '--rest' : tone ? `--s${tone}` : `--series${number % SERIES_COLOURS}`,
    };
  });
  if (!earlier) return own;
  const label = panel.measures.length > 1 ? `earlier ${earlier.measure}` : 'earlier';
  return [...own, { ...earlier, key: null, label, colour: '--muted', earlier: true }];
}
