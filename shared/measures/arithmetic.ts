import type { Stats } from '../stats.ts';
import type { MeasureDefinition } from './measure.ts';

const ofNumbers = (aggregate: string, read: (stats: Stats) => number): MeasureDefinition => ({
  input: 'number',
  sql: (number) => `${aggregate}(${number})`,
  read: (stats) => (stats.valued > 0 ? read(stats) : null),
});

export const sum: MeasureDefinition = {
  input: 'number',
  additive: true,
  sql: (number) => `sum(${number})`,
  read: (stats) => stats.sum,
};
export const min = ofNumbers('min', (stats) => stats.min);
export const max = ofNumbers('max', (stats) => stats.max);
export const mean = ofNumbers('avg', (stats) => stats.sum / stats.valued);
