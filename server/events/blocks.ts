import type { ColumnType } from '../../shared/columns.ts';
import { setField } from '../formats/json/flatten.ts';
import { typeOf, widen } from '../store/schema.ts';
import { transpose } from '../store/transpose.ts';
import { ESCAPE, SEPARATOR, type Batch, type Block, type Packed, type Row, type Value } from './batch.ts';
import { joinDates, joinIntegers } from './join.ts';

const NEEDS_ESCAPE = /^$|[\0\x1e\x1f]/;

function holdsSpecials(text: string, size: number): boolean {
  let separators = 0;
  for (let at = text.indexOf(SEPARATOR); at >= 0; at = text.indexOf(SEPARATOR, at + 1)) separators++;
  return separators !== size - 1 || text.includes(ESCAPE) || text.includes('\0');
}

const escape = (value: Value) =>
  typeof value === 'string' && NEEDS_ESCAPE.test(value)
    ? ESCAPE + JSON.stringify(value.toWellFormed())
    : value;

function packed(field: string, values: Value[]): Packed<string> {
  let type: ColumnType | undefined;
  let [holdsEmpty, holdsDates] = [false, false];
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value === null || value === undefined) continue;
    const own = typeOf(value);
    if (own !== type) type = widen(type, own);
    if (own === 'text') holdsEmpty ||= (value as string).length === 0;
    else if (own === 'timestamp') holdsDates = true;
  }
  if (type === 'integer') return { field, type, escaped: false, text: joinIntegers(values as number[]) };
  if (type === 'timestamp') return { field, type, escaped: false, text: joinDates(values as Date[]) };
  if (holdsDates) values = values.map((value) => (value instanceof Date ? value.toISOString() : value));
  const text = values.join(SEPARATOR);
  const escaped = holdsEmpty || (type === 'text' && holdsSpecials(text, values.length));
  return { field, type: type!, escaped, text: escaped ? values.map(escape).join(SEPARATOR) : text };
}

/** Fields that `admit` refuses go into the overflow. */
export function blockOf(rows: Row[], admit: (field: string) => boolean): Block<string> {
  const fields = [...transpose(rows, admit)].filter(([field]) => field !== 'time');
  return {
    times: rows.map(({ time }) => time),
    fields: fields.map(([field, values]) => packed(field, values)),
  };
}

const READERS: Record<ColumnType, (text: string) => Value> = {
  text: (text) => (text[0] === ESCAPE ? (JSON.parse(text.slice(1)) as string) : text),
  boolean: (text) => text === 'true',
  integer: Number,
  double: Number,
  long: (text) => (Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text)),
  timestamp: (text) => new Date(text),
};

export function rowsOf({ times, fields }: Block): Row[] {
  const rows = times.map((time): Row => ({ time }));
  for (const { field, type, text } of fields) {
    const values = text.toString().split(SEPARATOR);
    for (let at = 0; at < values.length; at++)
      if (values[at]) setField(rows[at]!, field, READERS[type](values[at]!));
  }
  return rows;
}

/** With only these fields, and the time. */
export function narrowed(batch: Batch, fields: string[]): Batch {
  const rows = batch.rows.map((row) => {
    const kept: Row = { time: row.time };
    for (const field of fields) kept[field] = row[field] ?? null;
    return kept;
  });
  const block = batch.block && {
    ...batch.block,
    fields: batch.block.fields.filter(({ field }) => fields.includes(field)),
  };
  return { ...batch, rows, block };
}
