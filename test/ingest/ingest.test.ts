import { expect, test } from 'vitest';
import { ingest } from '../../server/ingest/ingest.ts';
import { Intake } from '../../server/ingest/intake.ts';
import { batchOf, streamOf, valuesOf } from '../support/store.ts';

/** Yields `size` rows for each number from its position up to `end`. */
function counter(end, size, rowOf) {
  return {
    id: 'counter',
    status: () => [{ kind: 'file', name: 'counter', state: 'following' }],
    async *read(positions) {
      for (let n = positions.get('next') ?? 0; n < end; n++) {
        yield batchOf(Array(size).fill(rowOf(n)), { positions: new Map([['next', n + 1]]) });
      }
    },
  };
}

test('a source never gets more than two full commits ahead of the store', async () => {
  const stream = await streamOf();
  let ahead = 0;
  const source = counter(100, 10_000, (n) => {
    ahead = Math.max(ahead, n * 10_000 - stream.events);
    return { time: 0, n };
  });
  await ingest(source, stream, new AbortController().signal);

  expect(stream.events).toBe(1_000_000);
  expect(ahead).toBeLessThanOrEqual(260_000);
});

test('after a commit fails, the source starts again from the stored position', async () => {
  const stream = await streamOf();
  let broken = true;
  const append = stream.append.bind(stream);
  stream.append = (source, batches) =>
    broken && batches.some(({ positions }) => positions.get('next') === 4)
      ? Promise.reject(new Error('the disk is away'))
      : append(source, batches);
  const intake = new Intake(stream, [counter(5, 1, (n) => ({ time: 0, n }))]);
  const seen = [];
  const warn = (message) => {
    broken = false;
    setImmediate(() => seen.push(message, intake.inputs()[0].state));
  };
  await intake.run(new AbortController().signal, warn, () => {});

  expect(await valuesOf(stream, 'n')).toEqual([0, 1, 2, 3, 4]);
  expect(seen).toEqual([expect.stringMatching(/^logs: events cannot be stored: .*trying again/), 'failed']);
  expect(intake.inputs()[0].state).toBe('following');
});
