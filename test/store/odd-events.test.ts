import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { commitOrReject } from '../../server/ingest/poison.ts';
import { STORE_FILE } from '../../server/store/duckdb/open.ts';
import { DAY } from '../../shared/time.ts';
import { directly } from '../support/clickhouse.ts';
import { T0 } from '../support/lines.ts';
import { batchOf, freshPlace, openStore, put, select, streamOf } from '../support/store.ts';

const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const withKeys = (count, prefix) => Object.fromEntries(many(count, (n) => [`${prefix}${n}`, `value ${n}`]));

test.each(['RowID', 'rowid', '_part', '_row_exists', '__seq', 'packed', 'offsets', 'first'])(
  'a field named %s is a field like any other, when old events go too',
  async (name) => {
    const stream = await streamOf(many(3000, (n) => ({ time: T0 + (n < 2000 ? 0 : 9 * DAY), [name]: 7 })));
    expect(await stream.prune(T0 + DAY, [])).toBe(2000);
    const { name: column } = stream.columns.find(({ field }) => field === name);
    expect(await select(stream, `SELECT count(*), min("${column}") FROM events`)).toEqual([[1000, 7]]);
  },
);

test('a wide event does not stop the small ones after it', async () => {
  const stream = await streamOf([{ time: T0, ...withKeys(350, 'k') }]);
  await put(
    stream,
    many(100_000, (n) => ({ time: T0, n })),
  );
  expect(await select(stream, 'SELECT count(*), count(k349) FROM events')).toEqual([[100_001, 1]]);
});

test('450 columns are stored', async () => {
  const row = { time: T0, ...withKeys(450, 'k') };
  const stream = await streamOf(Array(4000).fill(row));
  expect(await select(stream, 'SELECT count(k449) FROM events')).toEqual([[4000]]);
});

test('junk keys leave room for the columns that matter', async () => {
  const stream = await streamOf([{ time: T0, ...withKeys(520, 'junk') }]);
  await put(
    stream,
    many(50, () => ({ time: T0, status: 500, path: '/a', temperature: 3 })),
  );
  expect(await select(stream, 'SELECT count(status), count(path), sum(temperature) FROM events')).toEqual([
    [50, 50, 150],
  ]);
});

test('a status that an odd word has turned into text is numbers again after the upgrade', async () => {
  const place = freshPlace();
  const before = await openStore(place);
  // With no declared columns, as the first release stored such events.
  await put(
    await before.stream('logs'),
    many(3600, (n) => ({ time: T0, path: '/', status: n === 17 ? 'aborted' : 500 })),
  );
  await before.close();
  if (place.store)
    await directly(
      place.store,
      (server) =>
        `ALTER TABLE ${server.table('records')} UPDATE value = '1' WHERE kind = 'store' AND key = 'format' SETTINGS mutations_sync = 2`,
    );
  else {
    const instance = await DuckDBInstance.create(join(place.data, STORE_FILE));
    const db = await instance.connect();
    await db.run('UPDATE store.format SET version = 1');
    db.closeSync();
    instance.closeSync();
  }

  const stream = await (await openStore(place)).stream('logs');
  await put(stream, [{ time: T0, path: '/', status: 'gone' }]);
  expect(
    await select(stream, 'SELECT count(*), sum(status), min(extra_status), max(extra_status) FROM events'),
  ).toEqual([[3601, 3599 * 500, 'aborted', 'gone']]);
});

test('the event that fails a commit is found and rejected, and the position moves on', async () => {
  const stream = await streamOf();
  const rows = many(100, (n) => ({ time: n === 41 ? 1e18 : T0, n }));
  await commitOrReject(
    stream,
    'test',
    [batchOf(rows, { positions: new Map([['next', 100]]) })],
    [],
    () => {},
  );

  expect(await select(stream, 'SELECT count(*), count(*) FILTER (WHERE n = 41) FROM events')).toEqual([
    [99, 0],
  ]);
  expect(await stream.rejections(5)).toMatchObject([{ line: 42, text: expect.stringContaining('"n":41') }]);
  expect((await stream.records('test')).get('next')).toBe(100);
});
