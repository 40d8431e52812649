import type { Stats } from '../stats.ts';
import type { MeasureDefinition } from './measure.ts';

const ofNumbers = (aggregate: string, read: (stats: Stats) => number): MeasureDefinition => ({
  input: 'number',
  sql: (number) => `${aggregate}(${number})`,
  read: (stats) => (stats.valued > 0 ? read(stats) : null),
});

/** A few large values make a sum unsure, however many there are. */
const errorOfSum = ({ squares, sum }: Stats, scale: number): number =>
  Math.sqrt(squares * scale) / Math.abs(sum);

export const sum: MeasureDefinition = {
  error: errorOfSum,
  input: 'number',
  additive: true,
  sql: (number) => `coalesce(sum(${number}), 0)`,
  read: (stats) => stats.sum,
};
export const min = ofNumbers('min', (stats) => stats.min);
export const max = ofNumbers('max', (stats) => stats.max);

export const mean: MeasureDefinition = {
  ...ofNumbers('avg', (stats) => stats.sum / stats.valued),
  error: errorOfSum,
};
