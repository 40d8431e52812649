import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { capturePath } from '../../server/demo/capture.ts';
import { Random } from '../../server/demo/random.ts';
import { Archives } from '../../server/history/archives.ts';
import { Thinning } from '../../server/history/thinning.ts';
import { Retention } from '../../server/maintenance/retention.ts';
import { databaseAt } from '../../server/sinks/database/connect.ts';
import { SqlSink } from '../../server/sinks/database/sink.ts';
import { groupBy } from '../../shared/groups.ts';
import { DAY, floorTo, HOUR, iso, MINUTE } from '../../shared/time.ts';
import { captureOf } from '../support/archives.ts';
import { folderOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { startPostgres } from '../support/postgres.ts';
import { serve } from '../support/serve.ts';
import { openStore, put } from '../support/store.ts';

const { signal } = new AbortController();
let server;
beforeAll(async () => void (server = await startPostgres()));
afterAll(() => server.stop?.());

const tableName = () => `t${randomBytes(4).toString('hex')}`;

async function counts(table) {
  const db = await databaseAt(server.url, {}).open();
  const { rows } = await sql
    .raw(`select n from ${table} order by period`)
    .execute(db)
    .finally(() => db.destroy());
  return rows.map(({ n }) => Number(n));
}

async function sinkOver(period, { age = 3 * DAY, where = 'TRUE' } = {}) {
  const store = await openStore();
  const [stream, table] = [await store.stream('logs'), tableName()];
  const thinning = await Thinning.open(stream);
  const sink = new SqlSink(thinning, {
    sql: `SELECT ${period} AS period, count(*) AS n FROM events WHERE ${where} GROUP BY 1`,
    database: databaseAt(server.url, {}),
    table,
    mode: 'key',
    key: ['period'],
    archives: new Archives(thinning, []),
    retention: { age },
    caughtUp: async () => {},
    fieldsReady: async () => {},
  });
  thinning.dependants.push(sink);
  return { stream, sink, table, retention: new Retention(store, [{ thinning, age }]) };
}

test.each([
  ["date_trunc('day', time)", 0],
  ['time::DATE', 0],
  ["strftime(time, '%Y-%m-%d')", 0],
  ["date_trunc('day', time) + INTERVAL 1 DAY", 0],
  ["date_trunc('day', time + INTERVAL 10 HOUR)", 10],
  ["date_trunc('day', time - INTERVAL 8 HOUR)", -8],
])(
  'with the key %s, every row stays whole however retention and the sink take turns',
  async (period, hours) => {
    const random = new Random(period.length);
    const [{ stream, sink, table, retention }, times] = [await sinkOver(period), []];
    const add = (some) => (
      times.push(...some),
      put(
        stream,
        some.map((time) => ({ time })),
      )
    );
    await add(Array.from({ length: 200 }, () => T0 - random.below(8 * DAY)));
    for (let now = T0; now < T0 + 5 * DAY; now += HOUR + random.below(12 * HOUR)) {
      await add(Array.from({ length: 10 }, () => now - random.below(DAY)));
      await retention.enforce(now, signal);
      if (random.chance(0.3)) continue;
      await sink.write(signal);
      await retention.enforce(now + MINUTE, signal);
      const days = groupBy(times.toSorted(), (time) => floorTo(time + hours * HOUR, DAY));
      expect(await counts(table)).toEqual([...days.values()].map(({ length }) => length));
    }
    expect(stream.events).toBeLessThan(times.length - 200);
    expect(sink.progress()).toMatchObject({
      note: expect.stringMatching(/are left as they are/),
      doubtful: false,
    });
  },
);

test.each([
  ['TRUE', true],
  [`time >= '${iso(Date.now() - DAY)}'`, false],
])('a key with no time is warned of if its query reaches the retention: %s', async (where, doubtful) => {
  const { stream, sink } = await sinkOver('device', { where });
  await put(stream, [{ time: Date.now(), device: 'a' }]);
  await sink.write(signal);
  expect(sink.progress().doubtful).toBe(doubtful);
});

test('adding a retention to a capture with sinks leaves their rows and History whole, and warns of the rest', async () => {
  const [table, start] = [tableName(), floorTo(Date.now(), DAY) - 50 * DAY];
  const times = Array.from({ length: 50 }, (_, day) => start + day * DAY);
  const cwd = folderOf(
    Object.fromEntries(
      times.map((time, n) => [`capture/${capturePath(0, time)}`, captureOf(time, [[{ n }]], { first: n })]),
    ),
  );
  const sinkOf = (period, table) => ({
    sql: `SELECT ${period} AS period, count(*) AS n FROM events GROUP BY 1`,
    to: server.url,
    table,
    key: 'period',
    every: '1s',
  });
  function served(more) {
    const sinks = [sinkOf("date_trunc('month', time)", table), sinkOf('n % 2', `${table}_parity`)];
    writeFileSync(
      join(cwd, 'streamgauge.yaml'),
      JSON.stringify({ data: 'data', ...more, streams: { logs: { archives: 'capture', sinks } } }),
    );
    return serve([], { cwd });
  }
  const months = [...groupBy(times, (time) => iso(time).slice(0, 7)).values()].map(({ length }) => length);
  const sinksOf = async (running) =>
    (await running.get('/api/streams/logs/sources')).inputs.filter(({ kind }) => kind === 'sink');
  const first = await served({});
  await expect.poll(() => counts(`${table}_parity`)).toEqual([25, 25]);
  await expect.poll(async () => (await sinksOf(first)).map(({ behind }) => behind)).toEqual([0, 0]);
  await first.stop('SIGTERM');

  // The retention must cut a month in two, whatever today's date is.
  const days = [30, 23].find((age) => new Date(Date.now() - age * DAY).getUTCDate() <= 25);
  const second = await served({ retention: { age: `${days}d` } });
  await expect
    .poll(() => sinksOf(second))
    .toMatchObject([{ note: expect.stringMatching(/left as they are/) }, { doubtful: true }]);
  // Sources has a note as soon as a sink's round finds it; the terminal has it when the round has ended.
  await expect
    .poll(() => second.stderr)
    .toMatch(/_parity in .*: retention removes events that its query counts/);
  await expect.poll(() => second.stderr).toMatch(/are left as they are/);
  expect([await counts(table), (await second.events()) <= days]).toEqual([months, true]);
  expect(await second.query('SELECT count(*) AS n, count(DISTINCT n) AS d FROM events')).toEqual([
    { n: 50, d: 50 },
  ]);
});
