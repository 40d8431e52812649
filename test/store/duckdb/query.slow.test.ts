import { expect, test } from 'vitest';
import { UserError } from '../../../server/runtime/errors.ts';
import { folderOf } from '../../support/files.ts';
import { openStore, put, select, streamOf } from '../../support/store.ts';

const three = () => streamOf([1, 2, 3].map((n) => ({ time: n, n })));

test.each([
  ['SELECT sum(n), avg(n), 1.5::DECIMAL(4, 2), 2::HUGEINT ** 0 FROM events;', [[6, 2, 1.5, 1]]],
  ['SELECT 9007199254740993, [1::BIGINT], {a: 2::BIGINT}', [['9007199254740993', [1], { a: 2 }]]],
  [
    "SELECT min(time)::DATE, TIMESTAMPTZ '2026-03-03 11:00:00+01' FROM events",
    [['1970-01-01T00:00:00.000Z', '2026-03-03T10:00:00.000Z']],
  ],
  ['WITH big AS (FROM Events WHERE n > 2), two AS (FROM big, range(2)) SELECT count(*) FROM two', [[2]]],
  ['WITH RECURSIVE r(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM r WHERE i < 2) FROM r', [[1], [2]]],
  ['SELECT column_name FROM (DESCRIBE events)', [['time'], ['n']]],
])('%s', async (sql, rows) => {
  expect(await select(await three(), sql)).toEqual(rows);
});

test.each([
  ['DELETE FROM events', /exactly one SELECT/],
  ['SELECT 1; SELECT 2', /exactly one SELECT/],
  ['', /exactly one SELECT/],
  ["COPY events TO 'out.csv'", /exactly one SELECT/],
  ["SET memory_limit = '1TB'", /exactly one SELECT/],
  ['SELEC 1', /syntax error at or near "SELEC"/],
  ['SELECT nope FROM events', /"nope" not found/],
  ["FROM read_text('package.json')", /not read_text\(\)/],
  ["FROM 'package.json'", /not package.json/],
  ["FROM query('FROM store.records')", /not query\(\)/],
  ['SELECT (SELECT count(*) FROM store.records)', /not store.records/],
  ['FROM pg_settings', /not pg_settings/],
  ['FROM (WITH pg_settings AS (SELECT 1) FROM pg_settings), pg_settings', /not pg_settings/],
  ['WITH pg_settings AS (FROM pg_settings) FROM pg_settings', /not pg_settings/],
  ['SHOW ALL TABLES', /only the table events/],
  ["SELECT current_setting('temp_directory')", /cannot call current_setting/],
  ["SELECT ('temp_directory').current_setting()", /cannot call current_setting/],
])('%j is refused', async (sql, message) => {
  const failure = await select(await three(), sql).catch((error) => error);
  expect(failure).toBeInstanceOf(UserError);
  expect(failure.message).toMatch(message);
});

test('limits on rows, time and memory end a query, and the store goes on', async () => {
  const stream = await (await openStore({ data: folderOf(), memory: 1e9 })).stream('logs');
  await put(
    stream,
    [1, 2, 3].map((time) => ({ time })),
  );
  await expect(select(stream, 'FROM range(1000000000000)', { rows: 10 })).rejects.toThrow(/limit of 10 rows/);
  await expect(select(stream, 'SELECT sum(range) FROM range(1000000000000)', { ms: 100 })).rejects.toThrow(
    /ran past the limit/,
  );
  await expect(select(stream, 'SELECT list(range) FROM range(100000000)')).rejects.toThrow(/--memory/);
  await expect(select(stream, 'SELECT {a: [range(6000000)]}')).rejects.toThrow(/lists or texts/);
  expect(await select(stream, 'SELECT count(*) FROM events')).toEqual([[3]]);
});

test('an error late in a result is not taken for its end', async () => {
  const sql = "SELECT CASE WHEN range < 900000 THEN range ELSE error('late') END FROM range(1000000)";
  await expect(select(await three(), sql)).rejects.toThrow(/late/);
});
