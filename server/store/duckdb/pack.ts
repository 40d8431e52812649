import type { ColumnType } from '../../../shared/columns.ts';
import { SEPARATOR, type Block, type Row } from '../../events/batch.ts';
import { blockOf, rowsOf } from '../../events/blocks.ts';
import { joinIntegers } from '../../events/join.ts';
import { widen } from '../schema.ts';
import { Slabs } from './slabs.ts';

/** DuckDB's time for splitting a text grows with the square of its length. */
const MAX_SEGMENT_ROWS = 2048;

/** The SQL that turns a packed column into one piece a row. */
export const splitSql = (packed: string): string => `unnest(string_split(decode(${packed}), chr(31)))`;

/** The SQL that turns a piece into its text, or NULL. */
export function valueSql(piece: string, escaped: boolean): string {
  const plain = `nullif(${piece}, '')`;
  return escaped
    ? `(CASE WHEN starts_with(${piece}, chr(30)) THEN ${piece}[2:] ->> '$' ELSE ${plain} END)`
    : plain;
}

/** Cuts a field's text after each `MAX_SEGMENT_ROWS` values. */
function piecesOf(text: Buffer): Buffer[] {
  const pieces = [];
  let from = 0;
  for (let at = 0, count = 0; at < text.length; at++) {
    if (text[at] !== SEPARATOR.charCodeAt(0) || ++count % MAX_SEGMENT_ROWS > 0) continue;
    pieces.push(text.subarray(from, at));
    from = at + 1;
  }
  return [...pieces, text.subarray(from)];
}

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
    for (let at = 0; at < rows.length; at += MAX_SEGMENT_ROWS)
      this.addSegment(blockOf(rows.slice(at, at + MAX_SEGMENT_ROWS), this.admit));
  }

  addBlock(block: Block): void {
    const { times, fields } = block;
    if (!fields.every(({ field }) => this.admit(field))) return this.add(rowsOf(block));
    if (times.length <= MAX_SEGMENT_ROWS) return this.addSegment(block);
    const pieces = fields.map(({ text }) => piecesOf(text));
    for (let at = 0; at < times.length; at += MAX_SEGMENT_ROWS) {
      this.addSegment({
        times: times.slice(at, at + MAX_SEGMENT_ROWS),
        fields: fields.map((packed, index) => ({ ...packed, text: pieces[index]![at / MAX_SEGMENT_ROWS]! })),
      });
    }
  }

  private addSegment({ times, fields }: Block<Buffer | string>): void {
    const firstTime = Math.round(times[0]!);
    const offsets = joinIntegers(times.map((time) => Math.round(time - firstTime)));
    const texts = new Map<string, Buffer>();
    for (const { field, type, text, escaped = false } of [
      { field: 'time', type: 'integer', text: offsets },
      ...fields,
    ] as typeof fields) {
      const column = this.columns.get(field);
      this.columns.set(field, {
        type: widen(column?.type, type),
        escaped: escaped || Boolean(column?.escaped),
      });
      const held = this.slabs.hold(text);
      texts.set(field, held);
      this.bytes += held.length;
    }
    this.segments.push({ size: times.length, firstTime, texts });
    this.size += times.length;
  }
}
