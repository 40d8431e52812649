import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseFilter } from '../../shared/filter.ts';
import { T0 } from '../support/lines.ts';
import { batchOf, freshPlace, openStore, put, rowsOf, select, streamOf, valuesOf } from '../support/store.ts';

const time = 0;
const typesOf = (stream) => Object.fromEntries(stream.columns.map(({ name, type }) => [name, type]));

test('repeats are left out, within a commit and across commits, whatever happens to the id column', async () => {
  const stream = await streamOf();
  for (const ids of [
    [1, 2, 1, null],
    [null, 2, 3],
    ['3', 'x', 'x'],
  ]) {
    await stream.append('test', [batchOf(ids.map((id) => ({ time: 0, id })))], [['id']]);
  }
  expect(await valuesOf(stream, 'id')).toEqual(['1', '2', null, null, '3', 'x']);
  expect(stream.events).toBe(6);
});

test('rows, rejections and positions are all there after reopening', async () => {
  const place = freshPlace();
  const store = await openStore(place);
  const rejection = { origin: 'a.log', line: 2, reason: 'no', text: 'bad' };
  await put(await store.stream('web'), [{ time: 1500, path: '/a' }], {
    rejected: [rejection],
    positions: new Map([['a', { at: 7 }]]),
  });
  await store.close();

  const stream = await (await openStore(place)).stream('web');
  expect([stream.events, stream.rejected]).toEqual([1, 1]);
  expect(await select(stream, 'SELECT * FROM events')).toEqual([['1970-01-01T00:00:01.500Z', '/a']]);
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
    expect(await valuesOf(stream, 'v')).toEqual(stored);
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
  await stream.append(
    'test',
    batches.map((batch) => batchOf(batch.map((v) => ({ time, v })))),
  );

  expect(await valuesOf(stream, 'v')).toEqual(batches.flat());
});

test('a filter means the NULs in its value, however many they are', async () => {
  const texts = ['ab', 'a\0b', `é'${'\0'.repeat(5000)}`];
  const stream = await streamOf(texts.map((v, n) => ({ time, n, v })));
  const found = async (op, value) =>
    (
      await rowsOf(stream.scan({ filters: [[{ field: 'v', op, value }]] }, [{ name: 'n', field: 'n' }]))
    ).flat();
  for (const op of ['=', '^=', '~', '/='])
    for (const [n, value] of texts.entries()) expect(await found(op, value), `${op} ${n}`).toEqual([n]);
  expect((await stream.latest({ search: texts[2] }, 9)).length).toBe(1);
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

test('times far from now, odd numbers and half a character are all stored', async () => {
  const times = [
    '0001-01-01T00:00:00.000Z',
    '1899-12-31T23:59:59.999Z',
    '1969-12-31T23:59:59.999Z',
    '9999-12-31T23:59:59.999Z',
  ];
  const stream = await streamOf(
    times.map((at) => ({ time: Date.parse(at), at: new Date(at), v: -1e-300, text: 'a\\ud800\ud800' })),
  );
  expect(await rowsOf(stream.scan({}))).toEqual(times.map((at) => [at, at, -1e-300, 'a\\ud800\ufffd']));
});

test.each([
  ['flag=true', ['a']],
  ['flag!=true', ['b.PNG']],
  ['static_file=true', ['b.PNG']],
  ['at>=2026-03-03T10:00:00.001Z', ['b.PNG']],
  ['at=2026-03-03T10:00:00.000Z', ['a']],
  ['id=1234567890123456789', ['a']],
  ['share=0.1', ['a']],
  ['note~É\\', ['b.PNG']],
])('the filter %s selects %j, and its column gives the same value as a key', async (text, paths) => {
  const stream = await streamOf([
    { time, path: 'a', flag: true, at: new Date(T0), id: 1234567890123456789n, share: 0.1 },
    {
      time,
      path: 'b.PNG',
      flag: false,
      at: new Date(T0 + 1),
      id: 1234567890123456788n,
      share: 2,
      note: 'é\\',
    },
  ]);
  const filter = parseFilter(text);
  const selected = { filters: [[filter]] };
  expect((await stream.latest(selected, 5)).map(({ path }) => path)).toEqual(paths);
  const [[{ key }]] = await stream.aggregate([{ select: selected, by: filter.field }]);
  expect(await stream.latest({ filters: [[{ ...filter, op: '=', value: key }]] }, 5)).toMatchObject([
    { path: paths[0] },
  ]);
});

test('an id that is named later knows the events that were stored before', async () => {
  const long = 'x'.repeat(500);
  const stream = await streamOf([
    { time, id: 'a' },
    { time, id: long },
  ]);
  await stream.append('test', [batchOf(['a', long, 'b'].map((id) => ({ time, id })))], [['id']]);
  expect((await rowsOf(stream.scan({}))).map(([, id]) => id)).toEqual(['a', long, 'b']);
});

test('cursors cut the events into rounds with each in one', async () => {
  const stream = await streamOf();
  for (let n = 0; n < 10; n += 2)
    await put(stream, [
      { time, n },
      { time, n: n + 1 },
    ]);
  const rounds = [];
  for (let after = stream.origin; stream.countAfter(after) > 0;) {
    const through = stream.advance(after, 4);
    rounds.push((await rowsOf(stream.scan({ after, through }, [{ name: 'number', field: 'n' }]))).flat());
    after = through;
  }
  expect(rounds).toEqual([
    [0, 1, 2, 3],
    [4, 5, 6, 7],
    [8, 9],
  ]);
});

test('trends go by the calendar of a time zone', async () => {
  const evening = Date.UTC(2026, 1, 28, 23, 30);
  const stream = await streamOf(
    [10, 20, 30, 40].map((ms, n) => ({ time: evening + n * 1000, status: 200 + (n >> 1) * 300, ms })),
  );
  const trend = { measures: ['count', 'mean', 'p50'], field: 'ms', by: 'status', zone: 'Europe/Paris' };
  const narrowed = { filters: [[parseFilter('status>=500')]], since: evening, until: evening + 60_000 };
  const periods = {
    minute: '2026-03-01 00:30',
    hour: '2026-03-01 00:00',
    day: '2026-03-01',
    week: '2026-02-23',
    month: '2026-03',
    year: '2026',
  };
  for (const [period, label] of Object.entries(periods))
    expect(await select(stream, stream.trendSql({ ...trend, period }, narrowed))).toEqual([
      [label, '500', 2, 35, 30],
    ]);
});

test.each([
  [{ status: 500, path: '/', duration_ms: 5 }, 6],
  [
    {
      Plant: 'fern',
      'air.Temp': 5,
      'user.verified': true,
      'user.id_str': '1',
      'user.name': 'a',
      'user.screen_name': 'a',
      'user.followers_count': 20_000,
    },
    6,
  ],
])('each starter query for %j has an answer', async (row, count) => {
  const stream = await streamOf([{ time: Date.now(), ...row }]);
  const starters = stream.starterQueries([{ by: 'Plant' }, { field: 'air.Temp' }]);
  expect(starters).toHaveLength(count);
  for (const { sql } of starters) expect(await select(stream, sql), sql).toHaveLength(1);
});

test('a time past the year 9999 does not hold up the others', async () => {
  const stream = await streamOf([
    { time: Date.UTC(10_000, 0, 1, 5), at: new Date(Date.UTC(-1, 11, 31)) },
    { time },
  ]);
  expect(stream.events).toBe(2);
});

test('pruning spares what comes after a cursor, and numbers go on after all has gone', async () => {
  const place = freshPlace();
  const store = await openStore(place);
  const stream = await store.stream('logs');
  await put(
    stream,
    [1, 2, 9].map((n) => ({ time: n, n })),
  );
  const written = stream.head;
  await put(
    stream,
    [3, 8].map((n) => ({ time: n, n })),
  );
  const { columns } = stream;

  expect([await stream.prune(5, [written]), stream.events, await valuesOf(stream, 'n')]).toEqual([
    2,
    3,
    [9, 3, 8],
  ]);
  expect(stream.columns).not.toBe(columns);
  expect(await stream.prune(10, [])).toBe(3);
  const { head } = stream;
  await store.close();

  const again = await (await openStore(place)).stream('logs');
  await put(again, [{ time, n: 10 }]);
  expect([again.events, await again.latest({ after: head }, 5)]).toMatchObject([1, [{ n: 10 }]]);
});
