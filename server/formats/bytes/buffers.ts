/** `Buffer.concat`, without the copy when the same bytes already come before `second` in memory, as in a file's chunks. */
export function append(first: Buffer, second: Buffer): Buffer {
  if (first.length === 0) return second;
  if (second.byteOffset >= first.length && second.buffer instanceof SharedArrayBuffer) {
    const joined = Buffer.from(second.buffer, second.byteOffset - first.length, first.length + second.length);
    if (first.equals(joined.subarray(0, first.length))) return joined;
  }
  return Buffer.concat([first, second]);
}

/** How much of an input is looked at to learn its format, and how much of a stream is handed on at a time. */
export const CHUNK = 64 * 1024;

export const isGzip = (head: Buffer): boolean => head[0] === 0x1f && head[1] === 0x8b;

export function kindOf(head: Buffer): 'avro' | 'parquet' | undefined {
  const magic = head.toString('latin1', 0, 4);
  return magic === 'Obj\x01' ? 'avro' : magic === 'PAR1' ? 'parquet' : undefined;
}

export function* chunksOf(bytes: Buffer, size = CHUNK): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** A copy that has its memory to itself. Sending a slice to another thread would send all that it is a slice of. */
export const standalone = (bytes: Buffer): Buffer =>
  bytes.buffer instanceof SharedArrayBuffer || bytes.buffer.byteLength === bytes.length
    ? bytes
    : Buffer.from(new Uint8Array(bytes).buffer);

/** Compressed input would take more room than it is allowed. */
export class OverLimit extends Error {}
