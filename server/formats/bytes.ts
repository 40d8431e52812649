/** Buffers smaller than this may be slices of a pool that other code writes to. */
const UNPOOLED = 64 * 1024;

/** `Buffer.concat`, without the copy when the same bytes already come before `second` in memory, as in a file's chunks. */
export function append(first: Buffer, second: Buffer): Buffer {
  if (first.length === 0) return second;
  if (second.byteOffset >= first.length && second.buffer.byteLength > UNPOOLED) {
    const joined = Buffer.from(second.buffer, second.byteOffset - first.length, first.length + second.length);
    if (first.compare(joined, 0, first.length) === 0) return joined;
  }
  return Buffer.concat([first, second]);
}
