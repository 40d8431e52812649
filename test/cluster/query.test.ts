import { expect, inject, onTestFinished, test } from 'vitest';
import { QueryError, UserError } from '../../server/runtime/errors.ts';
import { addressOf } from '../../server/store/clickhouse/address.ts';
import { Records } from '../../server/store/clickhouse/records.ts';
import { Server } from '../../server/store/clickhouse/server.ts';
import { literal } from '../../server/store/clickhouse/sql.ts';
import { createSql, SCHEMAS } from '../../server/store/clickhouse/tables.ts';
import { directly } from '../support/clickhouse.ts';
import { freshPlace, openStore, select, streamOf } from '../support/store.ts';

const three = () => streamOf([1, 2, 3].map((n) => ({ time: n, n, file: 'a' })));

test('a SELECT gives values as the embedded store does', async () => {
  const stream = await three();
  for (const [sql, rows] of [
    ['SELECT sum(n), avg(n), toDecimal32(1.5, 2), uniq(file) FROM events; -- all', [[6, 2, 1.5, 1]]],
    [
      "SELECT [file, 'b'], toDate(time) IN (today()), n IN (1 + 1) FROM events WHERE n = 2",
      [[['a', 'b'], 0, 1]],
    ],
    ['SELECT 9007199254740993, [toInt64(1)], nan', [['9007199254740993', [1], null]]],
    [
      "SELECT toDate(min(time)), toDateTime('2026-03-03 11:00:00', 'Europe/Paris') FROM events",
      [['1970-01-01T00:00:00.000Z', '2026-03-03T10:00:00.000Z']],
    ],
    ['WITH big AS (SELECT * FROM events WHERE n > 2) SELECT count() FROM big, numbers(2) two', [[2]]],
    ['SELECT n FROM events WHERE n IN (1, 3) AND n NOT IN (SELECT 2) ORDER BY n DESC', [[3], [1]]],
    [
      "SELECT CASE n WHEN 1 THEN 'a' END, arrayMap(x -> x + n, [1]), time + INTERVAL 1 DAY > now() FROM events WHERE n = 1",
      [['a', [2], 0]],
    ],
    [
      "SELECT rank() OVER (ORDER BY n), coalesce(n, 0)::String FROM events WHERE file LIKE 'a' AND n BETWEEN 3 AND 4",
      [[1, '3']],
    ],
  ])
    expect(await select(stream, sql), sql).toEqual(rows);
  expect(
    (await stream.query('SELECT time, n, n / 2 AS half, file FROM events WHERE 0', {})).columns.map(
      ({ type }) => type,
    ),
  ).toEqual(['TIMESTAMP', 'BIGINT', 'DOUBLE', 'VARCHAR']);
});

test('nothing but the stream can be reached', async () => {
  const place = freshPlace();
  const { database } = addressOf(place.store);
  const stream = await (await openStore(place)).stream('logs');
  await directly(place.store, () => `CREATE TABLE ${database}_beside (n Int8) ENGINE = Memory`);
  onTestFinished(() => directly(place.store, () => `DROP TABLE ${database}_beside`));
  for (const [sql, message] of [
    ['DROP TABLE events', /exactly one SELECT/],
    ['SELECT 1; SELECT 2', /exactly one SELECT/],
    ['', /exactly one SELECT/],
    ['SHOW DATABASES', /exactly one SELECT/],
    ["SELECT 1 INTO OUTFILE 'out.csv'", /exactly one SELECT/],
    ['WITH a AS (SELECT 1) INSERT INTO events SELECT * FROM a', /exactly one SELECT/],
    ['SELECT (SELECT 1 SETTINGS readonly = 0)', /cannot have SETTINGS/],
    ['SELECT 1) UNION ALL (SELECT 2', /syntax error/],
    ["SELECT * FROM file('missing.csv')", /not file\(\)/],
    ["SELECT * FROM events JOIN url('http://127.0.0.1:1/', CSV, 'a Int8') u ON 1", /not url\(\)/],
    ["SELECT * FROM merge('system', 'one')", /not merge\(\)/],
    ['SELECT * FROM system.one', /not system.one/],
    [`SELECT (SELECT count() FROM ${database}.streamgauge_records)`, /streamgauge_records/],
    [`SELECT * FROM ${database}_beside`, /not \w+_beside/],
    ['SELECT 0 IN system.one', /After IN/],
    ['WITH system.one AS t SELECT globalNotIn(0, t)', /After IN/],
    ["SELECT 0 IN file('missing.csv')", /not file\(\)/],
    ["SELECT file('missing.csv')", /cannot call file/],
    ["SELECT arrayMap(file, ['missing.csv'])", /cannot call file/],
    ["SELECT * APPLY file FROM (SELECT 'missing.csv')", /cannot use APPLY/],
    ["SELECT dictGet('d', 'a', 1)", /cannot call dictGet/],
    ["SELECT getSetting('readonly'), 1", /cannot call getSetting/],
    ['SELECT USER()', /cannot call user/],
    ['SELECT 1 AS "a\nb"', /line break/],
  ]) {
    const failure = await select(stream, sql).catch((error) => error);
    expect(failure, sql).toBeInstanceOf(UserError);
    expect(failure.message, sql).toMatch(message);
  }
});

test.each([
  ["SELECT 'é' FROM events WHER n = 1", /syntax error at or near "n"/, 28],
  ['SELECT n, nope FROM events', /^Unknown expression identifier `nope`\.( Maybe.*)?$/, 10],
])('the mistake in %j is shown at its place', async (sql, message, position) => {
  const failure = await select(await three(), sql).catch((error) => error);
  expect(failure).toBeInstanceOf(QueryError);
  expect(failure).toMatchObject({ position, message: expect.stringMatching(message) });
});

test('limits on rows, time and memory end a query, a late error is not taken for its end, and the store goes on', async () => {
  const stream = await three();
  await expect(select(stream, 'SELECT * FROM numbers(100000000)', { rows: 10 })).rejects.toThrow(
    /limit of 10 rows/,
  );
  await expect(
    select(stream, 'SELECT sum(sipHash64(number)) FROM numbers(1000000000000)', { ms: 500 }),
  ).rejects.toThrow(/ran past the limit/);
  await expect(select(stream, 'SELECT groupArray(number) FROM numbers(1000000000)')).rejects.toThrow(
    /more memory/,
  );
  await expect(
    select(stream, "SELECT throwIf(number = 900000, 'late') FROM numbers(1000000)"),
  ).rejects.toThrow(/late/);
  await expect(select(stream, 'SELECT 1', { signal: AbortSignal.abort() })).rejects.toThrow(/cancelled/);
  expect(await select(stream, 'SELECT count() FROM events')).toEqual([[3]]);
});

test('a store from a newer version is refused by name', async () => {
  const place = freshPlace();
  await openStore(place);
  const server = new Server(addressOf(place.store, process.env));
  await new Records(server, '').write([['store', 'format', 99, 100]]).finally(() => server.close());
  await expect(openStore(place)).rejects.toThrow(/has format version 99, and this streamgauge reads up to 4/);
});

test('the statements for a named cluster make replicated tables, and ClickHouse can parse them', async () => {
  const server = new Server(addressOf('clickhouse://127.0.0.1:1/web?cluster=main'));
  for (const [name, shape] of Object.entries(SCHEMAS)) {
    const sql = createSql(server, server.table(name), shape);
    const [[parsed]] = await directly(
      inject('clickhouse'),
      () => `SELECT formatQuerySingleLine(${literal(sql)})`,
    );
    expect(parsed).toContain(`web.streamgauge_${name} ON CLUSTER main`);
    expect(parsed).toContain(
      `Replicated${name === 'rollups' ? '' : 'Replacing'}MergeTree('/clickhouse/tables/web.streamgauge_${name}', '{replica}'`,
    );
  }
});
