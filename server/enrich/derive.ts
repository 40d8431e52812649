import type { ColumnType } from '../../shared/columns.ts';
import { standbyColumn } from '../../shared/roles.ts';
import type { Declared } from '../events/batch.ts';
import {
  columnOf,
  decodeValue,
  MAX_CHUNK_ROWS,
  SEPARATOR,
  SEPARATOR_BYTE,
  valuesOf,
  withColumns,
  type Chunk,
  type PackedColumn,
} from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';
import type { Value } from '../events/row.ts';

/** Half of them are used, which holds the clients of a busy day. */
const SLOTS = 2 ** 18;
const MAX_CACHED_BYTES = 1_000_000;
/** A derived value is a short name, and is cut to this many characters. */
const MAX_PIECE = 100;

/** Columns that follow from the value of one field. */
export interface Derivation {
  from: string;
  columns: [name: string, type: ColumnType][];
  derive(value: string): Value[];
}

/** Finds the end of the value at `at`, and two hashes of it, four bytes at a time. */
function scan(words: DataView, at: number, hashes: Int32Array): number {
  let key = 0;
  let check = 0;
  for (let ends = 0; ends === 0;) {
    let word = words.getInt32(at, true);
    ends = ((word ^ 0x1f1f1f1f) - 0x01010101) & ~word & 0x80808080;
    const length = ends === 0 ? 4 : (31 - Math.clz32(ends & -ends)) >> 3;
    if (length < 4) word &= (1 << (8 * length)) - 1;
    key = (Math.imul((key << 13) | (key >>> 19), 0x85ebca6b) + word) | 0;
    check = Math.imul(check ^ word ^ (check >>> 15), 0x9e3779b1);
    at += length;
  }
  hashes[0] = Math.imul(key, 0xc2b2ae35) >> 2;
  hashes[1] = check;
  return at;
}

/** What each known value adds to the derived columns, in flat arrays: a lookup touches no object. */
class Cache {
  /** For each slot: two hashes of the value, so that 62 bits must agree, and where each column's piece begins and the last ends. */
  private readonly slots: Int32Array;
  private readonly width: number;
  private readonly pieces = Buffer.allocUnsafeSlow(MAX_CACHED_BYTES + 4);
  private readonly words = new DataView(this.pieces.buffer);
  private count = 0;
  private size = 0;

  constructor(columns: number) {
    this.width = columns + 3;
    this.slots = new Int32Array(SLOTS * this.width);
  }

  /** The slot of a value, which is empty unless `has` says otherwise. */
  find(key: number, check: number): number {
    const { slots, width } = this;
    for (let index = key & (SLOTS - 1); ; index = (index + 1) & (SLOTS - 1)) {
      const slot = index * width;
      if (!this.has(slot) || (slots[slot] === key && slots[slot + 1] === check)) return slot;
    }
  }

  has(slot: number): boolean {
    return this.slots[slot + 3] !== 0;
  }

  add(key: number, check: number, texts: string[]): number {
    if (this.count >= SLOTS / 2 || this.size > MAX_CACHED_BYTES - 3 * texts.length * (MAX_PIECE + 1)) {
      this.slots.fill(0);
      this.count = this.size = 0;
    }
    const slot = this.find(key, check);
    this.slots.set([key, check, this.size], slot);
    texts.forEach(
      (text, column) => (this.slots[slot + 3 + column] = this.size += this.pieces.write(text, this.size)),
    );
    this.count++;
    return slot;
  }

  /** Copies a column's piece to `at`, and returns where it ends. */
  copy(slot: number, column: number, to: DataView, at: number): number {
    const start = this.slots[slot + 2 + column]!;
    const length = this.slots[slot + 3 + column]! - start;
    for (let done = 0; done < length; done += 4)
      to.setInt32(at + done, this.words.getInt32(start + done, true), true);
    return at + length;
  }
}

/** An event's own field wins. Only its gaps are filled, and only if that leaves its type as it is. */
function underOwn(derived: PackedColumn, own: PackedColumn | undefined): PackedColumn {
  if (own?.type !== derived.type) return own ?? derived;
  const values = valuesOf(derived);
  return packColumn(
    own.field,
    valuesOf(own).map((value, row) => value ?? values[row]!),
  );
}

/** With these derived columns, each given as its packed text. */
export const withDerived = (chunk: Chunk, columns: [name: string, type: ColumnType, text: Buffer][]): Chunk =>
  withColumns(
    chunk,
    columns.map(([field, type, text]) =>
      underOwn({ field, type, text, escaped: false, derived: true }, columnOf(chunk, field)),
    ),
  );

export const asPiece = (value: Value | undefined): string =>
  String(value ?? '').replace(/[\0\x1e\x1f]/g, '\ufffd');

/** Derives once for each distinct value. It knows a value again by its bytes: making a string of each would cost more than all else. */
export function deriver({ from, columns, derive }: Derivation): (chunk: Chunk, declared?: Declared) => Chunk {
  const [cache, hashes] = [new Cache(columns.length), new Int32Array(2)];
  const outputs = columns.map(() => new DataView(new ArrayBuffer(MAX_CHUNK_ROWS * (3 * MAX_PIECE + 1) + 4)));
  let bytes = Buffer.allocUnsafeSlow(0);

  function learn(text: string): number {
    const value = decodeValue(text, 'text') as string | null;
    const derived = value ? derive(value) : [];
    return cache.add(
      hashes[0]!,
      hashes[1]!,
      columns.map((_, index) => asPiece(derived[index]).slice(0, MAX_PIECE).toWellFormed() + SEPARATOR),
    );
  }

  return (chunk, declared) => {
    const standby = declared?.[standbyColumn(from)] && columnOf(chunk, standbyColumn(from));
    const { text, type } = standby ?? columnOf(chunk, from) ?? {};
    if (!text || type !== 'text') return chunk;
    if (bytes.length < text.length + 4) bytes = Buffer.allocUnsafeSlow(2 * text.length + 4);
    bytes.fill(SEPARATOR_BYTE, text.copy(bytes), text.length + 4);
    const [words, sizes] = [new DataView(bytes.buffer), new Int32Array(columns.length)];
    for (let start = 0; start <= text.length;) {
      const end = scan(words, start, hashes);
      let slot = cache.find(hashes[0]!, hashes[1]!);
      if (!cache.has(slot)) slot = learn(bytes.toString('utf8', start, end));
      for (let column = 0; column < sizes.length; column++)
        sizes[column] = cache.copy(slot, column, outputs[column]!, sizes[column]!);
      start = end + 1;
    }
    return withDerived(
      chunk,
      columns.map(([field, type], index) => [
        field,
        type,
        Buffer.from(outputs[index]!.buffer.slice(0, sizes[index]! - 1)),
      ]),
    );
  };
}
