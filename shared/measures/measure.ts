import type { Sketch, Stats } from '../stats.ts';

/** The aggregates that engines spell differently. */
export interface AggregateSql {
  percentile(number: string, percent: number): string;
  /** The latest number that is not NULL, as a list of its time and itself. */
  latest(number: string, time: string): string;
}

/** One way to sum up events. The configuration's schema, the editors and the SQL all follow from it. */
export interface MeasureDefinition {
  /** What it takes of a panel's field: its numbers, or its values of any type. Without it, it needs no field. */
  input?: 'number' | 'value';
  /** What partial results must hold for it, beyond counts, sums and extremes. */
  sketch?: Sketch;
  /** What its value is divided by: the seconds that it covers, or the count of all events in the view. */
  per?: 'second' | 'event';
  /** Whether it grows in proportion to the time that it covers. */
  additive?: boolean;
  /** Whether this value is an estimate, which must be shown as one. */
  isEstimate?(value: number): boolean;
  /** Its relative standard error, when taken from a sample of one in `scale`. Without it, it cannot be estimated. */
  error?(stats: Stats, scale: number): number;
  /** The exact aggregate of `input`. */
  sql(input: string, dialect: AggregateSql, time: string): string;
  read(stats: Stats): number | null;
}
