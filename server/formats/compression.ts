import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { errorCode } from '../runtime/errors.ts';
import { CHUNK, chunksOf, isGzip } from './bytes.ts';

type Chunks = AsyncIterable<Buffer>;

/** A few bytes can stand for a great many, so input is given to an unpacker in sips. */
const SIP = 1024;

/** Errors of every kind of compression get zlib's codes. */
function asZlibError(error: unknown): Error {
  const early = /EOF|prematurely/i.test(String(error));
  return Object.assign(new Error(String(error)), { code: early ? 'Z_BUF_ERROR' : 'Z_DATA_ERROR' });
}

/** Drives an unpacker that is pushed to, and that calls back at once. */
async function* sipping(
  input: Chunks,
  open: (emit: (bytes: Uint8Array) => void) => (sip?: Buffer) => void,
): Chunks {
  const output: Buffer[] = [];
  const push = open((bytes) => output.push(Buffer.from(bytes)));
  function* feed(sip?: Buffer) {
    let failure: Error | undefined;
    try {
      push(sip);
    } catch (error) {
      failure = asZlibError(error);
    }
    yield* output.splice(0);
    if (failure) throw failure;
  }
  for await (const chunk of input)
    for (let at = 0; at < chunk.length; at += SIP) yield* feed(chunk.subarray(at, at + SIP));
  yield* feed();
}

async function* unzstd(input: Chunks): Chunks {
  const { Decompress } = await import('fzstd');
  yield* sipping(input, (emit) => {
    const unpacker = new Decompress(emit);
    return (sip) => unpacker.push(sip ?? new Uint8Array(), !sip);
  });
}

async function* unbzip2(input: Chunks): Chunks {
  const { default: create } = await import('unbzip2-stream');
  yield* sipping(input, (emit) => {
    let failure: unknown;
    const unpacker = create()
      .on('data', emit)
      .on('error', (error) => (failure ??= error));
    return (sip) => {
      if (sip) unpacker.write(sip);
      else unpacker.end();
      // It reads a whole block only once it has all of it, so what fails at the very end has been cut short.
      if (failure) throw sip ? failure : new Error('unexpected EOF');
    };
  });
}

/** What unpacks content that begins with these four bytes, if it is compressed. */
export function unpackerFor(head: Buffer): ((input: Chunks) => Chunks) | undefined {
  if (isGzip(head)) return (input) => pipeline(input, createGunzip({ chunkSize: CHUNK }), () => {});
  const magic = head.toString('latin1', 0, 4);
  // A zstd file may begin with a frame that is there to be skipped.
  if (magic === '\x28\xb5\x2f\xfd' || /^[\x50-\x5f]\x2a\x4d\x18/.test(magic)) return unzstd;
  return /^BZh[1-9]/.test(magic) ? unbzip2 : undefined;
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
  for await (const chunk of unpackerFor(head)?.(all) ?? all) yield* chunksOf(chunk);
}

export function archiveProblem(error: unknown): string | undefined {
  if (!errorCode(error).startsWith('Z_')) return undefined;
  return errorCode(error) === 'Z_BUF_ERROR' ? 'the archive ends early' : 'the archive is corrupt';
}
