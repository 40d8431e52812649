import { createHash } from 'node:crypto';
import { appendFileSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { iso } from '../../../shared/time.ts';
import { folderOf } from '../../support/files.ts';
import { hit, hits, T0 } from '../../support/lines.ts';
import { run } from '../../support/process.ts';
import { serve } from '../../support/serve.ts';

const system = (tag, text) => `2026-03-03T10:00:00.123456+00:00 web1 ${tag}: ${text}\n`;
const OUT_OF_MEMORY = system('kernel', '[81.5] Out of memory: Killed process 41 (java) total-vm:81kB');

const MACHINE = {
  'nginx/access.log': hits(30, '/'),
  'nginx/error.log':
    '2026/03/03 10:00:00 [error] 7#7: *1 open() "/x" failed (2: No such file or directory)\n',
  syslog: [
    OUT_OF_MEMORY,
    system('systemd[1]', "shop.service: Failed with result 'oom-kill'."),
    system('backup', 'cannot write /srv/b.tar: No space left on device'),
    system('kernel', '[82.0] shop[77]: segfault at 0 ip 00007f sp 00007f error 4 in libc.so.6'),
    system('systemd[1]', 'Started shop.service.'),
  ].join(''),
  'kern.log': OUT_OF_MEMORY,
  'auth.log':
    system('sshd[8]', 'Failed password for root from 203.0.113.9 port 5 ssh2') +
    system('sshd[9]', 'Accepted publickey for deploy from 192.0.2.4 port 6 ssh2'),
  'shop/events.log': `${JSON.stringify({ time: iso(T0), level: 'error', msg: 'payment refused' })}\n`,
  'fonts.log':
    '/a: caching, new cache contents: 0 fonts, 1 dirs\n/b: caching, new cache contents: 0 fonts, 0 dirs\n/c: skipping, looped directory detected\n',
  'packages.csv': 'name,version\nnginx,1.22\n',
  btmp: '',
  wtmp: Buffer.from([2, 0, 0, 0, ...Array(380).fill(0)]),
};

const FOUND =
  /Found 30 requests.*, 8 lines of applications and the system.*; 5 files skipped \(1 not text, \d with neither requests nor times, .*1 already in syslog, \d with no events yet\)/;

const OUTCOMES = 'SELECT log_file, event_outcome, count(*) AS n FROM events GROUP BY ALL ORDER BY ALL';
const EXPECTED = [
  { log_file: 'auth.log', event_outcome: 'ok', n: 1 },
  { log_file: 'auth.log', event_outcome: 'warning', n: 1 },
  { log_file: 'shop/events.log', event_outcome: 'error', n: 1 },
  { log_file: 'syslog', event_outcome: 'error', n: 4 },
  { log_file: 'syslog', event_outcome: 'ok', n: 1 },
];

const countsOf = async (server) =>
  Object.fromEntries(
    (await server.get('/api/streams')).map(({ name, events, rejected }) => [name, [events, rejected]]),
  );

test("a machine's files are sorted into requests, messages and the rest, and stay so after a restart", async () => {
  const args = [folderOf(MACHINE), '--data', folderOf()];
  for (const start of ['first', 'second']) {
    const server = await serve(args);
    await expect.poll(() => server.stderr, { message: start }).toMatch(FOUND);
    expect(await countsOf(server)).toEqual({ logs: [30, 0], app: [8, 0], errors: [1, 0] });
    expect(await server.query(OUTCOMES, 'app')).toEqual(EXPECTED);
    expect(await server.query('SELECT DISTINCT log_file FROM events')).toEqual([
      { log_file: 'nginx/access.log' },
    ]);
    await server.stop('SIGTERM');
  }
});

test('a search refuses a comparison that has no value', async () => {
  const server = await serve([folderOf(MACHINE)]);
  await expect.poll(() => server.stderr).toMatch(FOUND);
  const response = await fetch(`${server.url}/api/search?q=status>=`);
  expect([response.status, await response.text()]).toEqual([400, expect.stringContaining('needs a value')]);
});

test('a report says the same, and counts only the requests', async () => {
  const { stdout, stderr } = await run(['report', folderOf(MACHINE), '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ events: 30, rejected: 0 });
  expect(stderr).toMatch(FOUND);
});

test('a sender sorts them alike, and its lines have their neighbours', async () => {
  const server = await serve(['--receive']);
  expect((await run(['send', folderOf(MACHINE), '--to', server.url])).code).toBe(0);
  expect(await countsOf(server)).toEqual({ logs: [30, 0], app: [8, 0], errors: [1, 0] });
  expect(await server.query(OUTCOMES, 'app')).toEqual(EXPECTED);
  const [{ id }] = (await server.get('/api/search?q="no space"')).events;
  const { events } = await server.get(`/api/streams/app/events/${id}/context?lines=9`);
  expect(events.map(({ fields }) => fields.logger)).toEqual([
    'kernel',
    'systemd',
    'backup',
    'kernel',
    'systemd',
  ]);
});

test('a folder of events alone is one stream, also where they have no time', async () => {
  const server = await serve([
    folderOf({ 'a.csv': 'plant,temp\nfern,15\n', 'b.jsonl': '{"level":"info","msg":"hello"}\n' }),
  ]);
  await expect.poll(() => countsOf(server)).toEqual({ logs: [2, 0] });
});

test("a container goes by its name, and nothing else of Docker's settings is stored or shown", async () => {
  const line = (log) => `${JSON.stringify({ log, stream: 'stdout', time: iso(T0) })}\n`;
  const container = (id, name, lines) => ({
    [`${id}/${id}-json.log`]: lines.map(line).join(''),
    [`${id}/config.v2.json`]: JSON.stringify({
      ID: id,
      Created: iso(T0),
      Name: `/${name}`,
      Config: { Env: ['PASSWORD=made-up-secret'] },
    }),
    [`${id}/hostconfig.json`]: '{"Binds":["/made-up-secret"]}',
    [`${id}/hosts`]: '127.0.0.1\tlocalhost\n',
  });
  const server = await serve([
    folderOf({
      ...container('a'.repeat(64), 'web', [
        '/docker-entrypoint.sh: Configuration complete\n',
        hit('/a'),
        hit('/b'),
      ]),
      ...container('b'.repeat(64), 'worker', ['2026-03-03 10:00:00 ERROR job 7 failed\n']),
    }),
  ]);
  await expect.poll(() => countsOf(server)).toEqual({ logs: [2, 0], app: [2, 0] });
  const { events } = await server.get('/api/search');
  expect(events.map(({ stream, fields }) => `${stream} ${fields.log_source}`).sort()).toEqual([
    'app web',
    'app worker',
    'logs web',
    'logs web',
  ]);
  const sources = await Promise.all(
    ['logs', 'app'].map((name) => server.get(`/api/streams/${name}/sources`)),
  );
  expect(JSON.stringify([events, sources, server.stdout, server.stderr])).not.toContain('made-up-secret');
});

const UPSTREAM_ERROR =
  '2026/03/03 10:00:00 [error] 7#7: *466 connect() failed (111: Connection refused), client: 192.0.2.1, request: "GET /a HTTP/1.1"\n';
const wrapped = (text) =>
  text.replace(/.*\n/g, (log) => `${JSON.stringify({ log, stream: 'stdout', time: iso(T0) })}\n`);

test("a web server's errors in its container's log are messages, whether they come first or long after", async () => {
  const [early, late] = ['a', 'b'].map((letter) => `${letter.repeat(64)}/${letter.repeat(64)}-json.log`);
  const folder = folderOf({
    [early]: wrapped(hits(20, '/') + UPSTREAM_ERROR.repeat(5)),
    [late]: wrapped(hits(1000, '/') + UPSTREAM_ERROR),
    [`${'b'.repeat(64)}/config.v2.json`]: '{"Name":"/proxy"}',
  });
  const args = [folder, '--data', folderOf()];
  for (const round of [0, 1]) {
    const server = await serve(args);
    await expect.poll(() => countsOf(server)).toEqual({ logs: [1020 + round, 0], app: [6 + round, 0] });
    await expect
      .poll(async () => JSON.stringify(await server.get('/api/streams/logs/sources')))
      .toContain('the container proxy');
    await server.stop('SIGTERM');
    appendFileSync(join(folder, late), wrapped(UPSTREAM_ERROR + hit('/b')));
  }
});

test.each([5, 1000])(
  'the first message after %i requests of a lone container opens the stream for it, and is not rejected',
  async (count) => {
    const log = `${'a'.repeat(64)}/${'a'.repeat(64)}-json.log`;
    const folder = folderOf({ [log]: wrapped(hits(count, '/')) });
    const args = [folder, '--data', folderOf()];
    let server = await serve(args);
    await expect.poll(() => countsOf(server)).toEqual({ logs: [count, 0] });
    for (const round of [1, 2]) {
      appendFileSync(join(folder, log), wrapped(UPSTREAM_ERROR + hit('/b')));
      await expect.poll(() => countsOf(server)).toEqual({ logs: [count + round, 0], app: [round, 0] });
      await server.stop('SIGTERM');
      server = await serve(args);
    }
  },
);

test("a container's request that is written in two pieces is not taken for a message", async () => {
  const log = `${'a'.repeat(64)}/${'a'.repeat(64)}-json.log`;
  const last = wrapped(hit('/b'));
  const folder = folderOf({ [log]: wrapped(hits(1000, '/')) + last.slice(0, -30) });
  const server = await serve([folder]);
  await expect.poll(() => countsOf(server)).toEqual({ logs: [1000, 0] });
  appendFileSync(join(folder, log), last.slice(-30));
  await expect.poll(() => countsOf(server)).toEqual({ logs: [1001, 0] });
});

test("a lone container's one message is found far into its log", async () => {
  const log = `${'a'.repeat(64)}/${'a'.repeat(64)}-json.log`;
  const server = await serve([folderOf({ [log]: wrapped(hits(9000, '/') + UPSTREAM_ERROR + hit('/b')) })]);
  await expect.poll(() => countsOf(server)).toEqual({ logs: [9001, 0], app: [1, 0] });
});

test('files that only look like tables are skipped for what they are', async () => {
  const noise = (seed) =>
    Buffer.concat(
      Array.from({ length: 300 }, (_, n) => createHash('sha256').update(`${seed} ${n}`).digest()),
    );
  const server = await serve([
    folderOf({
      'access.log': hits(3, '/'),
      'fonts.log': [...'abcd'].map((name) => `/${name}: caching, new contents: 0 fonts, 1 dirs\n`).join(''),
      ...Object.fromEntries([1, 2, 3, 4, 5, 6].map((seed) => [`secret-${seed}.log`, noise(seed)])),
    }),
  ]);
  await expect.poll(() => server.stderr).toContain('7 files skipped (6 not text, 1 in no known format)');
});

test.each([
  '2026/03/03 10:00:00 [notice] 1#1: start worker processes\n',
  '2026-03-03 10:00:00 INFO server is starting\n',
])('a followed file that begins with %j has its requests counted', async (first) => {
  const folder = folderOf({ 'out.log': first });
  const server = await serve([folder]);
  await expect
    .poll(async () => Object.values(await countsOf(server)).some(([events]) => events === 1))
    .toBe(true);
  appendFileSync(join(folder, 'out.log'), hits(300, '/'));
  await expect
    .poll(() =>
      server.query('SELECT count(*) AS n FROM events WHERE status = 200').catch(({ message }) => message),
    )
    .toEqual([{ n: 300 }]);
});

const records = (count, fields) =>
  Array.from(
    { length: count },
    (_, n) => `${JSON.stringify({ time: iso(T0 + n), level: 'info', msg: `step ${n}`, ...fields })}\n`,
  ).join('');

test('a JSON log that begins with messages and goes on with requests has each counted once', async () => {
  const folder = folderOf({ 'access.log': hits(10, '/'), 'api.log': records(5) });
  const server = await serve([folder]);
  await expect.poll(() => countsOf(server)).toEqual({ logs: [10, 0], app: [5, 0] });
  appendFileSync(join(folder, 'api.log'), records(300, { method: 'GET', path: '/a', status: 500 }));
  await expect.poll(() => countsOf(server)).toEqual({ logs: [310, 5], app: [5, 0] });
});

test('a JSON log that was begun before any request came stays where it is, also when compressed after a restart', async () => {
  const folder = folderOf({ 'access.log': '', 'svc.log': records(7) });
  const args = [folder, '--data', folderOf()];
  const first = await serve(args);
  await expect.poll(() => countsOf(first)).toEqual({ logs: [7, 0] });
  appendFileSync(join(folder, 'access.log'), hits(10, '/'));
  appendFileSync(join(folder, 'other.log'), records(2, { service: 'other' }));
  await expect.poll(() => countsOf(first)).toEqual({ logs: [17, 0], app: [2, 0] });
  await first.stop('SIGTERM');

  writeFileSync(join(folder, 'svc.log.1.gz'), gzipSync(records(8)));
  writeFileSync(join(folder, 'svc.log'), records(1, { service: 'rotated' }));
  const second = await serve(args);
  await expect.poll(() => countsOf(second)).toEqual({ logs: [18, 0], app: [3, 0] });
});
