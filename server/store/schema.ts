import type { Column, ColumnType } from '../../shared/columns.ts';
import type { Identity, Value } from '../events/batch.ts';

export const MAX_COLUMNS = 500;
/** Holds, as a JSON object, the fields that came after the columns ran out. */
export const OVERFLOW = '_overflow';

/** In the embedded store, numbers each row in the order of commits. No field gets this name. */
export const SEQUENCE = '__sequence';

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

/** Says whether a field may have a column, and notes it in `admitted`. One that identifies events always may. */
export const admission =
  (admitted: Set<string>, identities: Identity[]) =>
  (field: string): boolean =>
    admitted.has(field) ||
    ((admitted.size < MAX_COLUMNS || identities.some((fields) => fields.includes(field))) &&
      Boolean(admitted.add(field)));
