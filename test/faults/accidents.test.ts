import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  createWriteStream,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { captureOf } from '../support/archives.ts';
import { viewerOf } from '../bench/viewer.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { brokerOf } from '../support/hub.ts';
import { hit, hits, T0 } from '../support/lines.ts';
import { csvLines } from '../support/sinks.ts';
import { queried } from '../support/process.ts';
import { serve } from '../support/serve.ts';

test('a sink that a link leads into the watched folder is not read back', async () => {
  const cwd = folderOf({
    'logs/access.log': hit('/a'),
    'logs/inner/keep': '',
    'streamgauge.yaml': 'data: data\nstreams: { web: { logs: logs, sinks: [{ csv: out }] } }',
  });
  symlinkSync(join(cwd, 'logs/inner'), join(cwd, 'out'));
  const server = await serve([], { cwd });
  await expect.poll(() => csvLines(join(cwd, 'out'))).toHaveLength(1);
  appendFileSync(join(cwd, 'logs/access.log'), hit('/b'));
  await expect.poll(() => csvLines(join(cwd, 'out'))).toHaveLength(2);
  expect(await server.events()).toBe(2);
});

test.each([
  'ns/hub/2026/03/03/1/10/00/00.avro',
  '2026/03/03/10/00/00/ns/hub/1.avro',
  'ns/hub/03/03/2026/10/00/00/1.avro',
])('an event that is both live and captured as %s counts once', async (name) => {
  const broker = await brokerOf(2);
  for (const n of [0, 1]) broker.put(1, { n }, { enqueued: T0 });
  const cwd = folderOf({
    [`capture/${name}`]: captureOf(T0, [[{ n: 0 }, { n: 1 }, { n: 2 }]]),
    'streamgauge.yaml':
      'data: data\nstreams: { hub: { eventHub: { connectionString: "${HUB}" }, archives: capture } }',
  });
  const server = await serve([], { cwd, env: { HUB: broker.connectionString } });
  await expect.poll(server.events).toBeGreaterThanOrEqual(2);
  expect(await server.query('SELECT n FROM events ORDER BY n')).toEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
});

test('a corrupt write-ahead log is set aside, and its events are read again', async () => {
  const [log, data] = [fileOf(hits(50, '/')), folderOf()];
  const first = await serve([log, '--data', data]);
  await expect.poll(first.events).toBe(50);
  await first.stop('SIGKILL');
  const wal = join(data, 'streamgauge.duckdb.wal');
  const bytes = readFileSync(wal);
  writeFileSync(wal, bytes.fill(0x55, bytes.length >> 1, (bytes.length >> 1) + 64));

  const second = await serve([log, '--data', data]);
  await expect.poll(second.events).toBe(50);
  await expect.poll(() => second.stdout + second.stderr).toMatch(/write-ahead log/);
  expect(readdirSync(data)).toContainEqual(expect.stringContaining('.wal.corrupt-'));
});

test.skipIf(process.platform === 'win32')('a named pipe is read', async () => {
  const pipe = join(folderOf(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  createWriteStream(pipe).end(gzipSync(hits(3, '/')));
  expect(await queried('SELECT count(*) AS n FROM events', pipe)).toEqual([{ n: 3 }]);
});

test('a view of very large events opens', async () => {
  const lines = Array.from(
    { length: 400 },
    (_, n) => `${JSON.stringify({ time: T0 + n, text: `${n} ${'word '.repeat(40_000)}` })}\n`,
  );
  const server = await serve([fileOf(lines.join(''))]);
  await expect.poll(server.events).toBe(400);
  const viewer = viewerOf(server.url, 'range=all');
  expect((await viewer.shown).totals.events).toBe(400);
  viewer.socket.close();
});

test('with --mask-clients, no whole address reaches the store, the page or the terminal', async () => {
  const event = {
    time: T0,
    url: '/a?from=x%20203.0.113.77',
    remote: '[2001:db8:1:2::77]:443',
    bare: '2001:db8:1:2::77:51000',
    note: 'peer:2001:db8:1:2::77 and peer:203.0.113.77',
    '203.0.113.77': 1,
    nested: { '2001:db8:1:2::77': [{ '203.0.113.77': 2 }] },
  };
  const folder = folderOf({
    'a.jsonl': `${JSON.stringify(event)}\n{"cut": "203.0.113.77\n`,
    'b.txt': 'blocked 203.0.113.77 today\n',
  });
  const server = await serve([folder, '--mask-clients']);
  await expect.poll(() => server.stdout + server.stderr).toContain('b.txt');
  await expect.poll(server.events).toBe(1);

  const viewer = viewerOf(server.url, 'range=all');
  const shown = [
    await viewer.shown,
    await server.query('SELECT * FROM events'),
    await server.get('/api/streams/logs/sources'),
  ];
  viewer.socket.close();
  const all = JSON.stringify(shown) + server.stdout + server.stderr;
  expect(all).toContain('203.0.113.0');
  expect(all.match(/.{0,30}(113[._]77|:2::77|2_+77)/g)).toBeNull();
});

test.each([0, 1700])(
  'a word at place %d among status codes leaves errors and bytes as they are',
  async (place) => {
    const event = (_, n) =>
      JSON.stringify({ time: T0, method: 'GET', path: '/', bytes: 2, status: n === place ? 'aborted' : 500 });
    const file = fileOf(Array.from({ length: 3600 }, event).join('\n'));
    expect(
      await queried(
        'SELECT sum(status) AS codes, sum(bytes) AS bytes, max(extra_status) AS odd FROM events',
        file,
      ),
    ).toEqual([{ codes: 3599 * 500, bytes: 7200, odd: 'aborted' }]);
  },
);
