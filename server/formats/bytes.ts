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

/** Small enough that the rows made from one chunk die young, which parses twice as fast as 512 kB does. */
export const CHUNK = 64 * 1024;

/** Lines that are read straight into columns make no rows, and go in larger strides. */
export const LONG_CHUNK = 6 * CHUNK;

export const isGzip = (head: Buffer): boolean => head[0] === 0x1f && head[1] === 0x8b;

export function* chunksOf(bytes: Buffer, size = () => CHUNK): Generator<Buffer> {
  for (let at = 0; at < bytes.length;) yield bytes.subarray(at, (at += size()));
}
