import { spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import { pipeline } from 'node:stream/promises';
import { chunksOf, OverLimit } from '../buffers.ts';

/** XZ Embedded, as WebAssembly. A context begins with the six 32-bit words of `WORDS`. */
interface Decoder {
  memory: { buffer: ArrayBuffer };
  create_context(): number;
  /** A length of zero says that the input has ended. */
  supply_input(context: number, length: number): void;
  get_next_output(context: number): number;
}
const WORDS = { bufferSize: 0, input: 1, inputUsed: 2, inputSize: 3, output: 4, outputSize: 5 };
const RESULTS = { ok: 0, end: 1, windowTooLarge: 4, unsupported: 6, stuck: 8 };

/** The package's own stream lets only one file be open at a time, so its decoder is driven from here. */
const { XzReadableStream: loader } = createRequire(import.meta.url)('xz-decompress') as {
  XzReadableStream: { _getModuleInstance(): Promise<void>; _moduleInstance: { exports: Decoder } };
};

/** A file's options are in its first bytes. */
const HEAD_BYTES = 2048;

class Unsupported extends OverLimit {
  constructor() {
    super('it has a SHA-256 check, a filter or a window over 64 MB, and the program xz did not unpack it');
  }
}

/** Each file gets a decoder of its own, whose memory is freed with it. */
async function openDecoder(): Promise<(bytes: Buffer) => Generator<Buffer>> {
  await loader._getModuleInstance();
  const decoder = loader._moduleInstance.exports;
  const context = decoder.create_context();
  // The memory moves when it grows, so no view of it is kept.
  const words = () => new Uint32Array(decoder.memory.buffer, context, 6);
  const word = (name: keyof typeof WORDS) => words()[WORDS[name]]!;

  return function* (bytes) {
    for (const slice of bytes.length > 0 ? chunksOf(bytes, word('bufferSize')) : [bytes]) {
      new Uint8Array(decoder.memory.buffer).set(slice, word('input'));
      decoder.supply_input(context, slice.length);
      for (let more = true; more;) {
        words()[WORDS.outputSize] = 0;
        const [result, size] = [decoder.get_next_output(context), word('outputSize')];
        if (size > 0) yield Buffer.from(decoder.memory.buffer.slice(word('output'), word('output') + size));
        if (result === RESULTS.end) return;
        if (result === RESULTS.unsupported || result === RESULTS.windowTooLarge) throw new Unsupported();
        if (result !== RESULTS.ok) throw new Error(result === RESULTS.stuck ? 'unexpected EOF' : 'bad data');
        more = slice.length === 0 || word('inputUsed') < word('inputSize') || size === word('bufferSize');
      }
    }
  };
}

/** For the rare options that the decoder lacks. */
async function* byProgram(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const child = spawn('xz', ['--decompress', '--memlimit=128MiB'], { stdio: ['pipe', 'pipe', 'ignore'] });
  const status = new Promise((resolve) => child.on('close', resolve).on('error', resolve));
  pipeline(input, child.stdin).catch(() => {});
  try {
    yield* child.stdout;
    if ((await status) !== 0) throw new Unsupported();
  } finally {
    child.kill();
  }
}

export async function* unxz(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const chunks = input[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  for (let next; head.length < HEAD_BYTES && !(next = await chunks.next()).done;)
    head = Buffer.concat([head, next.value]);
  async function* all() {
    yield head;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }

  const decode = await openDecoder();
  let hasOutput = false;
  try {
    for (const bytes of decode(head)) yield ((hasOutput = true), bytes);
  } catch (error) {
    if (hasOutput || !(error instanceof Unsupported)) throw error;
    return yield* byProgram(all());
  }
  for await (const chunk of { [Symbol.asyncIterator]: () => chunks })
    if (chunk.length > 0) yield* decode(chunk);
  yield* decode(Buffer.alloc(0));
}
