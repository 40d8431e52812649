import { statusColumn, type Column } from '../../shared/columns.ts';

export const MAX_COLUMNS = 500;

/** In the embedded store, numbers each row in the order of commits. No field gets this name. */
export const SEQUENCE = '__sequence';

export interface StoredColumn extends Column {
  /** The field that fills it. This is also its name, unless that differs from another's only in case. */
  field: string;
}

/** SQL engines fold case, so `Temp` and `temp` become `Temp` and `temp_2`. */
export function nameFor(field: string, taken: string[]): string {
  const folded = new Set(taken.map((name) => name.toLowerCase()));
  const base = field.toWellFormed().replaceAll('\0', '') || '_';
  let name = base;
  for (let n = 2; folded.has(name.toLowerCase()); n++) name = `${base}_${n}`;
  return name;
}

/** The first release let one odd value turn `status` into text. */
export const mayBeWidened = (columns: Column[]): boolean =>
  !statusColumn(columns) &&
  columns.some(({ name, type }) => name === 'status' && type === 'text') &&
  columns.some(({ name }) => name === 'path');

/** Nearly all values are codes, but not all: if all are, they were text from the start. */
export const isWidenedStatus = (values: number, codes: number): boolean =>
  codes < values && codes >= 0.9 * values;
