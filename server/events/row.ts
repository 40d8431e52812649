import type { ColumnType } from '../../shared/columns.ts';

export type Value = string | number | bigint | boolean | Date | null;

export type Fields = Record<string, Value>;

/** One event as a general parser gives it, before it is added to columns. `time` is milliseconds since 1970, UTC. */
export interface Row extends Fields {
  time: number;
}

/** A field that is stored but never shown. No reader lets a NUL into a name. */
export const hiddenField = (name: string): string => `\0__${name}`;
export const isHidden = (field: string): boolean => field.startsWith('\0');

/** Whether a field's name has an id in it, as where keys are used as data. */
export const holdsId = (field: string): boolean => /\d{3}|[\da-f]{8}/i.test(field);

/** `name_2`, or the next such name that is free. It is found by halving, as a record may repeat one name many thousand times. */
function freeName(fields: Fields, name: string): string {
  const isTaken = (n: number) => Object.hasOwn(fields, `${name}_${n}`);
  let [taken, free] = [1, 2];
  while (isTaken(free)) [taken, free] = [free, free < 8 ? free + 1 : 2 * free];
  while (free - taken > 1) {
    const middle = Math.floor((taken + free) / 2);
    if (isTaken(middle)) taken = middle;
    else free = middle;
  }
  return `${name}_${free}`;
}

/** Adds a field without replacing another: in `{"a.b": 1, "a": {"b": 2}}` the second becomes `a.b_2`. */
export function setField(fields: Fields, name: string, value: Value): void {
  const free = Object.hasOwn(fields, name) ? freeName(fields, name) : name;
  if (free === '__proto__')
    Object.defineProperty(fields, free, { value, enumerable: true, writable: true, configurable: true });
  else fields[free] = value;
}

/** The years 1 to 9999, which both engines can hold. */
export const isStorableTime = (time: number): boolean =>
  time >= -62_135_596_800_000 && time < 253_402_300_800_000;

/** An integer past 64 bits, or a date that no engine can hold, is kept as text. */
export function typeOf(value: Exclude<Value, null>): ColumnType {
  if (typeof value === 'string') return 'text';
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'integer' : 'double';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? 'long' : 'text';
  return isStorableTime(+value) ? 'timestamp' : 'text';
}

/** The narrowest type that holds the values of both without loss. */
export function widen(a: ColumnType | undefined, b: ColumnType): ColumnType {
  if (a === undefined || a === b) return b;
  const other = a === 'integer' ? b : b === 'integer' ? a : undefined;
  return other === 'double' || other === 'long' ? other : 'text';
}

export const hasField = (fields: Fields, name: RegExp): boolean =>
  Object.keys(fields).some((field) => name.test(field));
