import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { Thinning } from '../../server/history/thinning.ts';
import { Retention } from '../../server/maintenance/retention.ts';
import { folderOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { openStore, put } from '../support/store.ts';

const { signal } = new AbortController();
const noise = (n, pieces) =>
  Array.from({ length: pieces }, (_, piece) => hash('sha256', `${n} ${piece}`, 'base64')).join('');
const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));

/** A live stream of 1,000 events that are older than all else in the store. */
async function beside(fill, size = 8e6) {
  const store = await openStore({ data: folderOf() });
  const stream = await store.stream('live');
  await put(
    stream,
    many(1000, (n) => ({ time: T0 + n * 1000, n })),
  );
  await fill(store, stream);
  const said = await new Retention(store, [{ thinning: await Thinning.open(stream) }], size).enforce(
    undefined,
    signal,
  );
  return { said, events: stream.events, used: (await store.usage(0)).used };
}

test('a stream that is no longer served makes room, not a live one', async () => {
  const { said, events, used } = await beside(async (store) =>
    put(
      await store.stream('old'),
      many(100_000, (n) => ({ time: T0 + 2e6 + n * 1000, text: noise(n, 4) })),
    ),
  );
  expect([events, said]).toEqual([1000, [expect.stringContaining('of old, which is no longer served')]]);
  expect(used).toBeLessThan(8e6);
});

test('so do rejected lines', async () => {
  const rejected = many(8000, (line) => ({ origin: 'a.log', line, reason: 'no', text: noise(line, 45) }));
  const { said, events, used } = await beside((_, stream) => put(stream, [], { rejected }));
  expect([events, said]).toEqual([1000, [expect.stringContaining('rejected lines')]]);
  expect(used).toBeLessThan(8e6);
});

test('nothing is removed for a limit that cannot be reached', async () => {
  const { said, events } = await beside(() => {}, 2000);
  expect([events, said]).toEqual([1000, [expect.stringContaining('no event is removed')]]);
});
