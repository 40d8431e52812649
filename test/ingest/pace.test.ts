import { expect, onTestFinished, test, vi } from 'vitest';
import { Committer } from '../../server/ingest/committer.ts';
import { T0 } from '../support/lines.ts';
import { batchOf, streamOf } from '../support/store.ts';

test('a stream that keeps trickling is paced, less so for a viewer, and not at all for a sender that waits', async () => {
  const stream = await streamOf();
  // The clock stands still, so that no allowance is earned back.
  vi.spyOn(performance, 'now').mockReturnValue(performance.now());
  onTestFinished(() => vi.restoreAllMocks());
  const waitAfter = async (commits, isWatched) => {
    const committer = new Committer(stream, 'test', [], () => {}, isWatched);
    for (let n = 0; n < commits; n++)
      await committer.add(batchOf([{ time: T0 }])).then(() => committer.drain());
    return Math.round(committer.pacedWait);
  };
  const [nobody, viewer] = [() => false, () => true];
  expect([await waitAfter(20, nobody), await waitAfter(21, nobody)]).toEqual([0, 1000]);
  expect([await waitAfter(21, viewer), await waitAfter(21, undefined)]).toEqual([167, 0]);
});
