import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { hits, T0 } from '../support/lines.ts';
import { serve } from '../support/serve.ts';
import { streamOf } from '../support/store.ts';
import { ask, webOver } from '../support/web.ts';

const REFUSED = /^Planning the query takes more than the limit of 5 s of processor time or 150 MB/;
const steps = (write) => Array.from({ length: 40 }, (_, n) => write(n));
const nested = (wrap, core) => steps(() => 0).reduce(wrap, core);

/** Each doubles forty times: while it is parsed, bound or expanded. */
const DOUBLING = {
  cases: `SELECT ${nested((inner) => `CASE ${inner} WHEN 1 THEN 1 WHEN 2 THEN 2 END`, 'status')} FROM events`,
  // Requests have `host` though no event fills it. A planner that lacked it would stop at the first alias.
  aliases: `SELECT length(host) AS a0, ${steps((n) => `a${n} + a${n} AS a${n + 1}`)} FROM events`,
  macros: `SELECT ${nested((inner) => `nullif(${inner}, 1)`, 'status')} FROM events`,
};

const request = { time: T0, method: 'GET', path: '/', status: 200 };

test('a query that would be planned for hours is refused, as is its download, and the next is answered', async () => {
  const { url } = await webOver(await streamOf([request]));
  for (const sql of Object.values(DOUBLING)) {
    const answers = [
      await ask(`${url}/api/query`, { body: { sql } }),
      await ask(`${url}/api/streams/logs/download?${new URLSearchParams({ sql, format: 'csv' })}`),
    ];
    for (const { status, json } of answers)
      expect([status, json.error]).toEqual([400, expect.stringMatching(REFUSED)]);
  }
  const { json } = await ask(`${url}/api/query`, { body: { sql: 'SELECT count(*) AS n FROM events' } });
  expect(json.rows).toEqual([{ n: 1 }]);
});

test('cancelling ends the planning, and leaves no verdict', async () => {
  const [stream, cancel] = [await streamOf([request]), new AbortController()];
  const sql = `${DOUBLING.aliases} LIMIT 1`;
  await stream.dryRun('SELECT 1');
  const planning = stream.dryRun(sql, cancel.signal);
  setImmediate(() => cancel.abort());
  await expect(planning).rejects.toThrow('The query was cancelled.');
  await expect(stream.dryRun(sql)).rejects.toThrow(REFUSED);
});

test('long and wide queries that people write are let through', async () => {
  const names = Array.from({ length: 300 }, (_, n) => `f${n}`);
  const stream = await streamOf([{ time: T0, ...Object.fromEntries(names.map((name) => [name, 1])) }]);
  for (const sql of [
    'SUMMARIZE events',
    `SELECT ${names.join(' + ')} FROM events`,
    `FROM events WHERE f0 IN (${Array.from({ length: 15_000 }, (_, n) => n)})`,
  ])
    await expect(stream.dryRun(sql)).resolves.toBeUndefined();
});

test('a panel of such SQL says so, and the server still ends cleanly', async () => {
  const panels = [{ stream: 'logs', kind: 'sql', sql: DOUBLING.aliases }];
  const settings = { streams: { logs: { logs: fileOf(hits(3, '/')) } }, dashboards: { ops: { panels } } };
  const server = await serve([], { cwd: folderOf({ 'streamgauge.yaml': JSON.stringify(settings) }) });
  await expect.poll(server.events).toBe(3);
  expect((await server.get('/api/dashboards/ops/results/0')).error).toMatch(REFUSED);
  expect(await server.stop('SIGTERM')).toBe(0);
});

test.runIf(process.platform === 'linux')(
  'on Linux, the checking process is started again if it is killed, and does not outlive a killed server',
  async () => {
    const server = await serve([fileOf(hits(3, '/'))]);
    await expect.poll(server.events).toBe(3);
    const read = (path) => readFileSync(`/proc/${path}`, 'utf8').trim();
    const planner = () => Number(read(`${server.child.pid}/task/${server.child.pid}/children`));
    await server.query('SELECT 1');
    process.kill(planner(), 'SIGKILL');
    await expect.poll(planner).toBe(0);
    expect(await server.query('SELECT 2 AS n')).toEqual([{ n: 2 }]);

    const [pid, memory] = [planner(), () => Number(read(`${pid}/statm`).split(' ')[1])];
    const before = memory();
    server.query(DOUBLING.aliases).catch(() => {});
    await expect.poll(memory).toBeGreaterThan(before + 1000);
    // Its output is the server's, and is closed only when both have ended.
    expect(await server.stop('SIGKILL')).toBeNull();
  },
);
