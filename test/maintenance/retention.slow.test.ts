import { hash } from 'node:crypto';
import { appendFileSync, statSync, writeFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Thinning } from '../../server/history/thinning.ts';
import { diskWarning } from '../../server/maintenance/maintenance.ts';
import { Retention } from '../../server/maintenance/retention.ts';
import { DAY } from '../../shared/time.ts';
import { folderOf } from '../support/files.ts';
import { ledgerOf } from '../support/ledger.ts';
import { T0 } from '../support/lines.ts';
import { csvLines } from '../support/sinks.ts';
import { openStore, put, select } from '../support/store.ts';

const { signal } = new AbortController();
const [STEP, STEPS] = [125_000, 8];

/** A million events, ten a second, that do not compress. */
async function filled() {
  const data = folderOf();
  const store = await openStore({ data });
  const stream = await store.stream('logs');
  for (let first = 0; first < STEP * STEPS; first += STEP)
    await put(
      stream,
      Array.from({ length: STEP }, (_, n) => ({
        time: T0 + (first + n) * 100,
        n: first + n,
        text: hash('sha256', String(first + n), 'base64'),
      })),
    );
  return { store, stream, onDisk: () => statSync(join(data, 'streamgauge.duckdb')).size };
}

test('a size takes the oldest events, and the file really shrinks, while more is stored', async () => {
  const { store, stream, onDisk } = await filled();
  expect(onDisk()).toBeGreaterThan(35e6);
  const retention = new Retention(store, [{ thinning: await Thinning.open(stream) }], 20e6);
  const [said] = await Promise.all([
    retention.enforce(T0, signal),
    put(stream, [{ time: T0 + 2 * DAY, n: STEP * STEPS }]),
  ]);

  expect(said).toEqual([
    expect.stringMatching(
      /^removed [\d,]+ events of logs from before 2026-03-04T.*, to keep the store under 20(\.0)? MB$/,
    ),
  ]);
  expect(onDisk()).toBeLessThan(20e6);
  const [[count, distinct, first]] = await select(
    stream,
    'SELECT count(*), count(DISTINCT n), min(n) FROM events',
  );
  expect([count, distinct, stream.events]).toEqual(Array(3).fill(STEP * STEPS + 1 - first));
  expect(count).toBeGreaterThan(250_000);
  expect(await retention.enforce(T0, signal)).toEqual([]);
});

test('a store of a few small streams gets under its size too, and is then left alone', async () => {
  const data = folderOf();
  const store = await openStore({ data });
  const streams = await Promise.all(['a', 'b', 'c'].map((name) => store.stream(name)));
  for (const [index, count] of [150_000, 80_000, 1000].entries()) {
    const text = (n) => hash('sha512', `${index} ${n}`, 'hex');
    await put(
      streams[index],
      Array.from({ length: count }, (_, n) => ({
        time: T0 + (n * DAY) / count,
        text: text(n),
        more: text(-n),
      })),
    );
  }
  const retention = new Retention(
    store,
    await Promise.all(streams.map(async (stream) => ({ thinning: await Thinning.open(stream) }))),
    20e6,
  );
  expect(await retention.enforce(T0, signal)).toEqual([
    expect.stringMatching(/of a, .* of b, .* of c from before/),
  ]);
  const file = () => statSync(join(data, 'streamgauge.duckdb'));
  const { size, mtimeMs } = file();
  expect(size).toBeLessThan(20e6);
  await retention.enforce(T0, signal);
  expect(file().mtimeMs).toBe(mtimeMs);
  for (const stream of streams)
    expect(await select(stream, 'SELECT count(*), count(DISTINCT text) FROM events')).toEqual([
      [stream.events, stream.events],
    ]);
});

test('an age waits for a sink that cannot write', async () => {
  const ledger = ledgerOf({ config: { retention: { age: '7d' } } });
  const out = join(ledger.folder, 'out');
  writeFileSync(out, 'in the way');
  appendFileSync(ledger.log, ledger.lines(30, Date.now() - 8 * DAY) + ledger.lines(5));
  const restarted = async (server) => (await server.stop('SIGTERM'), ledger.serve());
  let server = await ledger.serve();
  await expect.poll(() => server.events()).toBe(35);

  server = await restarted(server);
  await ledger.sources(server).toMatchObject({ inputs: [{}, { state: 'failed' }] });
  rmSync(out);
  await ledger.balances(server);

  server = await restarted(server);
  await ledger
    .sources(server)
    .toMatchObject({ server: { notes: [{ text: 'Removed 30 events of web older than 7 days.' }] } });
  expect([await server.events(), csvLines(out).length]).toEqual([5, 35]);
  expect(await (await fetch(`${server.url}/metrics`)).text()).toContain(
    'streamgauge_events_total{stream="web"} 35',
  );
});

test('the size that is shown counts events that are still in the write-ahead log', async () => {
  const ledger = ledgerOf();
  appendFileSync(ledger.log, ledger.lines(2000));
  const server = await ledger.serve();
  await expect
    .poll(async () => (await server.get('/api/streams/web/sources')).server.bytes)
    .toBeGreaterThan(50_000);
});

test.each([
  [400e6, 100e9, 1e6, true],
  [2e9, 100e9, 1e9, false],
  [2e9, 100e9, 3e9, true],
  [6e9, 100e9, 80e9, false],
])('with %d free of %d, beside a store of %d, the warning is %s', (free, total, stored, warned) => {
  expect(Boolean(diskWarning(free, total, stored))).toBe(warned);
});
