import { Decompress } from 'fzstd';
import { OverLimit } from '../buffers.ts';

/** zstd's own default limit. The library would allocate whatever a header asks for, up to 2 GB. */
const MAX_WINDOW_BYTES = 128 * 1024 * 1024;
const MAGIC = 0xfd2fb528;

function frameHeaderIn(bytes: Buffer): { length: number; window: number; checksum: number } | undefined {
  const flags = bytes[4] ?? 0;
  const singleSegment = (flags >> 5) & 1;
  const sizeLength = [singleSegment, 2, 4, 8][flags >> 6]!;
  const length = 6 - singleSegment + [0, 1, 2, 4][flags & 3]! + sizeLength;
  if (bytes.length < length) return undefined;
  const size = [...bytes.subarray(length - sizeLength, length)].reduceRight(
    (sum, byte) => sum * 256 + byte,
    0,
  );
  const window = singleSegment ? size : 2 ** (10 + (bytes[5]! >> 3)) * (1 + (bytes[5]! & 7) / 8);
  return { length, window, checksum: flags & 4 };
}

/** Feeds the library one block at a time, so that no input makes more than 128 kB at once, and checks each frame's window. */
export class ZstdUnpacker {
  private held: Buffer = Buffer.alloc(0);
  /** What is left of a frame that is there to be skipped. */
  private skip = 0;
  private frame: { decoder: Decompress; checksum: number } | undefined;
  private readonly output: Buffer[] = [];

  /** Without `chunk`, the input has ended. */
  *push(chunk?: Buffer): Generator<Buffer> {
    if (!chunk && (this.frame || this.held.length > 0)) throw new Error('unexpected EOF');
    this.held = Buffer.concat([this.held, chunk ?? Buffer.alloc(0)]);
    for (let length; (length = this.frame ? this.readBlock() : this.readHeader()) > 0;) {
      this.held = this.held.subarray(length);
      yield* this.output.splice(0);
    }
  }

  private readHeader(): number {
    const { held } = this;
    if (this.skip === 0 && held.length >= 8 && held.readUInt32LE() >> 4 === 0x184d2a5)
      this.skip = 8 + held.readUInt32LE(4);
    const skipped = Math.min(this.skip, held.length);
    this.skip -= skipped;
    if (skipped > 0 || held.length < 8) return skipped;
    if (held.readUInt32LE() !== MAGIC) throw new Error('it is not a zstd frame');
    const header = frameHeaderIn(held);
    if (!header) return 0;
    if (header.window > MAX_WINDOW_BYTES)
      throw new OverLimit('it needs a window of more than the limit of 128 MB');
    this.frame = {
      decoder: new Decompress((bytes) => this.output.push(Buffer.from(bytes))),
      checksum: header.checksum,
    };
    this.frame.decoder.push(held.subarray(0, header.length));
    return header.length;
  }

  private readBlock(): number {
    const { held, frame } = this;
    if (held.length < 3) return 0;
    const header = held.readUIntLE(0, 3);
    const [last, repeats, size] = [Boolean(header & 1), ((header >> 1) & 3) === 1, header >> 3];
    const length = 3 + (repeats ? 1 : size) + (last ? frame!.checksum : 0);
    if (held.length < length) return 0;
    frame!.decoder.push(held.subarray(0, length), last);
    if (last) this.frame = undefined;
    return length;
  }
}

export function unzstdAll(bytes: Buffer, maxBytes: number): Buffer {
  const [unpacker, parts] = [new ZstdUnpacker(), [] as Buffer[]];
  let size = 0;
  for (const chunk of [bytes, undefined]) {
    for (const part of unpacker.push(chunk)) {
      if ((size += part.length) > maxBytes)
        throw new Error(`it unpacks to more than ${Math.round(maxBytes / 2 ** 20)} MB`);
      parts.push(part);
    }
  }
  return Buffer.concat(parts);
}
