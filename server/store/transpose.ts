import type { Row, Value } from '../events/batch.ts';
import { OVERFLOW } from './schema.ts';

/** Each field's values, with holes where a row has none. Fields that `admit` refuses go into the overflow. */
export function transpose(rows: Row[], admit: (field: string) => boolean): Map<string, Value[]> {
  const fields = new Map<string, Value[]>();
  const valuesOf = (field: string) =>
    fields.get(field) ?? fields.set(field, new Array<Value>(rows.length)).get(field)!;
  // Rows mostly have the same fields in the same order, so each place remembers the field that was there last.
  const lastField: string[] = [];
  const lastValues: Value[][] = [];

  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]!;
    let overflow: [string, Value][] | undefined;
    let place = -1;
    for (const field in row) {
      const value = row[field];
      place++;
      if (value === null || value === undefined) continue;
      if (lastField[place] !== field) {
        if (field === OVERFLOW || !admit(field)) {
          (overflow ??= []).push([field, typeof value === 'bigint' ? String(value) : value]);
          continue;
        }
        lastField[place] = field;
        lastValues[place] = valuesOf(field);
      }
      lastValues[place]![i] = value;
    }
    if (overflow) valuesOf(OVERFLOW)[i] = JSON.stringify(Object.fromEntries(overflow));
  }
  return fields;
}
