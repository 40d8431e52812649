import { appendFileSync, copyFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { hit, hits } from '../support/lines.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';

test('through kill -9 at random moments, rotations and a copy, every line counts exactly once', async () => {
  const random = new Random(7);
  const [logs, data] = [folderOf({ 'first.log': hits(1000, '/copied') }), folderOf()];
  const log = join(logs, 'access.log');
  for (let round = 0; round < 8; round++) {
    appendFileSync(log, hits(30_000, `/${round}/down`));
    const server = await serve([logs, '--data', data]);
    if (round === 3) copyFileSync(join(logs, 'first.log'), join(logs, 'second.log'));
    for (let burst = 0; burst < 5; burst++) {
      appendFileSync(log, hits(100, `/${round}/up${burst}/`));
      await sleep(random.below(250));
    }
    await server.stop('SIGKILL');
    if (round % 2) renameSync(log, `${log}.${round}`);
  }

  const server = await serve([logs, '--data', data]);
  await expect.poll(server.events).toBeGreaterThanOrEqual(246_000);
  await expect
    .poll(async () => (await server.get('/api/streams/logs/sources')).inputs.map(({ state }) => state))
    .toEqual(Array(6).fill('following'));
  expect(
    await server.query(
      'SELECT n, count(*) AS paths FROM (SELECT count(*) AS n FROM events GROUP BY path) GROUP BY 1 ORDER BY 1',
    ),
  ).toEqual([
    { n: 1, paths: 244_000 },
    { n: 2, paths: 1000 },
  ]);
});

test('each set of PATHs has its own data folder, which is printed', async () => {
  const env = { XDG_DATA_HOME: folderOf() };
  const a = await serve([fileOf(hit('/a'))], { env });
  await expect.poll(a.events).toBe(1);
  const b = await serve([fileOf(hit('/b'))], { env });

  await expect.poll(async () => (await b.summary()).paths).toEqual([{ path: '/b', count: 1 }]);
  await expect.poll(() => a.stderr).toMatch(/Events are kept in .*access.log-/);
});

test('streamgauge.yaml is found, and each of its streams is served', async () => {
  const cwd = folderOf({
    'streamgauge.yaml': 'streams:\n  shop: { logs: a }\n  blog: { logs: [b] }\n',
    'a/x.log': hits(2, '/'),
    'b/x.log': hit('/'),
  });
  const server = await serve([], { cwd });
  await expect
    .poll(() => server.get('/api/streams'))
    .toEqual([
      { name: 'shop', events: 2, rejected: 0 },
      { name: 'blog', events: 1, rejected: 0 },
    ]);
});

test('a taken port and a locked data folder each get one sentence', async () => {
  const [log, data] = [fileOf(hit('/a')), folderOf()];
  const { port } = await serve([log, '--data', data]);

  expect(await run([log, '--port', port, '--data', folderOf()])).toMatchObject({
    code: 1,
    stderr: `Port ${port} is taken by another program: choose another with --port (0 picks a free one).\n`,
  });
  expect(await run([log, '--port', '0', '--data', data])).toMatchObject({
    code: 1,
    stderr: `Another streamgauge is serving or backing up the data folder ${data}: stop it, or choose another with --data.\n`,
  });
});

test('a file that is no log is mentioned once, however it grows', async () => {
  const logs = folderOf({ 'error.log': 'failed\n' });
  const server = await serve([logs]);
  await expect.poll(() => server.stderr).toContain('error.log: skipped');
  appendFileSync(join(logs, 'error.log'), 'failed again\n');
  appendFileSync(join(logs, 'access.log'), hit('/a').trim());
  await expect.poll(server.events).toBe(1);

  expect(server.stderr.match(/error\.log/g)).toHaveLength(1);
});

test('with nothing to read there is a demo, with a past and a present', async () => {
  const server = await serve([], { cwd: folderOf() });
  await expect
    .poll(async () => Date.now() - Date.parse((await server.summary('demo-shop')).to))
    .toBeLessThan(10_000);
  const { from, rejected, errors, events } = await server.summary('demo-shop');

  await expect.poll(() => server.stderr).toContain('this is a demo');
  expect(Date.now() - Date.parse(from)).toBeGreaterThan(3_600_000);
  expect([rejected, errors > 0]).toEqual([0, true]);
  await expect.poll(server.events).toBeGreaterThan(events);
});

test('a last line with no newline counts soon, also among so many files that polls are rare', async () => {
  const empty = Array.from({ length: 5000 }, (_, n) => [`${n % 50}/${n}.log`, '']);
  const logs = folderOf({ ...Object.fromEntries(empty), 'access.log': hit('/a') + hit('/b').trimEnd() });
  const server = await serve([logs]);
  await expect.poll(() => server.events()).toBeGreaterThan(0);
  await expect.poll(() => server.events(), { timeout: 25_000 }).toBe(2);
});
