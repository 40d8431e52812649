import type { Measure } from './measures/registry.ts';

export const PERIODS = ['minute', 'hour', 'day', 'week', 'month', 'year'] as const;

/** Measures by calendar period, in a time zone. */
export interface Trend {
  measures: Measure[];
  field?: string;
  by?: string;
  period: (typeof PERIODS)[number];
  zone: string;
}

export const SHAPES = ['table', 'bar', 'line', 'pie'] as const;
export type Shape = (typeof SHAPES)[number];

export const DOWNLOADS = ['csv', 'jsonl', 'parquet'] as const;

export const isNumberType = (type: string): boolean =>
  /^U?(\w*INT|INTEGER|DOUBLE|FLOAT|DECIMAL.*)$/.test(type);
