import { createRequire } from 'node:module';

type Bits = ((count: number | null) => number) & { bytesRead: number };

/** The package's own stream unpacks all that it holds at once, so its block decoder is driven from here. */
const bzip2 = createRequire(import.meta.url)('unbzip2-stream/lib/bzip2.js') as {
  header(bits: Bits): number;
  /** Unpacks one block. Returns the running checksum, or null at the end of a stream. */
  decompress(
    bits: Bits,
    write: (byte: number) => void,
    table: Int32Array,
    size: number,
    checksum: number,
  ): number | null;
};
const bitReader = createRequire(import.meta.url)('unbzip2-stream/lib/bit_iterator.js') as (
  next: () => Buffer,
) => Bits;

/** No block takes more input than this. One unpacks to 46 MB at most. */
const MAX_BLOCK_BYTES = 1_000_000;
const PIECE_BYTES = 256 * 1024;

export class Bzip2Unpacker {
  private readonly held: Buffer[] = [];
  private received = 0;
  private bits: Bits | undefined;
  private stream: { table: Int32Array; checksum: number } | undefined;

  /** Without `chunk`, the input has ended. */
  *push(chunk?: Buffer): Generator<Buffer> {
    if (chunk?.length) this.received += this.held[this.held.push(Buffer.from(chunk)) - 1]!.length;
    const bits = (this.bits ??= bitReader(() => {
      const next = this.held.shift();
      if (!next) throw new Error('unexpected EOF');
      return next;
    }));
    // The reader counts a byte as read when it comes to it.
    while (
      chunk ? this.received - bits.bytesRead > MAX_BLOCK_BYTES : this.stream || bits.bytesRead < this.received
    )
      yield* this.readBlock(bits);
  }

  private readBlock(bits: Bits): Buffer[] {
    const stream = (this.stream ??= { table: new Int32Array(100_000 * bzip2.header(bits)), checksum: 0 });
    const pieces: Buffer[] = [];
    let [piece, size] = [Buffer.alloc(0), 0];
    const write = (byte: number) => {
      if (size === piece.length) [size] = [0, pieces.push((piece = Buffer.allocUnsafe(PIECE_BYTES)))];
      piece[size++] = byte;
    };
    const checksum = bzip2.decompress(bits, write, stream.table, stream.table.length, stream.checksum);
    if (checksum === null) this.stream = undefined;
    else stream.checksum = checksum;
    return pieces.map((whole) => (whole === piece ? whole.subarray(0, size) : whole));
  }
}
