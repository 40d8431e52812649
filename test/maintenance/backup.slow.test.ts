import { appendFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { folderOf } from '../support/files.ts';
import { ledgerOf } from '../support/ledger.ts';
import { run } from '../support/process.ts';

test('a backup that is taken while events come in restores, and the rest is read again from the log', async () => {
  const ledger = ledgerOf({ stream: { sinks: [] } });
  appendFileSync(ledger.log, ledger.lines(20_000));
  const server = await ledger.serve();
  await expect.poll(() => server.events()).toBe(20_000);
  const saved = { name: 'Mine', sql: 'SELECT 1', shape: 'table' };
  await fetch(`${server.url}/api/streams/web/queries`, {
    method: 'PUT',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(saved),
  });
  const load = setInterval(() => appendFileSync(ledger.log, ledger.lines(20)), 10);
  onTestFinished(() => clearInterval(load));

  expect(await run(['backup', 'hot'], ledger.options)).toMatchObject({ code: 0, stderr: '' });
  clearInterval(load);
  appendFileSync(ledger.log, ledger.lines(20));
  await server.stop('SIGKILL');
  expect(await run(['backup', 'cold', '--data', 'hot'], ledger.options)).toMatchObject({
    code: 0,
    stderr: '',
  });
  expect(readdirSync(join(ledger.folder, 'data')).filter((name) => name.includes('backup'))).toEqual([]);

  const { written } = ledger;
  for (const backup of ['hot', 'cold']) {
    const restored = await ledger.serve('--data', backup);
    await expect
      .poll(() => restored.query('SELECT count(*) AS n, count(DISTINCT path) AS paths FROM events'))
      .toEqual([{ n: written, paths: written }]);
    expect((await restored.get('/api/streams/web/queries')).saved).toEqual([saved]);
  }
  expect(await run(['backup', 'hot'], ledger.options)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/holds a store already/),
  });
});

test('a folder with no store is not backed up', async () => {
  const folder = folderOf();
  // With --data, a configuration whose secrets are not set is no obstacle.
  const cwd = folderOf({ 'streamgauge.yaml': 'notify: [{ webhook: "${UNSET_HOOK}" }]' });
  const { code, stderr } = await run(['--json-logs', 'backup', join(folder, 'to'), '--data', folder], {
    cwd,
  });
  expect([code, readdirSync(folder)]).toEqual([1, []]);
  expect(JSON.parse(stderr)).toEqual({
    time: expect.stringMatching(/Z$/),
    level: 'error',
    message: `${folder} is not a data folder: it has no streamgauge.duckdb.`,
  });
});
