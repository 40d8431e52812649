import {
  appendFileSync,
  copyFileSync,
  existsSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Random } from '../../../server/demo/random.ts';
import { folderOf } from '../../support/files.ts';
import { Follower } from '../../support/follower.ts';
import { hit, IIS_HEADER, iisHit } from '../../support/lines.ts';

const RUNS = Number(process.env.MODEL_RUNS ?? 60);
const STEPS = 50;
const KEPT = 4;

/** Servers that write, rotate and are copied at random, and a follower that looks in at random moments. */
async function play(seed) {
  const random = new Random(seed);
  const folder = folderOf();
  const sites = [
    { log: join(folder, 'access.log'), header: '', line: hit, fresh: true },
    { log: join(folder, 'site.log'), header: IIS_HEADER, line: iisHit, fresh: true },
  ];
  const wholeFolder = seed % 3 !== 0;
  const follower = new Follower(wholeFolder ? folder : sites.map(({ log }) => log));
  const expected = [];
  const story = [];
  let down = false;
  let serial = 0;

  /** Between any two calls to the file system, the follower may look, or crash while it does. */
  async function moment() {
    if (!down && random.chance(0.4))
      await follower.glance({ crashAfter: random.chance(0.2) ? random.below(3) : Infinity });
  }

  async function write(site, file = site.log) {
    const paths = Array.from(
      { length: random.chance(0.05) ? 1500 : 1 + random.below(4) },
      () => `/${serial++}`,
    );
    const text =
      (file === site.log && site.fresh ? site.header : '') + paths.map((path) => site.line(path)).join('');
    const cut = random.below(text.length);
    appendFileSync(file, text.slice(0, cut));
    await moment();
    appendFileSync(file, text.slice(cut));
    if (file === site.log) site.fresh = false;
    expected.push(...paths);
  }

  async function shift({ log }) {
    for (let n = KEPT; n > 0; n--) {
      for (const ending of ['', '.gz'].filter((ending) => existsSync(`${log}.${n}${ending}`))) {
        // What is deleted unread is lost to any reader.
        if (n === KEPT) await follower.settle().then(() => rmSync(`${log}.${n}${ending}`));
        else renameSync(`${log}.${n}${ending}`, `${log}.${n + 1}${ending}`);
        await moment();
      }
    }
  }

  async function writeInTwo(file, bytes) {
    const cut = random.below(bytes.length);
    writeFileSync(file, bytes.subarray(0, cut));
    await moment();
    appendFileSync(file, bytes.subarray(cut));
    await moment();
  }

  const actions = {
    write,
    writeMore: write,
    async rename(site) {
      await shift(site);
      renameSync(site.log, `${site.log}.1`);
      await moment();
      writeFileSync(site.log, '');
      site.fresh = true;
      if (random.chance(0.5)) await write(site, `${site.log}.1`);
    },
    async copyTruncate(site) {
      await shift(site);
      await writeInTwo(`${site.log}.1`, readFileSync(site.log));
      if (!down && random.chance(0.3)) {
        // These lines are in no copy, but they are read before they go.
        await write(site);
        await follower.settle();
      }
      const { size } = statSync(site.log);
      truncateSync(site.log);
      await moment();
      if (random.chance(0.5)) truncateSync(site.log, size);
      site.fresh = true;
    },
    async compress({ log }) {
      const file = `${log}.${1 + random.below(2)}`;
      if (!existsSync(file)) return;
      await writeInTwo(`${file}.gz`, gzipSync(readFileSync(file)));
      rmSync(file);
    },
    async copy({ log }) {
      copyFileSync(log, join(folder, `copy-of-${serial++}.txt`));
      if (wholeFolder) expected.push(...(readFileSync(log, 'utf8').match(/(?<=GET )\/\d+/g) ?? []));
    },
    async rewrite(site) {
      // As `sed -i` does it. What goes must have been read, and lines of one second show a rewrite only if there are several.
      const lines = readFileSync(site.log, 'utf8').split(/(?<=\n)/);
      if (down || lines.length < 20 || lines[0].startsWith('\0')) return;
      await follower.settle();
      lines.splice(3 + random.below(lines.length - 3), 1);
      writeFileSync(`${folder}.new`, lines.join(''));
      renameSync(`${folder}.new`, site.log);
      await follower.settle();
    },
    async stopOrStart() {
      down = !down;
      follower.restart();
    },
    wait: async () => down || follower.settle(),
  };

  await follower.glance();
  for (let step = 0; step < STEPS; step++) {
    const site = random.pick(sites);
    const action = site.fresh
      ? random.pick(['write', 'write', 'wait', 'compress'])
      : random.pick(Object.keys(actions));
    story.push(`${action} ${sites.indexOf(site)}`);
    await actions[action](site);
    await moment();
  }
  await follower.settle();

  const surplus = new Map();
  for (const path of follower.paths) surplus.set(path, (surplus.get(path) ?? 0) + 1);
  for (const path of expected) surplus.set(path, (surplus.get(path) ?? 0) - 1);
  return {
    wrong: [...surplus].filter(([, count]) => count !== 0).slice(0, 10),
    rejected: follower.rejected,
    story,
    expected,
  };
}

test.each(Array.from({ length: RUNS }, (_, seed) => seed))(
  'every line counts once through random rotations (seed %d)',
  async (seed) => {
    const { wrong, rejected, story, expected } = await play(seed);
    expect(expected.length).toBeGreaterThan(0);
    expect({ wrong, rejected }, story.join(', ')).toEqual({ wrong: [], rejected: [] });
  },
);
