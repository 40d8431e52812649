import type { Column } from '../../shared/columns.ts';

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
