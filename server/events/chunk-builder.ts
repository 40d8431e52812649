import { isRoleColumn } from '../../shared/columns.ts';
import { MAX_CHUNK_ROWS, rowsOf, type Chunk } from './chunk.ts';
import { ColumnBuilder } from './column-builder.ts';
import { isHidden, type Fields, type Row, type Value } from './row.ts';

/** Holds, as a JSON object, the fields of an event for which there is no column. */
export const OVERFLOW = '_overflow';
/** An event's fields past this many go to `OVERFLOW`, as no stream has columns for them. */
const MAX_FIELDS = 1000;
/** Builders are kept for the next chunk, unless there are more than this many: then keys are being used as data. */
const MAX_BUILDERS = 2000;

/** An empty cell takes a byte. A chunk of more columns than this ends once it has this many cells for each value. */
const SPARSE = { columns: 128, cellsPerValue: 32 };

/** The text for `OVERFLOW`, given the event's own value of that field, which may be an earlier overflow. */
export function overflowText(fields: [string, Value][], own: Value = null): string {
  const entries = fields.map(([name, value]) => [name, typeof value === 'bigint' ? String(value) : value]);
  const text = JSON.stringify(Object.fromEntries(entries));
  if (own === null) return text;
  const inner = /^\{(".*)\}$/s.exec(String(own))?.[1] ?? `"${OVERFLOW}":${JSON.stringify(String(own))}`;
  return `${text.slice(0, -1)},${inner}}`;
}

/** Collects events into chunks: whole rows from a general parser, or value by value from the scanner. */
export class ChunkBuilder {
  /** The number of rows in the open chunk. */
  rows = 0;
  /** Goes up when builders that `column` has returned must no longer be used. */
  generation = 0;
  private readonly times = new Float64Array(MAX_CHUNK_ROWS);
  private readonly builders = new Map<string, ColumnBuilder>();
  private chunks: Chunk[] = [];
  /** What `add` has put in the open chunk. */
  private added = { rows: 0, values: 0, fields: new Set<string>() };

  constructor(private readonly omitted?: ReadonlySet<string>) {}

  /** Nothing for a field that is omitted. */
  column(field: string): ColumnBuilder | undefined {
    let builder = this.builders.get(field);
    if (!builder && !this.omitted?.has(field)) this.builders.set(field, (builder = new ColumnBuilder(field)));
    return builder;
  }

  /** Returns the number under which to set the next row's values. */
  beginRow(): number {
    if (this.rows === MAX_CHUNK_ROWS || this.builders.size > MAX_BUILDERS) this.closeChunk();
    return this.rows;
  }

  endRow(time: number): void {
    this.times[this.rows++] = time;
  }

  add(row: Row): void {
    const { rows, values, fields } = this.added;
    if (fields.size > SPARSE.columns && fields.size * rows > SPARSE.cellsPerValue * values) this.closeChunk();
    const at = this.beginRow();
    const isWide = this.builders.size > SPARSE.columns;
    let count = 0;
    let overflow: [string, Value][] | undefined;
    for (const field in row) {
      const value = row[field];
      if (value === null || value === undefined || field === 'time') continue;
      if (++count > MAX_FIELDS && !isRoleColumn(field) && !isHidden(field))
        (overflow ??= []).push([field, value]);
      else this.column(field)?.set(at, value);
      if (isWide) this.added.fields.add(field);
    }
    this.added.rows++;
    this.added.values += count;
    if (overflow) this.column(OVERFLOW)?.set(at, overflowText(overflow, row[OVERFLOW]));
    this.endRow(row.time);
  }

  /** Sets further fields of the row that was ended last. */
  extend(fields: Fields): void {
    for (const field in fields) this.column(field)?.set(this.rows - 1, fields[field]!);
  }

  /** All chunks since the last call. */
  take(): Chunk[] {
    this.closeChunk();
    const { chunks } = this;
    this.chunks = [];
    return chunks;
  }

  /** A chunk's columns share one buffer of their own, which can be passed to another thread without a copy. */
  private closeChunk(): void {
    const { rows } = this;
    if (rows === 0) return;
    const columns = [...this.builders.values()]
      .filter(({ type }) => type)
      .map((builder) => builder.take(rows));
    const memory = Buffer.allocUnsafeSlow(columns.reduce((sum, { text }) => sum + text.length, 8 * rows));
    const times = new Float64Array(memory.buffer, 0, rows);
    times.set(this.times.subarray(0, rows));
    let at = times.byteLength;
    for (const column of columns) column.text = memory.subarray(at, (at += column.text.copy(memory, at)));
    this.chunks.push({ times, columns });
    this.rows = 0;
    this.added = { rows: 0, values: 0, fields: new Set() };
    if (this.builders.size <= MAX_BUILDERS) return;
    this.builders.clear();
    this.generation++;
  }
}

export function toChunks(rows: Row[]): Chunk[] {
  const builder = new ChunkBuilder();
  for (const row of rows) builder.add(row);
  return builder.take();
}

/** The events for which `keep` holds. */
export const filterChunks = (chunks: Chunk[], keep: (row: Row, index: number) => boolean): Chunk[] =>
  toChunks(rowsOf(chunks).filter(keep));
