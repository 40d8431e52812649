import type { Sketch } from '../stats.ts';
import { max, mean, min, sum } from './arithmetic.ts';
import { count, rate, share } from './counts.ts';
import { distinct } from './distinct.ts';
import { last } from './last.ts';
import { percentile } from './percentile.ts';

/** In the order in which editors offer them. */
export const MEASURE_DEFINITIONS = {
  count,
  rate,
  share,
  sum,
  min,
  max,
  mean,
  p50: percentile(50),
  p75: percentile(75),
  p90: percentile(90),
  p95: percentile(95),
  p99: percentile(99),
  distinct,
  last,
};

export type Measure = keyof typeof MEASURE_DEFINITIONS;
export const MEASURES = Object.keys(MEASURE_DEFINITIONS) as [Measure, ...Measure[]];

export const needsField = (measure: Measure): boolean => MEASURE_DEFINITIONS[measure].input !== undefined;

/** Whether it is in the unit of its field, as a mean is and a count of values is not. */
export const hasFieldUnit = (measure: Measure): boolean => MEASURE_DEFINITIONS[measure].input === 'number';

export const sketchesFor = (measures: Measure[]): Sketch[] => [
  ...new Set(measures.flatMap((measure) => MEASURE_DEFINITIONS[measure].sketch ?? [])),
];

/** What goes before a value of a live view that is an estimate. */
export const estimateSign = (measure: Measure, value: number | null): string =>
  value !== null && MEASURE_DEFINITIONS[measure].isEstimate?.(value) ? '≈ ' : '';
