import type { ColumnType } from '../../shared/columns.ts';
import {
  columnOf,
  decodeValue,
  SEPARATOR,
  SEPARATOR_BYTE,
  valuesOf,
  withColumns,
  type Chunk,
  type PackedColumn,
} from '../events/chunk.ts';
import { packColumn } from '../events/column-builder.ts';
import type { Value } from '../events/row.ts';

const MAX_CACHED = 20_000;
const MAX_CACHED_BYTES = 4_000_000;

/** Columns that follow from the value of one field. */
export interface Derivation {
  from: string;
  columns: [name: string, type: ColumnType][];
  derive(value: string): Value[];
}

interface Cached {
  /** A second hash, so that two values are taken for one only if 62 bits agree. */
  check: number;
  /** What it adds to each column's text, separator included. */
  pieces: Uint8Array[];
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

function joinPieces(rows: Cached[], index: number): Buffer {
  let size = 0;
  for (let row = 0; row < rows.length; row++) size += rows[row]!.pieces[index]!.length;
  const text = Buffer.allocUnsafeSlow(size);
  size = 0;
  for (let row = 0; row < rows.length; row++) {
    const piece = rows[row]!.pieces[index]!;
    for (let at = 0; at < piece.length; at++) text[size++] = piece[at]!;
  }
  return text.subarray(0, -1);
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

/** Derives once for each distinct value. It knows a value again by its bytes: making a string of each would cost more than all else. */
export function deriver({ from, columns, derive }: Derivation): (chunk: Chunk) => Chunk {
  const [cache, hashes] = [new Map<number, Cached>(), new Int32Array(2)];
  let [bytes, cachedBytes] = [Buffer.allocUnsafeSlow(0), 0];

  function learn(text: string): Cached {
    if (cache.size >= MAX_CACHED || cachedBytes > MAX_CACHED_BYTES) [cachedBytes] = [0, cache.clear()];
    const value = decodeValue(text, 'text') as string | null;
    const derived = value ? derive(value) : [];
    const pieces = columns.map((_, index) =>
      Buffer.from(String(derived[index] ?? '').replace(/[\0\x1e\x1f]/g, '\ufffd') + SEPARATOR),
    );
    cachedBytes += text.length;
    const found = { check: hashes[1]!, pieces };
    cache.set(hashes[0]!, found);
    return found;
  }

  return (chunk) => {
    const { text, type } = columnOf(chunk, from) ?? {};
    if (!text || type !== 'text') return chunk;
    if (bytes.length < text.length + 4) bytes = Buffer.allocUnsafeSlow(2 * text.length + 4);
    bytes.fill(SEPARATOR_BYTE, text.copy(bytes), text.length + 4);
    const [words, rows] = [new DataView(bytes.buffer), [] as Cached[]];
    for (let start = 0; start <= text.length;) {
      const end = scan(words, start, hashes);
      const found = cache.get(hashes[0]!);
      rows.push(found?.check === hashes[1] ? found! : learn(bytes.toString('utf8', start, end)));
      start = end + 1;
    }
    const added = columns.map(([field, type], index) =>
      underOwn(
        { field, type, text: joinPieces(rows, index), escaped: false, derived: true },
        columnOf(chunk, field),
      ),
    );
    return withColumns(chunk, added);
  };
}
