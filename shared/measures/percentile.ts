import type { MeasureDefinition } from './measure.ts';

/** By the nearest rank. A live view reads it from a histogram, to within 1%. */
export const percentile = (percent: number): MeasureDefinition => ({
  input: 'number',
  sketch: 'histogram',
  sql: (number, dialect) => dialect.percentile(number, percent),
  read: (stats) => stats.percentile(percent),
});
