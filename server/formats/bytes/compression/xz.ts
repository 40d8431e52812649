import { createRequire } from 'node:module';
import type { Transform } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { chunksOf, OverLimit } from '../buffers.ts';

/** The package's published types do not match it. */
const lzma = createRequire(import.meta.url)('lzma-native') as {
  CONCATENATED: number;
  createDecompressor(options: object): Transform & { cleanup(): void };
};

/** Twice what `xz -9` needs. */
const MAX_MEMORY_BYTES = 128 * 1024 * 1024;
/** The library unpacks all that it is given at once. This much makes 30 MB at most. */
const SLICE_BYTES = 4096;

export async function* unxz(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const stream = lzma.createDecompressor({
    memlimit: MAX_MEMORY_BYTES,
    synchronous: true,
    flags: lzma.CONCATENATED,
  });
  const output: Buffer[] = [];
  let failure: Error | undefined;
  let resume = () => {};
  stream.on('data', (bytes: Buffer) => output.push(bytes));
  stream.on('error', (error: Error) => ((failure = error), resume()));

  async function* after(step: (done: () => void) => void) {
    await new Promise<void>((resolve) => step((resume = resolve)));
    // The library reports an error in the turn after the call that met it.
    await nextTurn();
    yield* output.splice(0);
    if (failure?.name === 'LZMA_MEMLIMIT_ERROR')
      throw new OverLimit('it needs a window of more than the limit of 128 MB');
    if (failure) throw failure.name === 'LZMA_BUF_ERROR' ? new Error('unexpected EOF') : failure;
  }

  try {
    for await (const chunk of input)
      for (const slice of chunksOf(chunk, SLICE_BYTES)) yield* after((done) => stream.write(slice, done));
    yield* after((done) => stream.once('end', done).end());
  } finally {
    stream.cleanup();
  }
}
