import { expect, onTestFinished, test, vi } from 'vitest';
import { Random } from '../../../server/demo/random.ts';
import { openDuckDb } from '../../../server/store/duckdb/open.ts';
import { DAY } from '../../../shared/time.ts';
import { folderOf } from '../../support/files.ts';
import { T0 } from '../../support/lines.ts';
import { batchOf, put, rowsOf } from '../../support/store.ts';

// Each quick way is held to the slow one that it stands in for.

async function open(name = 'logs', folder = folderOf()) {
  const store = await openDuckDb(folder);
  onTestFinished(() => store.close());
  return { store, stream: await store.stream(name) };
}

test('a few events are stored as they would be among many', async () => {
  const events = [
    { time: T0, text: `it's "é" \\ 😀 $1 ?`, n: -3, x: 1e-7, big: 2n ** 62n, ok: true, at: new Date(T0) },
    { time: T0 + 0.6, text: '007', n: null, x: 2, ok: false },
  ];
  const [{ stream: few }, { stream: many }] = [await open(), await open()];
  await put(few, events);
  await put(many, [...events, ...Array(100).fill({ time: T0 })]);
  expect(await rowsOf(few.scan({}))).toEqual((await rowsOf(many.scan({}))).slice(0, 2));
});

test('the times of the latest commits are known without a query, as the store would give them', async () => {
  const [{ stream }, random] = [await open(), new Random(1)];
  const [cursors, fromMemory] = [[stream.head], vi.spyOn(stream.recent, 'extent')];
  for (let commit = 0; commit < 30; commit++) {
    const times = [0, 1].map(() => T0 - (T0 % DAY) + random.below(9) * DAY + random.pick([0, 0, 0, 5]));
    await stream.append('test', [batchOf(times.map((time) => ({ time, id: random.below(80) })))], [['id']]);
    if (random.chance(0.1)) await stream.prune(T0 + DAY, []);
    cursors.push(stream.head);
    const [select, horizon] = [
      { after: cursors.at(-2 - random.below(Math.min(3, commit + 1))), through: stream.head },
      T0 + 7 * DAY,
    ];
    expect(await stream.extent(select, horizon)).toEqual(
      await stream.extent({ ...select, filters: [] }, horizon),
    );
  }
  expect(fromMemory.mock.results.filter(({ value }) => value).length).toBeGreaterThan(5);
});

test('routes are read as they are stored until an event comes that has none, also after a restart', async () => {
  const folder = folderOf();
  const { store, stream } = await open('logs', folder);
  const routesOf = async (own) =>
    (await own.aggregate([{ select: {}, by: 'route' }]))[0].map(({ key }) => key).sort();
  await put(stream, [
    { time: T0, status: 200, path: '/a/1', route: '/a/:id' },
    { time: T0, status: 400 },
  ]);
  expect(stream.statement().text('route')).toBe('"route"');
  await put(stream, [
    { time: T0, status: 200, path: '/b/2' },
    { time: T0, status: 200, route: '/c' },
  ]);
  expect(await routesOf(stream)).toEqual(['/a/:id', '/b/:id', '/c', null]);
  await store.close();
  expect(await routesOf((await open('logs', folder)).stream)).toEqual(['/a/:id', '/b/:id', '/c', null]);
});

test('a large store finds the same by searching a column at a time', async () => {
  const { stream } = await open();
  await put(stream, [
    { time: T0, text: 'Café', n: -120, x: 2.5, ok: true },
    { time: T0 + 1, text: 'tea' },
  ]);
  vi.spyOn(stream, 'mostEventsIn').mockReturnValue(Infinity);
  const found = async (search) => (await stream.latest({ search }, 5)).length;
  expect(await Promise.all(['CAFÉ', '-12', '.5', 'RU', 'a', 'milk', '121'].map(found))).toEqual([
    1, 1, 1, 1, 2, 0, 0,
  ]);
});
