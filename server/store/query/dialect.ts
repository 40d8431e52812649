import type { Column, ColumnType } from '../../../shared/columns.ts';
import type { Trend } from '../../../shared/history.ts';
import type { AggregateSql } from '../../../shared/measures/measure.ts';

/** How an engine spells what every engine is asked. Arguments are SQL, unless they are called `name` or `value`. */
export interface Dialect extends AggregateSql {
  quoted(name: string): string;
  literal(value: string): string;
  /** A column of the table `events`, in SQL that users see. */
  column(column: Column): string;
  instant(time: number): string;
  /** NULL, as text. */
  nothing: string;
  /** A value as text, written the way JavaScript writes it: `1` and not `1.0`, and times in ISO 8601. */
  asText(expression: string, type: ColumnType): string;
  /** NULL where the text does not read as that type. */
  parse(text: string, type: ColumnType): string;
  /** NULL where it is not a finite number. */
  asNumber(expression: string, type: ColumnType): string;
  statusClass(status: string): string;
  isAmong(text: string, values: string[]): string;
  /** These two ignore case. */
  contains(text: string, needle: string): string;
  matches(text: string, pattern: string): string;
  /** These two do not. */
  startsWith(text: string, start: string): string;
  isMatch(text: string, pattern: string): string;
  /** What the pattern's first group matches in the lower-case text; NULL if it does not match. */
  extract(text: string, pattern: string): string;
  /** A path without its query, with each `segment` replaced by `expression`. */
  mapSegments(path: string, expression: string): string;
  /** With an ellipsis in place of all that is past `length`. */
  clip(text: string, length: number): string;
  without(text: string, pattern: string): string;
  /** Of a text, below `HASH_RANGE`; NULL for NULL. */
  hash(text: string): string;
  /** In lower-case hexadecimal. */
  sha256(text: string): string;
  /** The bucket of a number, as `Stats` holds them; NULL for NULL. */
  bucket(number: string): string;
  /** These three are aggregates. The first counts numbers by their bucket. */
  histogram(number: string): string;
  smallest(value: string, count: number): string;
  list(value: string): string;
  /** A table with a row for each item of some lists of one length. `items` names each item's column by its list's. */
  unnest(table: string, items: Record<string, string>): string;

  /** An event's time in milliseconds, as a number. */
  milliseconds: string;
  inMilliseconds(time: string): string;
  /** The start of the month or year, in UTC, that holds a time. Both are in milliseconds. */
  startOf(time: string, period: 'month' | 'year'): string;
  /** The value, as text, that is paired with `key`; NULL if none is. */
  lookUp(key: string, pairs: [key: string, value: string][]): string;
  /** NULL for an event that it fails on, where the engine can do that. */
  attempt(expression: string): string;
  /** The value of the last of `steps`. Each is computed once, and is given the SQL for an earlier one's value by its index. */
  inSteps(steps: ((earlier: (index: number) => string) => string)[]): string;
  cast(expression: string, type: ColumnType): string;
  /** A JSON array, as text. */
  jsonRow(items: string[]): string;
  /** Whether a common table expression is computed once, however often it is read. */
  materialises: boolean;
  /** The calendar period that `time` is in, as text. */
  period(trend: Pick<Trend, 'period' | 'zone'>): string;
}
