import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { ledgerOf } from '../support/ledger.ts';
import { nginx } from '../support/nginx.ts';
import { serve } from '../support/serve.ts';
import { csvLines } from '../support/sinks.ts';

const ROTATIONS = Math.ceil(Number(process.env.FAULT_KILLS ?? 8) / 4) + 4;

/** Rotates a real nginx's log with the real logrotate while it is under load, and kills streamgauge now and then. */
async function rotated(how) {
  const [ledger, random] = [ledgerOf(), new Random(Number(process.env.FAULT_SEED ?? 1))];
  const { site, pid } = await nginx(`location / { access_log ${ledger.log}; return 200; }`, folderOf());
  const config = fileOf(`${ledger.log} {\n rotate 1000\n compress\n ${how(pid)}\n}\n`, 'logrotate.conf');
  const state = join(folderOf(), 'state');
  let [server, loading] = [await ledger.serve(), true];
  const load = Array.from({ length: 4 }, async () => {
    while (loading) await (await fetch(site + ledger.path())).arrayBuffer();
  });
  for (let turn = 0; turn < ROTATIONS; turn++) {
    await sleep(200 + random.below(1200));
    const killed = turn % 3 === 1;
    if (killed) await server.stop('SIGKILL');
    await promisify(execFile)('logrotate', ['--force', '--state', state, config]);
    if (killed) server = await ledger.serve();
  }
  loading = false;
  await Promise.all(load);
  return { ledger, server };
}

test(
  "logrotate's create, as Debian has it for nginx, loses and repeats nothing",
  { timeout: 600_000 },
  async () => {
    const { ledger, server } = await rotated(
      (pid) => `delaycompress\n create\n postrotate\n kill -USR1 ${pid}\n endscript`,
    );
    await ledger.balances(server);
    await expect
      .poll(async () => (await server.get('/api/streams/web/sources')).inputs.map(({ name }) => name))
      .toContain(`${ledger.log}.2.gz`);
  },
);

// What nginx writes between the copy and the truncation is lost by logrotate itself, unless it was read in time.
test(
  'with copytruncate, every line that is in any file counts, and none twice',
  { timeout: 600_000 },
  async () => {
    const { ledger, server } = await rotated(() => 'copytruncate');
    const kept = readdirSync(ledger.logs).flatMap((name) => {
      const bytes = readFileSync(join(ledger.logs, name));
      return String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes).match(/(?<=GET )\/\d+(?= .*\n)/g) ?? [];
    });
    const sunk = () => csvLines(join(ledger.folder, 'out'));
    await expect
      .poll(() => ((have) => kept.filter((path) => !have.has(path)).length)(new Set(sunk())))
      .toBe(0);
    await expect.poll(async () => (await server.events()) - new Set(sunk()).size).toBe(0);
    expect(sunk().length).toBe(await server.events());
    expect(kept.length).toBeGreaterThan(0.8 * ledger.written);
  },
);

test('a monitor that polls several times a second counts exactly, through rotations', async () => {
  const logs = folderOf();
  const log = join(logs, 'access.log');
  const { site, pid } = await nginx(`location / { access_log ${log}; return 200; }`, folderOf());
  const postrotate = `postrotate\n kill -USR1 ${pid}\n endscript`;
  const config = fileOf(
    `${log} {\n rotate 100\n compress\n delaycompress\n create\n ${postrotate}\n}\n`,
    'logrotate.conf',
  );
  const server = await serve([logs]);
  let [polls, polling] = [0, true];
  const monitor = (async () => {
    for (; polling; polls++)
      await Promise.all([fetch(`${site}/health`).then((response) => response.text()), sleep(100)]);
  })();
  for (let turn = 0; turn < 5; turn++) {
    await sleep(3300);
    await promisify(execFile)('logrotate', ['--force', '--state', join(folderOf(), 'state'), config]);
  }
  await sleep(1000);
  polling = false;
  await monitor;

  await expect.poll(server.events).toBe(polls);
  await sleep(3000);
  expect(await server.events()).toBe(polls);
});
