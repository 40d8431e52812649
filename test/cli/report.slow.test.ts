import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { hit, IIS_HEADER, iisHit } from '../support/lines.ts';
import { run } from '../support/process.ts';

test('report reads a folder of mixed files, warns on standard error, and leaves nothing behind', async () => {
  const folder = folderOf({
    'access.log': `${hit('/a')}garbage\n${hit('/b', { status: 500 }).trim()}`,
    'old/access.log.2.gz': gzipSync(hit('/a', { time: 0 })),
    'iis/u_ex.log': IIS_HEADER + iisHit('/c'),
    'error.log': 'something failed\n',
  });
  const home = folderOf();
  const { code, stdout, stderr } = await run(['report', folder, '--json'], {
    env: { TMPDIR: home, TEMP: home, HOME: home, TZ: 'Asia/Tokyo' },
  });

  expect(code).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    events: 4,
    rejected: 1,
    errors: 1,
    from: '1970-01-01T00:00:00.000Z',
    status: { 200: 3, 500: 1 },
  });
  expect(stderr.trim().split('\n')).toEqual([
    `${join(folder, 'access.log')}:2: expected [time] "request", as in the common log format: "garbage"`,
    `${join(folder, 'error.log')}: skipped: no known format fits its first line, "something failed"; to read it, give its layout with --log-format, or with --format-for "NAME=LAYOUT" where other files have another (see docs/formats.md).`,
    'Found 4 requests; 1 file skipped (1 in no known format).',
  ]);
  expect(readdirSync(home)).toEqual([]);
});

test.each([hit('/a'), gzipSync(hit('/a').trim())])('case %#: - is standard input', async (input) => {
  expect(JSON.parse((await run(['report', '-', '--json'], { input })).stdout).events).toBe(1);
});

test('text from a log cannot drive the terminal', async () => {
  const file = fileOf(`${hit('/\x1b[2J')}\x1b]0;title\x07\x9b\n`);
  for (const args of [
    ['report', file],
    ['query', 'SELECT path FROM events', file],
  ]) {
    const { stdout, stderr } = await run(args);
    expect(stdout).toContain('/\\x1b[2J');
    expect(stdout + stderr).not.toMatch(/[\x1b\x07\x9b]/);
  }
});

test.each([
  ['json', '[\n{"path":"/a,b","n":-1,"f":"-1+1","host":null}\n]\n'],
  ['csv', `path,n,f,host\n"/a,b",-1,'-1+1,\n`],
  ['table', 'path   n  f     host\n────────────────────\n/a,b  -1  -1+1\n'],
])('query --format %s', async (format, expected) => {
  const sql = "SELECT path, -1 AS n, '-1+1' AS f, host FROM events";
  expect((await run(['query', sql, fileOf(hit('/a,b')), '--format', format])).stdout).toBe(expected);
});

test.each([
  [['report'], 2, /missing required argument/],
  [['--prot', '1'], 2, /unknown option '--prot'/],
  [['--port', 'many'], 2, /from 0 to 65535/],
  [['report', 'a.log', '--log-format', 'octopus'], 2, /no log format "octopus"/],
  [['report', 'missing.log'], 1, /missing.log: no file is there/],
  [['report', 'empty.log'], 1, /empty.log: holds no events/],
  [['query', 'SELECT nope FROM events', 'a.log'], 1, /"nope" not found/],
  [['--config', 'missing.yaml'], 1, /missing.yaml cannot be read: it does not exist/],
  [['a.log', '--data', 'a.log/data'], 1, /data folder .* cannot be used/],
])('%j exits with %d and no stack trace', async (args, code, message) => {
  const result = await run(args, { cwd: folderOf({ 'a.log': hit('/a'), 'empty.log': '' }) });
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(message) });
  expect(result.stderr).not.toMatch(/\n\s+at /);
});
