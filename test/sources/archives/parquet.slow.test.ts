import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { duck, writeParquet } from '../../support/archives.ts';
import { fileOf, folderOf } from '../../support/files.ts';
import { queried, run } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';

const AT = '2026-03-03T10:00:00.000Z';

test('files may differ in their columns, and folders give columns and the time', async () => {
  const folder = folderOf({
    'year=2026/month=3/day=5/more.jsonl': '{"time": "2026-03-05T01:00:00Z", "Temp": 3}',
  });
  await writeParquet(
    join(folder, 'year=2026/month=03/day=03/a [1].parquet'),
    "SELECT 1 AS Temp, 'x' AS note",
  );
  await writeParquet(
    join(folder, "year=2026/month=03/day=04/it's.data"),
    'SELECT 2.5::FLOAT AS Temp, 7 AS note, true AS new',
  );

  expect(await queried('SELECT time, day, month, Temp, note, new FROM events ORDER BY time', folder)).toEqual(
    [
      { time: '2026-03-03T00:00:00.000Z', day: 3, month: 3, Temp: 1, note: 'x', new: null },
      { time: '2026-03-04T00:00:00.000Z', day: 4, month: 3, Temp: 2.5, note: '7', new: true },
      { time: '2026-03-05T01:00:00.000Z', day: 5, month: 3, Temp: 3, note: null, new: null },
    ],
  );
});

test('the time is found in any of its types', async () => {
  const folder = folderOf();
  const selects = [
    "TIMESTAMP '2026-03-03 10:00:00' AS time",
    "TIMESTAMPTZ '2026-03-03 11:00:00+01' AS anything",
    '1772532000 AS ts',
    '1772532000000000 AS timestamp',
    "'2026-03-03T12:00:00+02:00' AS eventTime",
    "'Tue Mar 03 10:00:00 +0000 2026' AS created_at",
  ];
  for (const [n, select] of selects.entries())
    await writeParquet(join(folder, `${n}.parquet`), `SELECT ${select}`);
  expect(await queried('SELECT time, count(*) AS n FROM events GROUP BY 1', folder)).toEqual([
    { time: AT, n: selects.length },
  ]);
});

test('structs and JSON in strings become dotted columns', async () => {
  const select = `SELECT {'a': {'b': 1}} AS s, [1, 2] AS list, '{"user": {"id": 1234567890123456789, "verified": true}}' AS t UNION ALL SELECT NULL, NULL, 'not JSON'`;
  const file = await writeParquet(join(folderOf(), 'a.parquet'), select);
  expect(
    await queried('SELECT "s.a.b", list, "t.user.id" FROM events WHERE "t.user.verified"', file),
  ).toEqual([{ 's.a.b': 1, list: '[1,2]', 't.user.id': '1234567890123456789' }]);
});

test('damaged files are named, also where the footer is whole, and the rest are read', async () => {
  const folder = folderOf();
  const good = readFileSync(
    await writeParquet(join(folder, 'good.parquet'), 'SELECT range AS n FROM range(300000)'),
  );
  writeFileSync(join(folder, 'cut.parquet'), good.subarray(0, -100));
  writeFileSync(
    join(folder, 'holed.parquet'),
    Buffer.from(good).fill(0xff, good.length / 2, good.length - 2000),
  );

  const { code, stdout, stderr } = await run([
    'query',
    'SELECT count(*), sum(n) FROM events',
    folder,
    '--format',
    'csv',
  ]);
  expect([code, stdout.split('\n')[1]]).toEqual([0, '300000,44999850000']);
  expect(stderr).toMatch(/cut.parquet: it is cut short or corrupt.*\n.*holed.parquet: it cannot be read/);
});

test('served: files come and go, trends and downloads work, and SQL reaches no file', async () => {
  const folder = folderOf({ '.secret': 'x' });
  const hours = (from) =>
    `SELECT TIMESTAMP '${from}' + INTERVAL (range) HOUR AS time, range AS n, '=1+' || range AS text FROM range(3)`;
  const first = await writeParquet(join(folder, 'a.parquet'), hours('2026-03-31 21:00'));
  const server = await serve([folder]);
  await expect.poll(server.events).toBe(3);

  const trend = async (query) =>
    (await server.get(`/api/streams/logs/trend?period=month&measure=count&measure=max&field=n&${query}`))
      .rows;
  expect(await trend('zone=UTC&f=text~1%2B')).toEqual([{ period: '2026-03', events: 3, 'max n': 2 }]);
  expect(await trend('zone=Europe/Paris')).toEqual([
    { period: '2026-03', events: 1, 'max n': 0 },
    { period: '2026-04', events: 2, 'max n': 2 },
  ]);
  expect(await trend("f=text=' OR 1=1 --")).toEqual([]);

  const download = async (format, sql = 'SELECT n - 1 AS n, text FROM events WHERE n = 0; -- one') =>
    fetch(`${server.url}/api/streams/logs/download?${new URLSearchParams({ format, sql })}`);
  expect(await (await download('csv')).text()).toBe("n,text\n-1,'=1+0\n");
  expect(await (await download('jsonl')).text()).toBe('{"n":-1,"text":"=1+0"}\n');
  const saved = fileOf(Buffer.from(await (await download('parquet')).arrayBuffer()), 'result.parquet');
  expect(await duck(`FROM '${saved}'`)).toEqual([{ n: '-1', text: '=1+0' }]);

  for (const sql of [
    `FROM '${first}'`,
    `FROM read_text('${join(folder, '.secret')}')`,
    `SELECT 1; COPY events TO '${folder}/x.csv'`,
  ]) {
    await expect(server.query(sql)).rejects.toThrow(/only the table events|exactly one SELECT/);
    expect((await download('parquet', sql)).status).toBe(400);
  }

  await writeParquet(join(folder, 'b.parquet'), `${hours('2026-05-01')} LIMIT 2`);
  rmSync(first);
  expect(await server.query('SELECT count(*) AS n, min(time) AS first FROM events')).toEqual([
    { n: 2, first: '2026-05-01T00:00:00.000Z' },
  ]);
});

test.each([
  ['SELECT n,\n  nope FROM events', 'nope'],
  [`SELECT ${'n + '.repeat(60)}nope ${'+ n '.repeat(60)}FROM events`, 'nope'],
  ["SELECT 'é' FORM events", 'events'],
])('a mistake comes with its place: %#', async (sql, word) => {
  const server = await serve([await writeParquet(join(folderOf(), 'a.parquet'), 'SELECT 1 AS n')]);
  const response = await fetch(`${server.url}/api/query`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ sql }),
  });
  expect((await response.json()).position).toBe(sql.indexOf(word));
});

test.each([
  [
    'its own column beside a folder of that name',
    { 'year=2024/k=a/month=3/a': "SELECT 2024 AS year, 'own' AS k" },
    'year, k, month',
    [[2024, 'own', 3]],
  ],
  ['a name that looks like a glob', { 'a[1]': 'SELECT 1 AS n', a1: 'SELECT 2 AS n' }, 'sum(n)', [[3]]],
  [
    'an unrelated date',
    { 'year=2026/month=3/day=3/a': "SELECT DATE '2001-01-01' AS PlantedOn" },
    'time',
    [['2026-03-03T00:00:00.000Z']],
  ],
  [
    'worded times',
    { a: "SELECT unnest(['March 3, 2026 10:00:00', '03 Mar 2026 10:00:00 GMT']) AS time" },
    'DISTINCT time',
    [[AT]],
  ],
  ['a date and a clock', { a: "SELECT DATE '2026-03-03' AS date, '10:00:00' AS time" }, 'time', [[AT]]],
  ['mixed units', { a: 'SELECT unnest([1772532000, 1772532000000]) AS ts' }, 'DISTINCT time', [[AT]]],
  [
    'an infinite time',
    { 'date=2026-03-03/a': "SELECT 'infinity'::TIMESTAMP AS time" },
    'time, extra_time',
    [['2026-03-03T00:00:00.000Z', 'infinity']],
  ],
  [
    'wide integers',
    { a: 'SELECT unnest([9, 10])::UBIGINT AS u, 18446744073709551615::UBIGINT AS id' },
    'max(u), max(id)',
    [[10, '18446744073709551615']],
  ],
  [
    'a fraction late in JSON',
    { a: `SELECT CASE WHEN range < 60 THEN '{"v": 1}' ELSE '{"v": 0.25}' END AS j FROM range(100)` },
    'sum("j.v")',
    [[70]],
  ],
])('%s', async (_, files, list, rows) => {
  const folder = folderOf();
  for (const [name, select] of Object.entries(files))
    await writeParquet(join(folder, `${name}.parquet`), select);
  expect((await queried(`SELECT ${list} FROM events`, folder)).map(Object.values)).toEqual(rows);
});
