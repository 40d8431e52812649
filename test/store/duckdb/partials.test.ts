import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished, test } from 'vitest';
import { Random } from '../../../server/demo/random.ts';
import { defaultBudget } from '../../../server/store/duckdb/memory.ts';
import { openDuckDb, STORE_FILE } from '../../../server/store/duckdb/open.ts';
import { HOUR } from '../../../shared/time.ts';
import { folderOf } from '../../support/files.ts';
import { T0 } from '../../support/lines.ts';
import { put } from '../../support/store.ts';

const failing = [[{ field: 'status', op: '>=', value: '400' }]];
const GROUPINGS = [
  { select: {} },
  { select: { filters: failing, since: T0 + HOUR }, pane: 2 * HOUR, by: 'status_class' },
  { select: { until: T0 + 40 * HOUR }, by: 'status', rank: 'count', limit: 2 },
  { select: {}, pane: HOUR, firstPane: T0 + 5 * HOUR, field: 'bytes' },
  { select: {}, pane: 12 * HOUR, field: 'duration_ms', sketches: ['histogram'] },
  { select: { filters: failing }, field: 'visitor', sketches: ['hashes'] },
];

const rowsOf = (random, count) =>
  Array.from({ length: count }, () => ({
    time: T0 + random.below(100 * HOUR),
    path: '/',
    status: random.pick([200, 200, 200, 404, 500, null]),
    bytes: random.below(1000),
    duration_ms: random.chance(0.9) ? random.below(500) : null,
    client: `c${random.below(300)}`,
    bot: random.chance(0.2),
  }));

async function open(folder) {
  const store = await openDuckDb(folder, [], { partialsFrom: 200 });
  onTestFinished(() => store.close());
  return { store, stream: await store.stream('logs') };
}

async function expectExact(stream) {
  await expect.poll(() => GROUPINGS.every((grouping) => stream.partials.answers(grouping))).toBe(true);
  // Events after the origin are all events, and are always scanned for.
  const scanning = GROUPINGS.map((grouping) => ({
    ...grouping,
    select: { ...grouping.select, after: stream.origin },
  }));
  const sorted = (lists) =>
    lists.map((cells) => cells.toSorted((a, b) => a.pane - b.pane || String(a.key).localeCompare(b.key)));
  expect(sorted(await stream.aggregate(GROUPINGS))).toEqual(sorted(await stream.aggregate(scanning)));
}

test('hourly partials equal a scan through late events, retention and restarts', async () => {
  const [folder, random] = [folderOf(), new Random(1)];
  let { store, stream } = await open(folder);
  for (const [added, prunedHours] of [[500], [30], [400, 1.5], [50, 3.2], [600, 70], [600]]) {
    await put(stream, rowsOf(random, added));
    await expectExact(stream);
    if (prunedHours) expect(await stream.prune(T0 + prunedHours * HOUR, [])).toBeGreaterThan(0);
    await expectExact(stream);
    await store.close();
    ({ store, stream } = await open(folder));
  }
});

test('partials that no longer agree with the events, as after a downgrade, are built again', async () => {
  const folder = folderOf();
  const { store, stream } = await open(folder);
  await put(stream, rowsOf(new Random(2), 900));
  await expectExact(stream);
  await store.close();
  const instance = await DuckDBInstance.create(join(folder, STORE_FILE));
  const db = await instance.connect();
  await db.run('DELETE FROM store.events_1 WHERE bytes < 100');
  db.closeSync();
  instance.closeSync();

  await expectExact((await open(folder)).stream);
});

test('the memory budget follows the machine, or the container', () => {
  expect([
    defaultBudget(24e9, 0),
    defaultBudget(24e9, 2e9),
    defaultBudget(24e9, 2 ** 64),
    defaultBudget(0.8e9, 0),
  ]).toEqual([6e9, 1.5e9, 6e9, 512e6]);
});
