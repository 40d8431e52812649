/** `Buffer.concat`, without the copy when the same bytes already come before `second` in memory, as in a file's chunks. */
export function append(first: Buffer, second: Buffer): Buffer {
  if (first.length === 0) return second;
  if (second.byteOffset >= first.length && second.buffer instanceof SharedArrayBuffer) {
    const joined = Buffer.from(second.buffer, second.byteOffset - first.length, first.length + second.length);
    if (first.equals(joined.subarray(0, first.length))) return joined;
  }
  return Buffer.concat([first, second]);
}

/** The bytes of a record that has not ended. Adding a few costs only as much as they are long, however many are held. */
export class HeldBytes {
  bytes: Buffer = Buffer.alloc(0);
  /** The free memory just after `bytes`. It is missing while they lie in memory that is not ours. */
  private room: Buffer | undefined;

  add(chunk: Buffer): void {
    const { bytes } = this;
    if (chunk.length >= bytes.length) {
      [this.bytes, this.room] = [append(bytes, chunk), undefined];
      return;
    }
    if (!this.room || this.room.length < chunk.length) this.copy(bytes.length);
    chunk.copy(this.room!);
    this.bytes = Buffer.from(this.bytes.buffer, this.bytes.byteOffset, bytes.length + chunk.length);
    this.room = this.room!.subarray(chunk.length);
  }

  drop(length: number): void {
    this.bytes = this.bytes.subarray(length);
  }

  /** To be called before whoever gave a chunk may use its memory again. */
  keep(): void {
    if (!this.room) this.copy(0);
  }

  private copy(room: number): void {
    const memory = Buffer.allocUnsafe(this.bytes.length + room);
    const length = this.bytes.copy(memory);
    [this.bytes, this.room] = [memory.subarray(0, length), memory.subarray(length)];
  }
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
