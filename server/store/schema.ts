import type { Column, ColumnType } from '../../shared/columns.ts';
import type { Value } from '../events.ts';

export const MOST_COLUMNS = 500;
/** Holds, as a JSON object, the fields that came after the columns ran out. */
export const OVERFLOW = '_overflow';

export interface StoredColumn extends Column {
  /** The field that fills it. This is also its name, unless that differs from another's only in case. */
  field: string;
}

export function typeOf(value: Exclude<Value, null>): ColumnType {
  if (typeof value === 'string') return 'text';
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'integer' : 'double';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? 'long' : 'text';
  return 'timestamp';
}

/** The narrowest type that holds the values of both without loss. */
export function widen(a: ColumnType | undefined, b: ColumnType): ColumnType {
  if (a === undefined || a === b) return b;
  const other = a === 'integer' ? b : b === 'integer' ? a : undefined;
  return other === 'double' || other === 'long' ? other : 'text';
}

/** SQL engines fold case, so `Temp` and `temp` become `Temp` and `temp_2`. */
export function nameFor(field: string, taken: string[]): string {
  const folded = new Set(taken.map((name) => name.toLowerCase()));
  const base = field.toWellFormed().replaceAll('\0', '') || '_';
  let name = base;
  for (let n = 2; folded.has(name.toLowerCase()); n++) name = `${base}_${n}`;
  return name;
}
