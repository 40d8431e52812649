import type { ColumnType } from '../../shared/columns.ts';
import { SEPARATOR, type Block, type Value } from '../events/batch.ts';

export const MAX_CACHED = 20_000;
const END = SEPARATOR.charCodeAt(0);

/** Columns that follow from the value of one field. */
export interface Derivation {
  from: string;
  columns: [name: string, type: ColumnType][];
  derive(value: string): Value[];
}

interface Known {
  /** A second hash, so that two values are taken for one only if 62 bits agree. */
  check: number;
  /** What it adds to each column's text. */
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

function columnOf(rows: Known[], index: number): Buffer {
  let size = 0;
  for (const { pieces } of rows) size += pieces[index]!.length;
  const text = Buffer.allocUnsafe(size);
  size = 0;
  for (const { pieces } of rows) {
    const piece = pieces[index]!;
    for (let at = 0; at < piece.length; at++) text[size++] = piece[at]!;
  }
  return text.subarray(0, -1);
}

/** Derives in a block of plain values. It knows a value again by its bytes: making a string of each would cost more than all else. */
export function blockDeriver({ from, columns, derive }: Derivation): (block: Block) => Block {
  const [known, hashes, pieces] = [new Map<number, Known>(), new Int32Array(2), new Map<Value, Uint8Array>()];
  const pieceOf = (value: Value = null) =>
    pieces.get(value) ??
    pieces.set(value, new TextEncoder().encode(`${value ?? ''}${SEPARATOR}`)).get(value)!;
  let bytes = Buffer.allocUnsafeSlow(0);

  function learn(value: string): Known {
    if (known.size >= MAX_CACHED) for (const map of [known, pieces]) map.clear();
    const derived = value ? derive(value) : [];
    const found = { check: hashes[1]!, pieces: columns.map((_, index) => pieceOf(derived[index])) };
    known.set(hashes[0]!, found);
    return found;
  }

  return (block) => {
    const text = block.fields.find(({ field }) => field === from)?.text;
    if (!text) return block;
    if (bytes.length < text.length + 4) bytes = Buffer.allocUnsafeSlow(2 * text.length + 4);
    bytes.fill(END, text.copy(bytes), text.length + 4);
    const [words, rows] = [new DataView(bytes.buffer), [] as Known[]];
    for (let start = 0; start <= text.length;) {
      const end = scan(words, start, hashes);
      const found = known.get(hashes[0]!);
      rows.push(found?.check === hashes[1] ? found! : learn(bytes.toString('utf8', start, end)));
      start = end + 1;
    }
    const added = columns.map(([field, type], index) => ({ field, type, text: columnOf(rows, index) }));
    return { ...block, fields: [...block.fields, ...added.filter(({ text }) => text.length >= rows.length)] };
  };
}
