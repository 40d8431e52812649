import type { ColumnType } from '../../../shared/columns.ts';
import { rowsOf, SEPARATOR, type Block, type Row, type Value } from '../../events.ts';
import { typeOf, widen } from '../schema.ts';
import { transpose } from '../transpose.ts';
import { Slabs } from './slabs.ts';

/** DuckDB's time for splitting a text grows with the square of its length. */
const LONGEST_SEGMENT = 2048;
/** Starts a value that is written as a JSON string, because it is empty or holds a NUL or one of these two. */
const ESCAPE = '\x1e';
const NEEDS_ESCAPE = /^$|[\0\x1e\x1f]/;

/** The SQL that turns a packed column into one piece a row. */
export const splitSql = (packed: string): string => `unnest(string_split(decode(${packed}), chr(31)))`;

/** The SQL that turns a piece into its text, or NULL. */
export function valueSql(piece: string, escaped: boolean): string {
  const plain = `nullif(${piece}, '')`;
  return escaped
    ? `(CASE WHEN starts_with(${piece}, chr(30)) THEN ${piece}[2:] ->> '$' ELSE ${plain} END)`
    : plain;
}

function holdsSpecials(text: string, size: number): boolean {
  let separators = 0;
  for (let at = text.indexOf(SEPARATOR); at >= 0; at = text.indexOf(SEPARATOR, at + 1)) separators++;
  return separators !== size - 1 || text.includes(ESCAPE) || text.includes('\0');
}

const escape = (value: Value) =>
  typeof value === 'string' && NEEDS_ESCAPE.test(value)
    ? ESCAPE + JSON.stringify(value.toWellFormed())
    : value;

export interface PackedColumn {
  type: ColumnType;
  escaped: boolean;
}

/** One batch of rows. */
export interface Segment {
  size: number;
  /** Times are packed as differences from this one, which are much quicker to write out. */
  firstTime: number;
  /** Each field's values as a single text. */
  texts: Map<string, Buffer>;
}

/**
 * Rows, turned into a few long texts that DuckDB splits again on its own threads. Handing over each value by
 * itself takes a native call apiece, and makes a whole import about twice as slow.
 */
export class Pack {
  size = 0;
  bytes = 0;
  readonly segments: Segment[] = [];
  /** Fields with no value in any row are left out. */
  readonly columns = new Map<string, PackedColumn>();
  readonly slabs = new Slabs();

  /** `admit` says whether a field may have a column. Those that may not go into the overflow. */
  constructor(private readonly admit: (field: string) => boolean) {}

  add(rows: Row[]): void {
    for (let at = 0; at < rows.length; at += LONGEST_SEGMENT)
      this.addSegment(rows.slice(at, at + LONGEST_SEGMENT));
  }

  private addSegment(rows: Row[]): void {
    const firstTime = Math.round(rows[0]!.time);
    const fields = transpose(rows, this.admit).set(
      'time',
      rows.map(({ time }) => Math.round(time - firstTime)),
    );
    const texts = new Map<string, Buffer>();
    for (const [field, values] of fields) {
      const text = this.slabs.hold(this.join(field, values));
      texts.set(field, text);
      this.bytes += text.length;
    }
    this.segments.push({ size: rows.length, firstTime, texts });
    this.size += rows.length;
  }

  addBlock(block: Block): void {
    const { times, fields } = block;
    if (!fields.every(({ field }) => this.admit(field))) return this.add(rowsOf(block));
    const firstTime = times[0]!;
    const offsets = times.map((time) => time - firstTime);
    const texts = new Map([['time', this.slabs.hold(this.join('time', offsets))]]);
    for (const { field, type, text } of fields) {
      const column = this.columns.get(field);
      this.columns.set(field, { type: widen(column?.type, type), escaped: Boolean(column?.escaped) });
      texts.set(field, this.slabs.hold(text));
      this.bytes += text.length;
    }
    this.segments.push({ size: times.length, firstTime, texts });
    this.size += times.length;
  }

  private join(field: string, values: Value[]): string {
    const column = this.columns.get(field);
    let type = column?.type;
    let holdsEmpty = false;
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (value === null || value === undefined) continue;
      const own = typeOf(value);
      if (own !== type) type = widen(type, own);
      if (own === 'text') holdsEmpty ||= (value as string).length === 0;
      else if (own === 'timestamp') values[i] = (value as Date).toISOString();
    }
    const text = values.join(SEPARATOR);
    const escaped = holdsEmpty || (type === 'text' && holdsSpecials(text, values.length));
    this.columns.set(field, { type: type!, escaped: escaped || Boolean(column?.escaped) });
    return escaped ? values.map(escape).join(SEPARATOR) : text;
  }
}
