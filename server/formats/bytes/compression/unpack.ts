import { pipeline } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { exact } from '../../../../shared/numbers.ts';
import { causeOf, errorCode } from '../../../runtime/errors.ts';
import { chunksOf, isGzip, OverLimit } from '../buffers.ts';

type Chunks = AsyncIterable<Buffer>;

const MAX_PIECE_BYTES = 256 * 1024;

/** Logs shrink to a hundredth at best. What unpacks to more than this many times its size, past an allowance, is no log. */
export const MAX_RATIO = 20_000;
export const ALLOWANCE_BYTES = 128 * 1024 * 1024;
const OVER_LIMIT = 'Z_LIMIT';

/** Errors of every kind of compression get zlib's codes. The libraries tell an early end only by their words. */
function asZlibError(error: unknown): Error {
  const code =
    error instanceof OverLimit
      ? OVER_LIMIT
      : /EOF|prematurely/i.test(String(error))
        ? 'Z_BUF_ERROR'
        : 'Z_DATA_ERROR';
  return Object.assign(new Error(causeOf(error)), { code });
}

/** The output of `unpack`, for as long as it keeps within the limit. Errors of the input itself pass as they are. */
async function* withinRatio(input: Chunks, unpack: (input: Chunks) => Chunks): Chunks {
  let left = ALLOWANCE_BYTES;
  let failure: unknown;
  async function* counted() {
    try {
      for await (const chunk of input) {
        left += MAX_RATIO * chunk.length;
        yield chunk;
      }
    } catch (error) {
      throw (failure = error);
    }
  }
  try {
    for await (const bytes of unpack(counted())) {
      if ((left -= bytes.length) < 0)
        throw new OverLimit(`it unpacks to more than the limit of ${exact(MAX_RATIO)} times its size`);
      yield bytes;
      // Unpacking blocks this thread, so the page gets a turn in between.
      await nextTurn();
    }
  } catch (error) {
    throw failure ?? asZlibError(error);
  }
}

/** Drives an unpacker that makes its output only as it is asked for. */
const unpackWith = (input: Chunks, open: () => Promise<{ push(chunk?: Buffer): Iterable<Buffer> }>): Chunks =>
  withinRatio(input, async function* (chunks) {
    const unpacker = await open();
    for await (const chunk of chunks) yield* unpacker.push(chunk);
    yield* unpacker.push();
  });

/** What unpacks content that begins with these four bytes, if it is compressed. */
export function unpackerFor(head: Buffer): ((input: Chunks) => Chunks) | undefined {
  if (isGzip(head)) return (input) => pipeline(input, createGunzip({ chunkSize: MAX_PIECE_BYTES }), () => {});
  const magic = head.toString('latin1', 0, 4);
  if (magic === '\xfd7zX')
    return (input) =>
      withinRatio(input, async function* (chunks) {
        yield* (await import('./xz.ts')).unxz(chunks);
      });
  // A zstd file may begin with a frame that is there to be skipped.
  if (magic === '\x28\xb5\x2f\xfd' || /^[\x50-\x5f]\x2a\x4d\x18/.test(magic))
    return (input) => unpackWith(input, async () => new (await import('./zstd.ts')).ZstdUnpacker());
  return /^BZh[1-9]/.test(magic)
    ? (input) => unpackWith(input, async () => new (await import('./bzip2.ts')).Bzip2Unpacker())
    : undefined;
}

/** Any input as chunks of what it holds. */
export async function* unpacked(input: Chunks | Iterable<Buffer>): Chunks {
  const chunks = (async function* () {
    yield* input;
  })();
  let head: Buffer = Buffer.alloc(0);
  for (let next; head.length < 4 && !head.includes(10) && !(next = await chunks.next()).done;)
    head = Buffer.concat([head, next.value]);
  const all = (async function* () {
    yield head;
    yield* chunks;
  })();
  for await (const chunk of unpackerFor(head)?.(all) ?? all) yield* chunksOf(chunk, MAX_PIECE_BYTES);
}

export function archiveProblem(error: unknown): string | undefined {
  if (!errorCode(error).startsWith('Z_')) return undefined;
  if (errorCode(error) === OVER_LIMIT) return causeOf(error);
  return errorCode(error) === 'Z_BUF_ERROR' ? 'the archive ends early' : 'the archive is corrupt';
}
