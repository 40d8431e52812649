import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, existsSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DAY } from '../../shared/time.ts';
import { fileOf } from '../support/files.ts';
import { brokerOf } from '../support/hub.ts';
import { ledgerOf } from '../support/ledger.ts';
import { connect } from '../support/web.ts';

const onLinux = process.platform === 'linux';

async function begun(options = {}) {
  const ledger = ledgerOf(options);
  appendFileSync(ledger.log, ledger.lines(100));
  const server = await ledger.serve();
  await ledger.balances(server);
  return { ledger, server };
}

// With a limit on the size of files, writes fail as they do on a full disk, and it takes no privilege to set.
test.runIf(onLinux).each([
  ['its log', 0, 1000],
  ['a checkpoint', 1_500_000, 300_000],
])('on Linux, a disk that is full for %s holds intake up, and loses nothing', async (_, room, lines) => {
  const { ledger, server } = await begun();
  const limit = (bytes) =>
    execFileSync('prlimit', ['--pid', String(server.child.pid), `--fsize=${bytes}:unlimited`]);
  limit(room);
  appendFileSync(ledger.log, ledger.lines(lines));
  await ledger
    .sources(server)
    .toMatchObject({ inputs: [{ state: 'failed', note: 'events cannot be stored: the disk is full' }, {}] });
  const metrics = async () => (await fetch(`${server.url}/metrics`)).text();
  expect(await metrics()).toContain('streamgauge_store_up{stream="web"} 0');
  limit('unlimited');
  await ledger.balances(server);
  await expect.poll(metrics, { timeout: 60_000 }).toContain('streamgauge_store_up{stream="web"} 1');
  await server.stop('SIGKILL');
  await ledger.balances(await ledger.serve());
});

test.each([
  ['is moved away and back', (from, to) => renameSync(from, to)],
  [
    'comes back as a copy',
    (from, to) => (cpSync(from, to, { recursive: true }), rmSync(from, { recursive: true })),
  ],
])('a watched folder that %s is read on from where it was', async (_, move) => {
  const { ledger, server } = await begun();
  const away = join(ledger.folder, 'away');
  move(ledger.logs, away);
  await ledger.sources(server).toMatchObject({
    inputs: [
      { name: ledger.logs, state: 'failed', note: expect.stringMatching(/have gone/) },
      { kind: 'earlier' },
      { kind: 'sink' },
    ],
  });
  appendFileSync(join(away, 'access.log'), ledger.lines(50));
  move(away, ledger.logs);
  await ledger.balances(server);
});

test('a clock that jumps a year on, and two back, is noted, and reading goes on', async () => {
  const offset = fileOf('0', 'offset');
  const preload = `import { readFileSync } from 'node:fs';
    let offset = 0; const { now } = Date;
    setInterval(() => (offset = Number(readFileSync(${JSON.stringify(offset)})) || offset), 50).unref();
    Date.now = () => now() + offset;`;
  const { ledger, server } = await begun({
    nodeArgs: ['--import', `data:text/javascript,${encodeURIComponent(preload)}`],
  });
  for (const [days, text] of [
    [365, 'The clock jumped forward by 12 months.'],
    [-366, 'The clock jumped back by 2 years.'],
  ]) {
    writeFileSync(offset, String(days * DAY));
    await expect
      .poll(async () => (await server.get('/api/streams/web/sources')).server.notes[0]?.text)
      .toBe(text);
    appendFileSync(ledger.log, ledger.lines(50, Date.now() + days * DAY));
    await ledger.balances(server);
  }
});

// Past its few seconds of grace, the server ends with 1.
test.runIf(onLinux)(
  'on Linux, SIGTERM ends it cleanly in the midst of a backlog, a hub, a viewer and a query',
  async () => {
    const broker = await brokerOf(2);
    const { ledger, server } = await begun({
      stream: { eventHub: { connectionString: '${HUB}' } },
      env: { HUB: broker.connectionString },
    });
    connect(server.url).emit('watch', 1, 'range=all');
    server.query('SELECT sum(range) FROM range(1000000000000)').catch(() => {});
    for (let n = 0; n < 2000; n++) broker.put(n % 2, ledger.lines(1));
    appendFileSync(ledger.log, ledger.lines(300_000));
    await expect.poll(() => server.events()).toBeGreaterThan(100);

    expect(await server.stop('SIGTERM')).toBe(0);
    expect(existsSync(join(ledger.folder, 'data/streamgauge.running'))).toBe(false);
    await ledger.balances(await ledger.serve());
  },
);
