import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseFilter } from '../../shared/view.ts';
import { openDuckDb, STORE_FILE } from '../../server/store/duckdb/open.ts';
import { folderOf } from '../support/files.ts';
import { openStore, put, rowsOf, select, streamOf } from '../support/store.ts';

const time = 0;
const typesOf = (stream) => Object.fromEntries(stream.columns.map(({ name, type }) => [name, type]));

test('repeats are left out, within a commit and across commits, whatever happens to the id column', async () => {
  const stream = await streamOf();
  const writer = stream.writer('test', [['id']]);
  for (const ids of [
    [1, 2, 1, null],
    [null, 2, 3],
    ['3', 'x', 'x'],
  ]) {
    writer.add({ rows: ids.map((id) => ({ time: 0, id })), rejected: [], positions: new Map() });
    await writer.commit();
  }
  expect((await select(stream, 'SELECT id FROM events')).flat()).toEqual(['1', '2', null, null, '3', 'x']);
  expect([stream.events, stream.head]).toEqual([6, '6']);
});

test('rows, rejections and positions are all there after reopening', async () => {
  const folder = folderOf();
  const store = await openDuckDb(folder);
  const rejection = { origin: 'a.log', line: 2, reason: 'no', text: 'bad' };
  await put(await store.stream('web'), [{ time: 1500, path: '/a' }], {
    rejected: [rejection],
    positions: new Map([['a', { at: 7 }]]),
  });
  await store.close();

  const stream = await (await openStore(folder)).stream('web');
  expect([stream.events, stream.rejected]).toEqual([1, 1]);
  expect(await select(stream, 'FROM events')).toEqual([['1970-01-01T00:00:01.500Z', '/a']]);
  expect(await stream.rejections(5)).toEqual([rejection]);
  expect(await stream.records('test')).toEqual(new Map([['a', { at: 7 }]]));
});

test('a commit that fails stores neither rows nor position, and the next one works', async () => {
  const stream = await streamOf();
  await expect(
    put(stream, [{ time, a: 1 }, { time: NaN }], { positions: new Map([['a', 1]]) }),
  ).rejects.toThrow();
  await put(stream, [{ time, a: 2 }]);

  expect(await select(stream, 'SELECT a FROM events')).toEqual([[2]]);
  expect((await stream.records('test')).size).toBe(0);
});

test('a store from a newer version is refused by name', async () => {
  const folder = folderOf();
  await (await openDuckDb(folder)).close();
  const instance = await DuckDBInstance.create(join(folder, STORE_FILE));
  const db = await instance.connect();
  await db.run('UPDATE store.format SET version = 99');
  db.closeSync();
  instance.closeSync();

  await expect(openDuckDb(folder)).rejects.toThrow(
    /has format version 99, and this streamgauge reads up to 1/,
  );
});

test.each([
  [[1, 2.5], 'double', [1, 2.5]],
  [[1, 2.5, 'x', 3], 'text', ['1', '2.5', 'x', '3']],
  [[1, 1234567890123456789n], 'long', [1, '1234567890123456789']],
  [[1234567890123456789n, 0.5], 'text', ['1234567890123456789', '0.5']],
  [[2n ** 70n], 'text', ['1180591620717411303424']],
  [[true, false], 'boolean', [true, false]],
  [[true, 1], 'text', ['true', '1']],
  [[new Date(5), 'x'], 'text', ['1970-01-01T00:00:00.005Z', 'x']],
])('a column of %o becomes %s, in one commit or several', async (values, type, stored) => {
  const together = await streamOf(values.map((v) => ({ time, v })));
  const apart = await streamOf();
  for (const v of values) await put(apart, [{ time, v }]);

  for (const stream of [together, apart]) {
    expect(typesOf(stream).v).toBe(type);
    expect((await select(stream, 'SELECT v FROM events')).flat()).toEqual(stored);
  }
});

test('names that differ only in case stay apart, and any name is safe', async () => {
  const stream = await streamOf([{ time, Temp: 1, temp: 2, Time: 3, __sequence: 4, 'a"; DROP $1': 5 }]);
  expect(await stream.latest({ search: '5' }, 1)).toEqual([
    { time: '1970-01-01T00:00:00.000Z', Temp: 1, temp_2: 2, Time_2: 3, __sequence_2: 4, 'a"; DROP $1': 5 },
  ]);
});

test('past 500 columns the rest goes into one JSON column', async () => {
  const stream = await streamOf([
    { time, ...Object.fromEntries(Array.from({ length: 501 }, (_, n) => [`f${n}`, n])) },
  ]);
  expect(await select(stream, 'SELECT f498, _overflow FROM events')).toEqual([
    [498, '{"f499":499,"f500":500}'],
  ]);
});

test('any text comes back as it went in', async () => {
  const stream = await streamOf();
  const text = fc.option(fc.string({ unit: fc.constantFrom(...'a"\\\0\x1e\x1f\né😀') }));
  const batches = fc.sample(fc.array(text, { minLength: 1, maxLength: 4 }), { seed: 1, numRuns: 300 });
  const writer = stream.writer('test');
  for (const batch of batches)
    writer.add({ rows: batch.map((v) => ({ time, v })), rejected: [], positions: new Map() });
  await writer.commit();

  expect((await select(stream, 'SELECT v FROM events')).flat()).toEqual(batches.flat());
});

test.each([
  [['status=404'], ['b']],
  [
    ['status=404', 'status=200'],
    ['a', 'b'],
  ],
  [['status!=404'], ['a', 'c', 'd']],
  [['status>=400', 'status<500'], ['b']],
  [['status>404.5'], ['c']],
  [['status='], ['d']],
  [['status=nonsense'], []],
  [['status_class=5xx'], ['c']],
  [['path~B'], ['b']],
  [["path=' OR 1=1 --"], []],
  [['missing=1'], []],
  [['mixed>5'], ['b']],
])('the filters %j select %j', async (filters, paths) => {
  const stream = await streamOf([
    { time, path: 'a', status: 200, mixed: 4 },
    { time, path: 'b', status: 404, mixed: 10 },
    { time, path: 'c', status: 500, mixed: 'none' },
    { time, path: 'd' },
  ]);
  const rows = await rowsOf(stream.scan({ filters: [filters.map(parseFilter)] }));
  expect(rows.map(([, path]) => path)).toEqual(paths);
});
