import {
  appendFileSync,
  copyFileSync,
  linkSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { folderOf } from '../../support/files.ts';
import { Follower } from '../../support/follower.ts';
import { hit, hits, IIS_HEADER, iisHit } from '../../support/lines.ts';

async function following(files, { watch = '', ...options } = {}) {
  const folder = folderOf(files);
  const at = (name) => join(folder, name);
  const follower = new Follower(at(watch), options);
  await follower.settle();
  return { follower, at, log: at('access.log') };
}

describe.each([
  ['while the server is up', (follower) => follower.glance()],
  ['while the server is down', (follower) => follower.restart()],
])('%s', (_, meanwhile) => {
  test('a copy under a new name counts again, and says whose copy it is', async () => {
    const { follower, at, log } = await following({ 'access.log': hit('/a') + hit('/b') });
    copyFileSync(log, at('other.log'));
    await meanwhile(follower);

    expect(await follower.settle()).toEqual(['/a', '/b', '/a', '/b']);
    expect(follower.status[1].note).toBe(`a copy of ${log}, counted again`);
  });

  test('skipCopies leaves a copy out', async () => {
    const { follower, at, log } = await following({ 'access.log': hit('/a') }, { skipCopies: true });
    copyFileSync(log, at('other.log'));
    await meanwhile(follower);

    expect(await follower.settle()).toEqual(['/a']);
    expect(follower.status[1]).toMatchObject({ state: 'skipped', note: `a copy of ${log}` });
  });

  test.each([
    ['', 'access.log.1'],
    ['access.log', 'access.log.1'],
    ['*.log', 'access.log-20260303'],
    ['access.log', 'anything.old'],
  ])('watching "%s", lines written after a rename to %s still count', async (watch, rotated) => {
    const { follower, at, log } = await following({ 'access.log': hit('/before') }, { watch });
    renameSync(log, at(rotated));
    writeFileSync(log, hit('/new'));
    await meanwhile(follower);
    await follower.settle();
    appendFileSync(at(rotated), hit('/after'));
    await meanwhile(follower);

    expect(await follower.settle()).toEqual(['/before', '/new', '/after']);
  });

  test.each([0, 3_000_000])(
    'after copytruncate with a hole of %d bytes, the copy supplies the unread lines',
    async (hole) => {
      const { follower, at, log } = await following({ 'access.log': hit('/read') });
      appendFileSync(log, hit('/unread'));
      copyFileSync(log, at('access.log.1'));
      truncateSync(log);
      truncateSync(log, hole);
      appendFileSync(log, hit('/next'));
      await meanwhile(follower);

      expect((await follower.settle()).sort()).toEqual(['/next', '/read', '/unread']);
      expect(follower.rejected).toEqual([]);
    },
  );

  test('a compressed log gives only its unread tail', async () => {
    const { follower, at, log } = await following({ 'access.log': hit('/read') });
    writeFileSync(at('access.log.1.gz'), gzipSync(hit('/read') + hit('/unread')));
    rmSync(log);
    await meanwhile(follower);

    expect(await follower.settle()).toEqual(['/read', '/unread']);
  });

  test('a file that is written over with other lines of the same size is a new file', async () => {
    const { follower, log } = await following({ 'access.log': hit('/a') });
    writeFileSync(log, hit('/b'));
    await meanwhile(follower);

    expect(await follower.settle()).toEqual(['/a', '/b']);
  });

  test('a log that is fetched again, longer, gives only its new lines', async () => {
    const { follower, log } = await following({ 'access.log': hit('/a') + hit('/b') });
    rmSync(log);
    writeFileSync(log, hit('/a'));
    await meanwhile(follower);
    appendFileSync(log, hit('/b') + hit('/c'));

    expect(await follower.settle()).toEqual(['/a', '/b', '/c']);
  });

  test('a last line with no newline counts once quiet, and not again when it grows', async () => {
    const { follower, log } = await following({ 'access.log': hit('/a') });
    appendFileSync(log, hit('/b').trim());
    expect(await follower.glance()).toEqual(['/a']);
    expect(await follower.settle()).toEqual(['/a', '/b']);

    appendFileSync(log, ` 0.123\n${hit('/c')}`);
    await meanwhile(follower);
    expect(await follower.settle()).toEqual(['/a', '/b', '/c']);
    expect(follower.rejected).toEqual([]);
  });
});

test('a copy with the name of a rotation is not read, however long the original stays whole', async () => {
  const { follower, at, log } = await following({ 'access.log': hit('/a') });
  copyFileSync(log, at('access.log.1'));
  writeFileSync(at('access.log.gz'), gzipSync(hit('/a')));
  await follower.settle();

  expect(await follower.settle()).toEqual(['/a']);
});

test('a copy under any name is a rotation if the original is truncated before it settles', async () => {
  const { follower, at, log } = await following({ 'access.log': hit('/a') });
  copyFileSync(log, at('yesterday.txt'));
  await follower.glance();
  truncateSync(log);

  expect(await follower.settle()).toEqual(['/a']);
});

test('a truncation in the middle of a long read loses and repeats nothing', async () => {
  const { follower, at, log } = await following({});
  writeFileSync(log, hits(30_000, '/old'));
  let rotated = false;
  await follower.glance({
    afterBatch() {
      if (rotated) return;
      rotated = true;
      copyFileSync(log, at('access.log.1'));
      writeFileSync(log, hits(30_000, '/new'));
    },
  });
  await follower.settle();

  expect([follower.paths.length, new Set(follower.paths).size, follower.rejected.length]).toEqual([
    60_000, 60_000, 0,
  ]);
});

test('two IIS files with the same header are different files', async () => {
  const { follower, at } = await following(
    { 'u_ex1.log': IIS_HEADER + iisHit('/a'), 'u_ex2.log': IIS_HEADER },
    { skipCopies: true },
  );
  appendFileSync(at('u_ex2.log'), iisHit('/b'));

  expect(await follower.settle()).toEqual(['/a', '/b']);
});

test('a file of one short line is read at once', async () => {
  const { follower, log } = await following({});
  writeFileSync(log, '::1 - - [03/Mar/2026:10:00:00 +0000] "GET /" 200 1\n');

  expect(await follower.glance()).toEqual(['/']);
});

test('a last line is held, however quiet, wherever it is cut', async () => {
  const line = hit('/b', { seconds: 0.25 });
  const { follower, log } = await following({ 'access.log': hit('/a', { seconds: 1 }) });
  for (const character of line.slice(0, line.lastIndexOf(' ') + 1)) {
    appendFileSync(log, character);
    expect(await follower.settle()).toEqual(['/a']);
  }
  appendFileSync(log, '0.250\n');

  await follower.glance();
  expect(follower.rows[1]).toMatchObject({ path: '/b', user_agent: 'Reader/1.0', duration_ms: 250 });
});

test('lines written over the NUL bytes that a server set aside are read', async () => {
  const padded = (text) => text.padEnd(65_536, '\0');
  const { follower, log } = await following({ 'access.log': padded(IIS_HEADER + iisHit('/a')) });
  writeFileSync(log, padded(IIS_HEADER + iisHit('/a') + iisHit('/b')), { flag: 'r+' });

  expect(await follower.settle()).toEqual(['/a', '/b']);
  expect(follower.rejected).toEqual([]);
});

test('a half-written archive gives the lines it has, and the rest when they come', async () => {
  const archive = gzipSync(hits(5000, '/'));
  const { follower, at } = await following({ 'old.gz': archive.subarray(0, archive.length >> 1) });
  expect(follower.status[0].note).toMatch(/the archive ends early/);
  expect(follower.paths.length).toBeGreaterThan(1000);

  writeFileSync(at('old.gz'), archive, { flag: 'r+' });
  expect(await follower.settle()).toEqual(Array.from({ length: 5000 }, (_, index) => `/${index}`));
  expect(follower.status[0].note).toBeUndefined();
});

test('a folder that vanishes and returns is not read again', async () => {
  const { follower, at } = await following({ 'logs/access.log': hit('/a') }, { watch: 'logs' });
  renameSync(at('logs'), at('away'));
  await follower.settle();
  renameSync(at('away'), at('logs'));
  appendFileSync(at('logs/access.log'), hit('/b'));

  expect(await follower.settle()).toEqual(['/a', '/b']);
});

test('links are one file, and a loop of them ends', async () => {
  const { follower, at, log } = await following({ 'access.log': hit('/a') });
  linkSync(log, at('hard.log'));
  symlinkSync(at(''), at('loop'), 'junction');

  expect(await follower.settle()).toEqual(['/a']);
});

describe('PATHs', () => {
  test.each(['new/deep/site.log', 'new', 'new/*/*.log', '**/site.log', 'n*'])(
    '%s may come to exist later',
    async (watch) => {
      const { follower, at } = await following({}, { watch });
      expect(follower.status).toMatchObject([{ state: 'waiting' }]);
      mkdirSync(at('new/deep'), { recursive: true });
      writeFileSync(at('new/deep/site.log'), hit('/a'));

      expect(await follower.settle()).toEqual(['/a']);
    },
  );

  test('brackets, spaces and accents in a name are not a glob', async () => {
    const { follower } = await following({ 'café [1]/a (2).log': hit('/a') }, { watch: 'café [1]/*.log' });
    expect(follower.paths).toEqual(['/a']);
  });

  test('naming one file does not bring in its old rotations', async () => {
    const folder = folderOf({
      'access.log': hit('/new'),
      'access.log.1': hit('/old'),
      'other.log': hit('/other'),
    });

    utimesSync(join(folder, 'access.log.1'), 1e9, 1e9);

    expect(await new Follower(join(folder, 'access.log')).settle()).toEqual(['/new']);
  });

  test('notes and binary files are skipped, with the reason', async () => {
    const { follower, at } = await following({
      'access.log': hit('/a'),
      'error.log': 'The disk was changed.\n',
      'nginx.bin': readFileSync(process.execPath).subarray(0, 5000),
    });
    writeFileSync(at('error.log'), 'So was the fan.\n', { flag: 'a' });

    expect(await follower.settle()).toEqual(['/a']);
    expect(follower.rejected).toEqual([]);
    expect(follower.status.slice(1).map(({ state, note }) => [state, note])).toEqual([
      [
        'skipped',
        'no known format fits its first line, "The disk was changed."; to read it, give its layout with --log-format, or with --format-for "NAME=LAYOUT" where other files have another (see docs/formats.md)',
      ],
      ['skipped', 'it is not a text file'],
    ]);
  });
});
