import type { ColumnType } from '../../../shared/columns.ts';
import type { Row, Value } from '../../events.ts';
import { OVERFLOW, typeOf, widen } from '../schema.ts';

const SEPARATOR = '\x1f';
/** Starts a value that is written as a JSON string, because it is empty or holds one of these characters. */
const ESCAPE = '\x1e';

/**
 * One field of many rows as a single string, which DuckDB splits again on its own threads. Handing over each
 * value by itself takes a native call apiece, and makes a whole import about twice as slow.
 */
export interface PackedColumn {
  type: ColumnType;
  text: string;
  escaped: boolean;
}

export interface Pack {
  size: number;
  /** Fields with no value in any row are left out. */
  columns: Map<string, PackedColumn>;
}

/** The SQL that turns a packed column back into one text or NULL a row. */
export const splitSql = (packed: string): string => `unnest(string_split(coalesce(${packed}, ''), chr(31)))`;

export function valueSql(piece: string, escaped: boolean): string {
  const plain = `nullif(${piece}, '')`;
  return escaped
    ? `(CASE WHEN starts_with(${piece}, chr(30)) THEN ${piece}[2:] ->> '$' ELSE ${plain} END)`
    : plain;
}

const textOf = (value: Exclude<Value, null>): string =>
  value instanceof Date ? value.toISOString() : String(value);

function holdsSpecials(text: string, size: number): boolean {
  let separators = 0;
  for (let at = text.indexOf(SEPARATOR); at >= 0; at = text.indexOf(SEPARATOR, at + 1)) separators++;
  return separators !== size - 1 || text.includes(ESCAPE) || text.includes('\0');
}

function packColumn(values: (Value | undefined)[]): PackedColumn | undefined {
  let type: ColumnType | undefined;
  let joinsAsIs = true;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value === null || value === undefined) continue;
    const own = typeOf(value);
    if (own !== type) type = widen(type, own);
    if (value === '') joinsAsIs = false;
    if (own === 'timestamp') values[i] = textOf(value);
  }
  if (!type) return undefined;
  const text = values.join(SEPARATOR);
  if (joinsAsIs && (type !== 'text' || !holdsSpecials(text, values.length)))
    return { type, text, escaped: false };

  const escape = (value: Value | undefined) =>
    typeof value === 'string' && /^$|[\0\x1e\x1f]/.test(value)
      ? ESCAPE + JSON.stringify(value.toWellFormed())
      : value;
  return { type, text: values.map(escape).join(SEPARATOR), escaped: true };
}

/** `admit` says whether a field that has a value may have a column. Those that may not go into the overflow. */
export function pack(rows: Row[], admit: (field: string) => boolean): Pack {
  const fields = new Map<string, (Value | undefined)[]>();
  const overflow = new Map<number, [string, unknown][]>();
  // Rows mostly have the same fields in the same order, so each place remembers the field that was there last.
  const lastField: string[] = [];
  const lastValues: (Value | undefined)[][] = [];

  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]!;
    let place = -1;
    for (const field in row) {
      const value = row[field];
      place++;
      if (value === null || value === undefined) continue;
      if (lastField[place] !== field) {
        let values = fields.get(field);
        if (!values && (field === OVERFLOW || !admit(field))) {
          if (!overflow.has(i)) overflow.set(i, []);
          overflow.get(i)!.push([field, typeof value === 'bigint' ? String(value) : value]);
          continue;
        }
        if (!values) fields.set(field, (values = new Array<Value>(rows.length)));
        lastField[place] = field;
        lastValues[place] = values;
      }
      lastValues[place]![i] = value;
    }
  }
  if (overflow.size > 0) {
    fields.set(
      OVERFLOW,
      rows.map((_, i) => (overflow.has(i) ? JSON.stringify(Object.fromEntries(overflow.get(i)!)) : null)),
    );
  }
  return {
    size: rows.length,
    columns: new Map([...fields].map(([field, values]) => [field, packColumn(values)!])),
  };
}
