import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderOf } from '../support/files.ts';
import { hit, T0 } from '../support/lines.ts';
import { serve } from '../support/serve.ts';
import { freshPlace } from '../support/store.ts';

const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n);
const log = (numbers) => numbers.map((n) => hit(`/${n}`, { time: T0 + n * 1000 })).join('');
const table = (numbers, end = '') =>
  `time,path\n${numbers.map((n) => `${new Date(T0 + n * 1000).toISOString()},/${n}\n`).join('')}${end}`;
const COUNTS = 'SELECT count(*) AS n, count(DISTINCT path) AS paths FROM events';

function placeArgs() {
  const { data, store } = freshPlace();
  return ['--data', data, ...(store ? ['--store', store] : [])];
}

const countsOn = async (server) => Object.values((await server.query(COUNTS))[0]);

/** Each has a file's content before and after, and how many events there then are. The last line of each is new. */
const REWRITES = {
  'exported again above a total': [
    table(range(0, 1000), 'Total,\n'),
    table(range(0, 1100), 'Total,\n'),
    1100,
  ],
  'exported again, newest first': [table(range(0, 1000).reverse()), table(range(0, 1100).reverse()), 1100],
  'with one line removed': [log(range(0, 1000)), log(range(0, 1001).toSpliced(400, 1)), 1001],
  'with its first half cut off': [log(range(0, 1000)), log(range(500, 1020)), 1020],
  'put back from a backup': [log(range(0, 1000)), log([...range(0, 600), 1000]), 1001],
};

describe.each(Object.entries(REWRITES))('a file %s', (_, [before, after, events]) => {
  test('counts each event once, rewritten while the server is up, and again while it is down', async () => {
    const [folder, args] = [folderOf({ data: before }), placeArgs()];
    const replace = (content) => {
      writeFileSync(`${folder}.new`, content);
      renameSync(`${folder}.new`, join(folder, 'data'));
    };
    const first = await serve([folder, ...args]);
    await expect.poll(first.events).toBe(1000);
    replace(after);
    await expect.poll(() => countsOn(first)).toEqual([events, events]);
    await first.stop();

    const write = before.startsWith('time') ? table : log;
    replace(write([...range(3, 900), 5000]));
    const second = await serve([folder, ...args]);
    await expect.poll(() => countsOn(second)).toEqual([events + 1, events + 1]);
  });
});

test('after a setting is corrected, --reread replaces what can be read again and keeps the rest', async () => {
  const local = (path) => `time,path\n2026-03-03 10:00:00,${path}\n`;
  const [folder, args] = [folderOf({ 'a.csv': local('/kept'), 'b.csv': local('/gone') }), placeArgs()];
  const first = await serve([folder, ...args]);
  await expect.poll(first.events).toBe(2);
  await first.stop();
  renameSync(join(folder, 'b.csv'), `${folder}.csv`);

  const told = await serve([folder, ...args, '--timezone', 'Europe/Berlin']);
  await expect.poll(() => told.stdout + told.stderr).toMatch(/a\.csv.*--reread/);
  await told.stop();

  const again = await serve([folder, ...args, '--timezone', 'Europe/Berlin', '--reread']);
  await expect
    .poll(() => again.query('SELECT path, time FROM events ORDER BY path'))
    .toEqual([
      { path: '/gone', time: '2026-03-03T10:00:00.000Z' },
      { path: '/kept', time: '2026-03-03T09:00:00.000Z' },
    ]);
});
