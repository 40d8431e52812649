import { crc32, inflateRawSync } from 'node:zlib';
import avro from 'avsc';
import { uncompress } from 'snappyjs';
import { causeOf, UserError } from '../../runtime/errors.ts';
import { unzstdAll } from '../bytes/compression/zstd.ts';
import { boundedTypes, decodeWithin } from './avro-bounds.ts';

const MAX_BLOCK_BYTES = 256 * 1024 * 1024;
const MAX_HEADER_BYTES = 16 * 1024 * 1024;
const SYNC = 16;

const HEADER = avro.Type.forSchema(
  {
    type: 'record',
    name: 'Header',
    fields: [
      { name: 'magic', type: { type: 'fixed', name: 'Magic', size: 4 } },
      { name: 'meta', type: { type: 'map', values: 'bytes' } },
      { name: 'sync', type: { type: 'fixed', name: 'Sync', size: SYNC } },
    ],
  },
  { typeHook: boundedTypes },
);
const LONG = avro.Type.forSchema('long');

function unsnappy(bytes: Buffer, maxBytes: number): Buffer {
  const data = (uncompress as (bytes: Buffer, maxBytes: number) => Buffer)(bytes.subarray(0, -4), maxBytes);
  if (crc32(data) !== bytes.readUInt32BE(bytes.length - 4)) throw new Error('its checksum is wrong');
  return data;
}

const CODECS = new Map<string, (bytes: Buffer, maxBytes: number) => Buffer>([
  ['null', (bytes) => bytes],
  ['deflate', (bytes, maxOutputLength) => inflateRawSync(bytes, { maxOutputLength })],
  ['snappy', unsnappy],
  ['zstandard', unzstdAll],
]);

/** Plain data, so that it can go to another thread. */
export interface AvroBlock {
  schema: string;
  codec: string;
  /** Random for each file that is written, so it tells a file that has grown from one that was replaced. */
  sync: string;
  /** Where in the file the block begins and ends. */
  start: number;
  end: number;
  count: number;
  /** Still compressed, to `maxBytes` at most. */
  data: Buffer;
  maxBytes: number;
}

const corrupt = (at: number, cause: string) => new UserError(`it is corrupt at byte ${at}: ${cause}`);

export function unpackBlock({ codec, data, start, maxBytes }: AvroBlock): Buffer {
  try {
    return CODECS.get(codec)!(data, maxBytes);
  } catch (error) {
    throw corrupt(start, causeOf(error));
  }
}

/** Cuts an Avro container into blocks. avsc has a decoder for this too, but it ends a truncated file without an error. */
class BlockSplitter {
  private parts: Buffer[] = [];
  private size = 0;
  /** No block can be whole before this many bytes are held. */
  private needed = 0;
  private offset = 0;
  private header: { schema: string; codec: string; sync: Buffer } | undefined;

  constructor(private readonly maxBytes: number) {}

  *push(chunk: Buffer): Generator<AvroBlock> {
    this.parts.push(chunk);
    if ((this.size += chunk.length) < this.needed) return;
    let held = Buffer.concat(this.parts);
    for (let next; (next = this.header ? this.blockIn(held) : this.headerIn(held));) {
      held = held.subarray(next.length);
      this.offset += next.length;
      if (next.block) yield next.block;
    }
    [this.parts, this.size] = [[held], held.length];
  }

  end(): void {
    if (this.size > 0 || !this.header) throw new UserError(`it is cut short after byte ${this.offset}`);
  }

  private decode<T>(type: avro.Type, held: Buffer, at: number): { value: T; offset: number } {
    try {
      return at < 0
        ? { value: undefined as T, offset: -1 }
        : decodeWithin({ items: held.length }, type, held, at);
    } catch (error) {
      throw corrupt(this.offset, causeOf(error));
    }
  }

  private headerIn(held: Buffer): { length: number; block?: AvroBlock } | undefined {
    const { value, offset } = this.decode<{ meta: Record<string, Buffer>; sync: Buffer }>(HEADER, held, 0);
    if (offset < 0) return held.length > MAX_HEADER_BYTES ? void this.end() : undefined;
    const codec = value.meta['avro.codec']?.toString() ?? 'null';
    if (!CODECS.has(codec))
      throw new UserError(`its codec, ${codec}, is not one of ${[...CODECS.keys()].join(', ')}`);
    this.header = { schema: String(value.meta['avro.schema']), codec, sync: value.sync };
    return { length: offset };
  }

  private blockIn(held: Buffer): { length: number; block?: AvroBlock } | undefined {
    const { offset: start, maxBytes } = this;
    const { value: count, offset: afterCount } = this.decode<number>(LONG, held, 0);
    const { value: size, offset: first } = this.decode<number>(LONG, held, afterCount);
    this.needed = 0;
    if (first < 0) return undefined;
    if (count < 0 || size < 0 || Math.max(count, size) > maxBytes)
      throw corrupt(start, 'a block has an impossible size');
    const length = (this.needed = first + size + SYNC);
    if (held.length < length) return undefined;
    const { schema, codec, sync } = this.header!;
    if (!held.subarray(length - SYNC, length).equals(sync))
      throw corrupt(start, 'a block does not end in the sync marker');
    const data = held.subarray(first, first + size);
    return {
      length,
      block: {
        schema,
        codec,
        sync: sync.toString('base64'),
        start,
        end: start + length,
        count,
        data,
        maxBytes,
      },
    };
  }
}

export async function* blocksOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<AvroBlock> {
  const splitter = new BlockSplitter(MAX_BLOCK_BYTES);
  for await (const chunk of chunks) yield* splitter.push(chunk);
  splitter.end();
}

/** For a container that is held whole. Its blocks together may unpack to `maxBytes`. */
export function blocksIn(bytes: Buffer, maxBytes: number): AvroBlock[] {
  const splitter = new BlockSplitter(maxBytes);
  const blocks = [...splitter.push(bytes)];
  splitter.end();
  return blocks.map((block) => {
    const data = unpackBlock({ ...block, maxBytes: Math.max(1, maxBytes) });
    maxBytes -= data.length;
    return { ...block, codec: 'null', data };
  });
}
