import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../../server/demo/random.ts';
import { DAY, HOUR } from '../../../shared/time.ts';
import { folderOf } from '../../support/files.ts';
import { Follower } from '../../support/follower.ts';
import { hits } from '../../support/lines.ts';

const remembered = async (follower) =>
  [...(await follower.options.readRecords('logs')).values()].flatMap(({ path }) => path ?? []);

async function pass(follower, ms) {
  for (const step of [ms, 2 * HOUR, 2 * HOUR]) await follower.settle(step);
}

test.each([1, 2])(
  'of a hundred daily files, those deleted over 30 days ago are forgotten, and each line counts once: %i',
  async (seed) => {
    const [random, folder] = [new Random(seed), folderOf()];
    const [follower, nameOf] = [new Follower(folder), (day) => join(folder, `site-${day}.log`)];
    for (let day = 0; day < 100; day++) {
      writeFileSync(nameOf(day), hits(3, `/${day}/`));
      rmSync(nameOf(day - 5), { force: true });
      if (random.chance(0.2)) follower.restart();
      await follower.settle(DAY);
    }
    const days = (await remembered(follower)).map((path) => Number(/(\d+)\.log$/.exec(path)[1]));
    expect([follower.paths.length, new Set(follower.paths).size, days.length]).toEqual([
      300,
      300,
      100 - Math.min(...days),
    ]);
    expect(days.length).toBeGreaterThanOrEqual(35);
    expect(days.length).toBeLessThanOrEqual(38);
  },
);

test('files that are only out of sight for months do not count again: an empty mount point, or PATHs that have changed', async () => {
  const root = folderOf({
    'disk/a.log': hits(3, '/a'),
    'disk/b.log': hits(3, '/b'),
    'old/c.log': hits(3, '/c'),
    'own/d.log': hits(3, '/d'),
  });
  const [disk, old, own, away] = ['disk', 'old', 'own', 'away'].map((name) => join(root, name));
  const follower = new Follower([disk, old, own]);
  await follower.settle();
  renameSync(disk, away);
  mkdirSync(disk);
  follower.restart({ paths: [disk, own] });
  await pass(follower, 90 * DAY);

  renameSync(away, disk);
  follower.restart();
  expect(await follower.finish()).toHaveLength(12);
});
