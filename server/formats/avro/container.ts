import { crc32, inflateRawSync } from 'node:zlib';
import avro from 'avsc';
import { Decompress } from 'fzstd';
import { uncompress } from 'snappyjs';
import { causeOf, UserError } from '../../runtime/errors.ts';

const MAX_BLOCK_BYTES = 256 * 1024 * 1024;
const SYNC = 16;

const HEADER = avro.Type.forSchema({
  type: 'record',
  name: 'Header',
  fields: [
    { name: 'magic', type: { type: 'fixed', name: 'Magic', size: 4 } },
    { name: 'meta', type: { type: 'map', values: 'bytes' } },
    { name: 'sync', type: { type: 'fixed', name: 'Sync', size: SYNC } },
  ],
});
const LONG = avro.Type.forSchema('long');

function unzstd(bytes: Buffer): Buffer {
  const parts: Uint8Array[] = [];
  let size = 0;
  new Decompress((part) => {
    if ((size += part.length) > MAX_BLOCK_BYTES) throw new Error('it unpacks to more than 256 MB');
    parts.push(Buffer.from(part));
  }).push(bytes, true);
  return Buffer.concat(parts);
}

function unsnappy(bytes: Buffer): Buffer {
  const data = (uncompress as (bytes: Buffer, most: number) => Buffer)(
    bytes.subarray(0, -4),
    MAX_BLOCK_BYTES,
  );
  if (crc32(data) !== bytes.readUInt32BE(bytes.length - 4)) throw new Error('its checksum is wrong');
  return data;
}

const CODECS = new Map<string, (bytes: Buffer) => Buffer>([
  ['null', (bytes) => bytes],
  ['deflate', (bytes) => inflateRawSync(bytes, { maxOutputLength: MAX_BLOCK_BYTES })],
  ['snappy', unsnappy],
  ['zstandard', unzstd],
]);

export interface AvroBlock {
  schema: string;
  /** Random for each file that is written, so it tells a file that has grown from one that was replaced. */
  sync: string;
  /** Where in the file the block ends. */
  end: number;
  count: number;
  unpack(): Buffer;
}

/** The blocks of an Avro container file. avsc has a decoder for this too, but it ends a truncated file without an error. */
export async function* blocksOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<AvroBlock> {
  const input = chunks[Symbol.asyncIterator]();
  let held: Buffer = Buffer.alloc(0);
  let offset = 0;

  /** False if the file ends before `size` bytes are held. */
  async function fill(size: number): Promise<boolean> {
    const parts = [held];
    let total = held.length;
    for (let next; total < size && !(next = await input.next()).done; total += next.value.length)
      parts.push(next.value);
    if (parts.length > 1) held = Buffer.concat(parts);
    return total >= size;
  }
  const take = (size: number) => {
    const taken = held.subarray(0, size);
    [held, offset] = [held.subarray(size), offset + size];
    return taken;
  };
  const truncated = () => new UserError(`it is cut short after byte ${offset}`);
  const corrupt = (at: number, cause: string) => new UserError(`it is corrupt at byte ${at}: ${cause}`);
  async function read<T>(type: avro.Type): Promise<T> {
    for (;;) {
      let decoded;
      try {
        decoded = type.decode(held, 0);
      } catch (error) {
        throw corrupt(offset, causeOf(error));
      }
      if (decoded.offset >= 0) return take(decoded.offset) && decoded.value;
      if (held.length > MAX_BLOCK_BYTES / 16 || !(await fill(held.length + 1))) throw truncated();
    }
  }

  try {
    const { meta, sync } = await read<{ meta: Record<string, Buffer>; sync: Buffer }>(HEADER);
    const name = meta['avro.codec']?.toString() ?? 'null';
    const codec = CODECS.get(name);
    if (!codec) throw new UserError(`its codec, ${name}, is not one of ${[...CODECS.keys()].join(', ')}`);
    while (await fill(1)) {
      const at = offset;
      const [count, size] = [await read<number>(LONG), await read<number>(LONG)];
      if (count < 0 || size < 0 || Math.max(count, size) > MAX_BLOCK_BYTES)
        throw corrupt(at, 'a block has an impossible size');
      if (!(await fill(size + SYNC))) throw truncated();
      const data = take(size);
      if (!take(SYNC).equals(sync)) throw corrupt(at, 'a block does not end in the sync marker');
      const unpack = () => {
        try {
          return codec(data);
        } catch (error) {
          throw corrupt(at, causeOf(error));
        }
      };
      yield {
        schema: String(meta['avro.schema']),
        sync: sync.toString('base64'),
        end: offset,
        count,
        unpack,
      };
    }
  } finally {
    await input.return?.();
  }
}
