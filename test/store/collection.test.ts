import { expect, inject, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { Collection, defineCollection, removalsOf } from '../../server/store/collection.ts';
import { freshPlace, openStore, streamOf } from '../support/store.ts';

const LIMIT = { size: 4, refusal: 'There are too many.' };

test('two collections over one store hold what a plain map does, and refuse to grow past their limit', async () => {
  const [random, stream, wanted] = [new Random(1), await streamOf(), new Map()];
  const both = [0, 1].map(() => new Collection(stream, 'notes', LIMIT));
  let refusals = 0;
  for (let step = 0; step < 60; step++) {
    const [notes, key, value] = [random.pick(both), `k${random.below(7)}`, { n: step, by: undefined }];
    if (random.chance(0.3)) await notes.delete(key).then(() => wanted.delete(key));
    else if (wanted.has(key) || wanted.size < LIMIT.size)
      await notes.set(key, value).then(() => wanted.set(key, { n: step }));
    else await expect(notes.set(key, value), String(++refusals)).rejects.toThrow(LIMIT.refusal);
    expect([notes.items, await stream.records('notes')]).toStrictEqual([wanted, wanted]);
  }
  expect(refusals).toBeGreaterThan(0);
  await both[0].update((all) => removalsOf(all, () => true));
  expect((await stream.records('notes')).size).toBe(0);
});

test('updates that come together each see the one before, and one that throws changes nothing', async () => {
  const counts = await defineCollection('counts')(await streamOf());
  const add = () => counts.update((all) => [['n', (all.get('n') ?? 0) + 1]]);
  const results = await Promise.allSettled([
    add(),
    counts.update(() => Promise.reject(new Error('No.'))),
    add(),
    add(),
  ]);
  expect([results.map(({ status }) => status === 'fulfilled'), counts.items.get('n')]).toEqual([
    [true, false, true, true],
    3,
  ]);
});

test('the version, and what is derived, change only when the items do', async () => {
  const [stream, open] = [await streamOf(), defineCollection('notes')];
  const notes = await open(stream);
  const keys = notes.derive((all) => [...all.keys()]);
  await notes.set('a', 1);
  const [version, first] = [notes.version, keys()];
  await notes.set('a', 1);
  expect(
    [await open(stream), notes.version, keys()].map((one, at) => one === [notes, version, first][at]),
  ).toEqual([true, true, true]);
  await notes.set('b', 1);
  expect([notes.version, keys().sort()]).toEqual([version + 1, ['a', 'b']]);
});

test("another server's change, or one from before a restart, is taken up", async () => {
  const [place, open] = [freshPlace(), defineCollection('notes')];
  const store = await openStore(place);
  const notes = await open(await store.stream('logs'));
  const other = inject('clickhouse') && (await open(await (await openStore(place)).stream('logs')));
  await notes.set('a', 1);
  if (!other) await store.close();
  const seen = other || (await open(await (await openStore(place)).stream('logs')));
  await expect.poll(() => [...seen.items]).toEqual([['a', 1]]);
});
