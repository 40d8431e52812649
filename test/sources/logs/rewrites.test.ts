import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderOf } from '../../support/files.ts';
import { Follower } from '../../support/follower.ts';
import { hit, T0 } from '../../support/lines.ts';

const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n);
const json = (object) => `${JSON.stringify(object)}\n`;
const requests = (seconds, stem = '/') => seconds.map((n) => hit(stem + n, { time: T0 + n * 1000 })).join('');
const polls = (seconds) => seconds.map((n) => hit('/health', { time: T0 + n * 1000 })).join('');
const beats = (count) =>
  json({ message: 'log opened' }) +
  range(0, count)
    .map((n) => json({ message: `job ${n % 50}` }))
    .join('');
const local = (minutes) =>
  minutes
    .map((n) => json({ time: new Date(T0 + n * 10_000).toISOString().slice(0, 19), sensor: 'hall' }))
    .join('');
const table = (numbers, cells = (n) => `2026-03-03,${n}`) =>
  `date,n\n${numbers.map((n) => `${cells(n)}\n`).join('')}`;
const timeless = (numbers) => numbers.map((n) => json({ n })).join('');
const linesIn = (text) => text.split('\n').length - 1;

async function following(content) {
  const folder = folderOf({ 'app.log': content });
  const follower = new Follower(folder);
  await follower.finish();
  const count = async () => (await follower.finish()).length;
  return { folder, log: join(folder, 'app.log'), follower, count };
}

describe.each([
  ['rename', fs.renameSync],
  ['copytruncate', fs.copyFileSync],
])('after a rotation by %s, all of the new file counts', (_, setAside) => {
  test.each([
    ['timeless lines that begin as the old ones did', beats(1000), beats(600)],
    ['the hour that repeats when clocks go back', local(range(0, 720)), local(range(360, 1080))],
    ['a clock that was set back', polls(range(0, 900)), polls(range(780, 1680))],
    [
      'identical lines from the second of the rotation',
      polls(range(0, 612).map((n) => (n / 12) | 0)),
      polls(range(600, 1212).map((n) => (n / 12) | 0)),
    ],
    ["a buffered worker's older lines", polls(range(0, 600)), polls(range(595, 700))],
  ])('%s', async (_, before, after) => {
    for (const isDown of [false, true]) {
      const { log, follower, count } = await following(before);
      setAside(log, `${log}.1`);
      fs.writeFileSync(log, after);
      if (isDown) follower.restart();
      expect(await count()).toBe(linesIn(before + after));
    }
  });
});

describe('a rewrite counts only what is new', () => {
  test.each(['sedXy12Ab', 'app.log.tmp'])('through the temporary file %s', async (name) => {
    const { folder, log, follower, count } = await following(requests(range(0, 1000)));
    fs.writeFileSync(join(folder, name), requests(range(10, 1100)));
    await follower.finish();
    expect(follower.status).toContainEqual(expect.objectContaining({ state: 'waiting' }));
    fs.renameSync(join(folder, name), log);
    expect(await count()).toBe(1100);
  });

  test.each([
    [
      'timeless and newest first',
      timeless(range(0, 20_000).reverse()),
      timeless(range(0, 23_000).reverse()),
      23_000,
    ],
    ['a sliding window whose rows share one date', table(range(0, 1000)), table(range(600, 1600)), 1600],
  ])('in place: %s', async (_, before, after, events) => {
    const { log, follower, count } = await following(before);
    fs.writeFileSync(log, after);
    expect(await count()).toBe(events);
    expect(follower.status[0].note).toMatch(
      /^rewritten: [\d,]+ events in it had been read before, and count once$/,
    );
  });

  test('with a stop between two parts', async () => {
    const { log, follower, count } = await following(requests(range(0, 1000)));
    fs.writeFileSync(log, requests(range(100, 600)));
    await follower.finish();
    follower.restart();
    fs.appendFileSync(log, requests(range(600, 1300)));
    expect(await count()).toBe(1300);
  });

  test('after retention has removed its events', async () => {
    const { log, follower, count } = await following(requests(range(0, 1000)));
    follower.rows.splice(0, 900);
    follower.restart();
    fs.writeFileSync(log, requests(range(0, 1010).reverse()));
    expect(await count()).toBe(110);
  });
});

test('a few lines that come again after a truncation are kept, with a warning', async () => {
  const { log, follower, count } = await following(timeless(range(0, 500)));
  fs.writeFileSync(log, timeless([1000, 1, 2, 1001]));
  expect(await count()).toBe(504);
  expect(follower.status[0].note).toMatch(/^2 events may count twice/);
});

test('the hashes of a rotated file are let go', async () => {
  const { log, follower } = await following(timeless(range(0, 5000)));
  expect(follower.digestBytes).toBeGreaterThan(30_000);
  fs.renameSync(log, `${log}.1`);
  await follower.settle(120_000);
  expect(follower.digestBytes).toBe(0);
});
