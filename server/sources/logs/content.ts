import { open, type FileHandle } from 'node:fs/promises';
import { CHUNK } from '../../formats/bytes/buffers.ts';
import { unpacked, unpackerFor } from '../../formats/bytes/compression/unpack.ts';
import { inodeOf, type LogFile } from './discover.ts';

const OVERLAP = 8192;
/** The first read is small, as a live log seldom has more. */
const READ = 480 * 1024 + OVERLAP;
/** How many chunks may be with the pipeline at once. A chunk's memory is used again only after more than that many. */
export const READ_AHEAD = 4;
const ZEROS = Buffer.alloc(READ);
const spareBuffers: Buffer[] = [];

/** The file was replaced or truncated under the reader. The next look at its folder will sort it out. */
export class Changed extends Error {}

/**
 * What a file holds: decompressed, and without the hole of NUL bytes that `copytruncate` leaves in front
 * when the server keeps writing at its old offset. Offsets count from the first byte of that.
 */
export class Content {
  compressed = false;
  hole = 0;
  /** How much of the file on disk has been read. */
  onDisk = 0;
  /** Memory that the pipeline's thread can read without a copy, oldest first. */
  private readonly buffers: Buffer[] = [];

  private constructor(
    private readonly handle: FileHandle,
    readonly path: string,
  ) {}

  /** `knownHole` saves looking through a hole again. */
  static async open(file: LogFile, knownHole = 0): Promise<Content> {
    const content = new Content(await open(file.source ?? file.path), file.path);
    try {
      if (inodeOf(file.path, await content.handle.stat({ bigint: true })) !== file.inode) throw new Changed();
      const head = await content.readAt(0, 4);
      content.compressed = Boolean(unpackerFor(head));
      if (head[0] === 0 && !head[1]) content.hole = await content.measureHole(knownHole);
      return content;
    } catch (error) {
      await content.close();
      throw error;
    }
  }

  close(): Promise<void> {
    spareBuffers.push(...this.buffers.splice(0, READ_AHEAD + 2 - spareBuffers.length));
    return this.handle.close();
  }

  /** For plain files only. */
  slice(from: number, to: number): Promise<Buffer> {
    return this.readAt(this.hole + from, to - from);
  }

  /** A compressed file that ends early yields what it has, then throws. */
  from(offset: number): AsyncGenerator<Buffer> {
    return this.compressed ? this.decompress(offset) : this.readPlain(this.hole + offset);
  }

  private async *readPlain(position: number): AsyncGenerator<Buffer> {
    // Each read starts with the end of the one before, or a truncation between the two would go unnoticed.
    for (let overlap: Buffer = Buffer.alloc(0), size = CHUNK; ; size = READ) {
      const bytes = await this.readAt(
        position - overlap.length,
        size,
        size === READ && !this.compressed ? this.nextBuffer() : undefined,
      );
      if (!bytes.subarray(0, overlap.length).equals(overlap)) throw new Changed();
      this.onDisk = position += bytes.length - overlap.length;
      if (bytes.length > overlap.length) yield bytes.subarray(overlap.length);
      if (bytes.length < size) return;
      overlap = bytes.subarray(-OVERLAP);
    }
  }

  private async *decompress(skip: number): AsyncGenerator<Buffer> {
    let inHole = true;
    for await (let chunk of unpacked(this.readPlain(0))) {
      if (inHole) {
        if (chunk.equals(ZEROS.subarray(0, chunk.length))) continue;
        chunk = chunk.subarray(chunk.findIndex((byte) => byte !== 0));
        inHole = false;
      }
      if (skip < chunk.length) yield chunk.subarray(skip);
      skip = Math.max(0, skip - chunk.length);
    }
  }

  private nextBuffer(): Buffer {
    const reused = this.buffers.length > READ_AHEAD + 1 ? this.buffers.shift() : spareBuffers.pop();
    this.buffers.push(reused ?? Buffer.from(new SharedArrayBuffer(READ)));
    return this.buffers.at(-1)!;
  }

  private async measureHole(known: number): Promise<number> {
    const edge = known > 0 ? await this.readAt(known - 1, 2) : undefined;
    if (edge?.[0] === 0 && edge[1]) return known;

    for (let at = 0; ; at += READ) {
      const bytes = await this.readAt(at, READ);
      if (!bytes.equals(ZEROS.subarray(0, bytes.length))) return at + bytes.findIndex((byte) => byte !== 0);
      if (bytes.length < READ) return at + bytes.length;
    }
  }

  private async readAt(
    position: number,
    size: number,
    into: Buffer = Buffer.allocUnsafe(size),
  ): Promise<Buffer> {
    const { buffer, bytesRead } = await this.handle.read(into, 0, size, position);
    return buffer.subarray(0, bytesRead);
  }
}

export async function withContent<T>(file: LogFile, hole: number, use: (content: Content) => Promise<T>) {
  const content = await Content.open(file, hole);
  try {
    return await use(content);
  } finally {
    await content.close();
  }
}
