import type { Column, Json } from './columns.ts';
import type { Measure } from './measures/registry.ts';
import type { Panel } from './panels/registry.ts';

/** Where a stream has data. Bar `i` covers `step` from `from + i * step`. */
export interface Timeline {
  from: number;
  step: number;
  events: number[];
  /** Archive files that have not been read yet. */
  unread: number[];
}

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

export interface NamedQuery {
  name: string;
  sql: string;
  shape: Shape;
}

export interface HistoryLayout {
  columns: Column[];
  panels: Panel[];
  /** Whose SQL queries are written in. */
  dialect: string;
}

export interface Result {
  /** Whether rows were left off. */
  more?: boolean;
  columns: { name: string; type: string }[];
  rows: Record<string, Json>[];
}

export const isNumberType = (type: string): boolean =>
  /^U?(\w*INT|INTEGER|DOUBLE|FLOAT|DECIMAL.*)$/.test(type);

export interface TrendResult extends Result {
  sql: string;
  /** The time that its rows are of. */
  from: number;
  to: number;
  /** The periods of which that is only a part. */
  partial: string[];
}
