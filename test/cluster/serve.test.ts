import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { capturePath } from '../../server/demo/capture.ts';
import { captureOf, writeParquet } from '../support/archives.ts';
import { relayTo } from '../support/clickhouse.ts';
import { folderOf } from '../support/files.ts';
import { brokerOf } from '../support/hub.ts';
import { busy, hits, T0 } from '../support/lines.ts';
import { countOn, textOf, useBrowser } from '../support/page.ts';
import { queried, run } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { csvLines } from '../support/sinks.ts';
import { freshPlace, openStore, put } from '../support/store.ts';

const open = useBrowser();

test('a log is served from ClickHouse, and the page says when that is away', async () => {
  const relay = await relayTo(freshPlace().store);
  onTestFinished(relay.close);
  const folder = folderOf({ 'access.log': busy(60, 50) });
  const server = await serve([folder, '--store', relay.url]);
  const page = await open(server.url);
  await countOn(page).toBe(100);

  relay.cut();
  appendFileSync(join(folder, 'access.log'), busy(50, 45));
  await textOf(page.locator('.notice')).toMatch(
    /Events cannot be stored: ClickHouse at 127\.0\.0\.1:\d+\/\w+ cannot be reached/,
  );
  expect((await fetch(`${server.url}/api/streams/logs/summary`)).status).toBe(503);
  await expect
    .poll(async () => (await server.get('/api/streams/logs/sources')).inputs)
    .toMatchObject([{ state: 'failed', note: expect.stringMatching(/cannot be stored/) }]);
  relay.mend();
  await countOn(page).toBe(150);
  await textOf(page.locator('.notice')).toBe('');
  expect(await server.stop('SIGTERM')).toBe(0);
});

test('a store that cannot be used gets one sentence, without its password', async () => {
  const relay = await relayTo(freshPlace().store);
  relay.close();
  const store = relay.url.replace(/\/\/(.*@)?/, '//me:made-up-password@');
  const { code, stderr } = await run([folderOf(), '--store', store, '--data', folderOf()]);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/^ClickHouse at [\d.:]+\/\w+ cannot be reached \(ECONNREFUSED\)\.\n$/),
  ]);
});

test('Capture and Parquet are loaded once, and a Parquet sink and download can be read back', async () => {
  const { store } = freshPlace();
  const broker = await brokerOf(1);
  const bodies = [1, 2, 3].map((Temp) => ({ Temp }));
  for (const body of bodies) broker.put(0, body, { enqueued: T0 });
  broker.expire(0, 1);
  const folder = folderOf({
    [`lake/${capturePath(0, T0)}`]: captureOf(T0, [bodies.slice(0, 2)]),
  });
  await writeParquet(
    join(folder, 'lake/old'),
    'SELECT 10 + range AS Temp, 2025 AS year, 7 AS month FROM range(3)',
    'PARTITION_BY (year, month)',
  );
  const streams = {
    plants: {
      eventHub: { connectionString: '${HUB}' },
      archives: 'lake',
      sinks: [{ parquet: 'out', every: '1s' }],
    },
  };
  writeFileSync(join(folder, 'streamgauge.yaml'), JSON.stringify({ store, streams }));

  const sql = 'SELECT "Temp", toYYYYMM(time) AS month FROM events ORDER BY 1';
  const wanted = [
    ...[1, 2, 3].map((Temp) => ({ Temp, month: 202603 })),
    ...[10, 11, 12].map((Temp) => ({ Temp, month: 202507 })),
  ];
  for (let start = 0; start < 2; start++) {
    const server = await serve([], { cwd: folder, env: { HUB: broker.connectionString } });
    await expect.poll(() => server.query(sql)).toEqual(wanted);
    await expect
      .poll(async () => (await server.get('/api/streams/plants/sources')).inputs.at(-1))
      .toMatchObject({ kind: 'sink', events: 6 });
    const download = await fetch(
      `${server.url}/api/streams/plants/download?${new URLSearchParams({ sql, format: 'parquet' })}`,
    );
    writeFileSync(join(folder, 'result.parquet'), Buffer.from(await download.arrayBuffer()));
    await server.stop();
  }
  for (const path of ['out', 'result.parquet'])
    expect(await queried('SELECT sum(Temp) AS sum FROM events', join(folder, path))).toEqual([{ sum: 39 }]);
});

test('migrate copies events and positions, through an interruption, and a server goes on from there', async () => {
  const { store } = freshPlace();
  const relay = await relayTo(store);
  onTestFinished(relay.close);
  const broker = await brokerOf(2);
  for (let n = 0; n < 10; n++) broker.put(n % 2, { id: `order-${n}`, Temp: n, temp: 0.5 });
  const streams = {
    web: { logs: 'logs', sinks: [{ csv: 'out', every: '1s', columns: { path: 'path' } }] },
    hub: { eventHub: { connectionString: '${HUB}' }, id: 'id' },
  };
  const folder = folderOf({
    'logs/a.log': `${hits(45_000, '/a')}garbage\n`,
    'out/.keep': '',
    'streamgauge.yaml': JSON.stringify({ data: 'data', streams }),
  });
  const options = { cwd: folder, env: { HUB: broker.connectionString } };
  const counts = (server) =>
    expect.poll(async () => (await server.get('/api/streams')).map(({ events }) => events));
  const embedded = await serve([], options);
  await counts(embedded).toEqual([45_000, 10]);
  await expect
    .poll(async () => (await embedded.get('/api/streams/web/sources')).inputs.at(-1).events)
    .toBe(45_000);
  const everything = async (server) => [
    await server.summary('web'),
    await server.query('SELECT * FROM events ORDER BY "Temp"', 'hub'),
    (await server.get('/api/streams/web/sources')).rejections,
  ];
  const before = await everything(embedded);
  await embedded.stop('SIGTERM');

  relay.refuses = (sent) => sent.includes('\\"events\\":40000');
  expect(await run(['migrate', '--store', relay.url], options)).toMatchObject({ code: 1, stdout: '' });
  const done = {
    code: 0,
    stdout: 'web is copied, and has 45,000 events.\nhub is copied, and has 10 events.\n',
  };
  for (let again = 0; again < 2; again++)
    expect(await run(['migrate', '--store', store], options)).toMatchObject(done);

  const server = await serve(['--store', store], options);
  expect(await everything(server)).toEqual(before);
  appendFileSync(join(folder, 'logs/a.log'), hits(5, '/b'));
  for (const n of [9, 10]) broker.put(0, { id: `order-${n}` });
  await counts(server).toEqual([45_005, 11]);
  await expect.poll(() => csvLines(join(folder, 'out')).length).toBe(45_005);
  expect(new Set(csvLines(join(folder, 'out'))).size).toBe(45_005);
  expect((await run(['migrate', '--store', store], options)).stdout).toContain('has 45,005 events');

  const other = { data: folderOf() };
  const stranger = await openStore(other);
  await put(await stranger.stream('web'), [{ time: T0 }]);
  await stranger.close();
  expect(await run(['migrate', '--data', other.data, '--store', store])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/"web" is not copied: it was copied there from another data folder/),
  });
});
