import type { ColumnType } from '../../shared/columns.ts';
import { setField, type Row, type Value } from './row.ts';

export const SEPARATOR = '\x1f';
export const SEPARATOR_BYTE = 0x1f;
/** Starts a value that is written as a JSON string, because it is empty or holds a NUL, a separator or this. */
export const ESCAPE = '\x1e';
/** DuckDB's time for splitting a column's text grows with the square of its length. */
export const MAX_CHUNK_ROWS = 2048;

/** One field's values as UTF-8, with `SEPARATOR` between them and nothing for NULL. */
export interface PackedColumn {
  field: string;
  type: ColumnType;
  text: Buffer;
  /** Whether any value begins with `ESCAPE`. */
  escaped: boolean;
  /** Whether it was worked out from another field, and so must give way to an own field of its name. */
  derived?: boolean;
}

/** Up to `MAX_CHUNK_ROWS` events in columns. A field that is NULL in all of them is left out. */
export interface Chunk {
  /** Milliseconds since 1970, UTC. */
  times: Float64Array;
  columns: PackedColumn[];
}

export const countOf = (chunks: Chunk[]): number => chunks.reduce((sum, { times }) => sum + times.length, 0);

export const sizeOf = ({ times, columns }: Chunk): number =>
  columns.reduce((sum, { text }) => sum + text.length, times.byteLength);

export const columnOf = ({ columns }: Chunk, name: string): PackedColumn | undefined =>
  columns.find(({ field }) => field === name);

/** With these columns in place of any for the same fields. */
export const withColumns = (chunk: Chunk, added: PackedColumn[]): Chunk => ({
  times: chunk.times,
  columns: [...new Map([...chunk.columns, ...added].map((column) => [column.field, column])).values()].filter(
    ({ text }) => text.length >= chunk.times.length,
  ),
});

/** The earliest and the latest time, or nothing if there are no events. */
export function timeRangeOf(chunks: Chunk[]): [first: number, last: number] | undefined {
  let [first, last] = [Infinity, -Infinity];
  for (const { times } of chunks) {
    for (let at = 0; at < times.length; at++) {
      if (times[at]! < first) first = times[at]!;
      if (times[at]! > last) last = times[at]!;
    }
  }
  return first <= last ? [first, last] : undefined;
}

export const lastTimeOf = (chunks: Chunk[]): number | undefined => chunks.at(-1)?.times.at(-1);

const DECODERS: Record<ColumnType, (text: string) => Value> = {
  text: (text) => (text[0] === ESCAPE ? (JSON.parse(text.slice(1)) as string) : text),
  boolean: (text) => text === 'true',
  integer: Number,
  double: Number,
  long: (text) => (Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text)),
  timestamp: (text) => new Date(text),
};

export const decodeValue = (text: string, type: ColumnType): Value => (text ? DECODERS[type](text) : null);

export const valuesOf = ({ text, type }: PackedColumn): Value[] =>
  text
    .toString()
    .split(SEPARATOR)
    .map((value) => decodeValue(value, type));

/** The values that are not NULL, each with its row. For a column that is nearly empty it is far quicker than `valuesOf`. */
export function cellsOf({ text, type }: PackedColumn): [row: number, value: Value][] {
  const cells: [number, Value][] = [];
  for (let [at, row] = [0, 0]; at < text.length; at++, row++) {
    if (text[at] === SEPARATOR_BYTE) continue;
    const end = text.indexOf(SEPARATOR_BYTE, at);
    cells.push([row, decodeValue(text.toString('utf8', at, (at = end < 0 ? text.length : end)), type)]);
  }
  return cells;
}

/** A field's values, all NULL if the chunk has no such column. */
export function valuesIn(chunk: Chunk, field: string): Value[] {
  const column = columnOf(chunk, field);
  return column ? valuesOf(column) : new Array<Value>(chunk.times.length).fill(null);
}

/** An object for each event. This is slow, and for the rare paths that need whole events. */
export function rowsOf(chunks: Chunk[]): Row[] {
  return chunks.flatMap(({ times, columns }) => {
    const rows = Array.from(times, (time): Row => ({ time }));
    for (const column of columns) {
      for (const [at, value] of valuesOf(column).entries())
        if (value !== null) setField(rows[at]!, column.field, value);
    }
    return rows;
  });
}

/** The buffers that chunks lie in. No chunk shares one with anything else, so they can be moved to another thread. */
export const memoryOf = (chunks: Chunk[]): ArrayBuffer[] => [
  ...new Set(
    chunks.flatMap(
      ({ times, columns }) => [times.buffer, ...columns.map(({ text }) => text.buffer)] as ArrayBuffer[],
    ),
  ),
];
