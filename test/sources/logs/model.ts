import * as fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Random } from '../../../server/demo/random.ts';
import { folderOf } from '../../support/files.ts';
import { Follower } from '../../support/follower.ts';
import { keyOf, writersOf } from './writers.ts';

const STEPS = 40;
const KEPT = 4;
/** A rewrite that keeps this many distinct lines must be recognised. */
const ENOUGH = 100;

/**
 * Servers that write, rotate, rewrite and are copied at random, and a follower that looks in, stops and crashes at
 * random moments. The oracle is the list of writes. It gives the lines that were lost, those that count twice
 * with no warning, and those that count twice although something told them from new lines.
 */
export async function play(seed) {
  const [random, reruns] = [new Random(seed), new Random(-seed)];
  const folder = folderOf();
  const kinds = Object.entries(writersOf(random));
  const sites = ['access.log', 'site.log'].map((name) => {
    const [[kind, writer]] = kinds.splice(random.below(kinds.length), 1);
    return { log: join(folder, name), kind, header: '', ...writer, lines: [], hasHole: false };
  });
  const wholeFolder = seed % 3 !== 0;
  // To a sender, a lost link or a kill of either end is a crash: it goes on from the positions that the receiver has.
  const isSender = seed % 4 === 1;
  const follower = new Follower(wholeFolder ? folder : sites.map(({ log }) => log), { numbered: !isSender });
  follower.overWire = isSender;
  /** By key: the writes that are not stored yet, and the site that they are from. */
  const owed = new Map();
  const story = sites.map(({ kind }) => kind);
  let [down, written, copies, modified] = [false, 0, 0, Date.now() / 1000];

  // The system's own stamps are too coarse for writes that come this fast.
  const touch = (file) => fs.utimesSync(file, (modified += 0.01), modified);
  const put = (file, bytes, flag = 'w') => (fs.writeFileSync(file, bytes, { flag }), touch(file));
  const truncate = (file, size = 0) => (fs.truncateSync(file, size), touch(file));
  const textOf = (site, lines) => site.header + lines.map(({ text }) => text).join('');
  function owe(site, lines) {
    for (const { key } of lines) owed.set(key, { site, count: (owed.get(key)?.count ?? 0) + 1 });
    written += lines.length;
    return lines;
  }
  const fresh = (site, count, isFirst = false) =>
    owe(
      site,
      Array.from({ length: count }, (_, index) => site.next(isFirst && index === 0)),
    );

  /** Between any two calls to the file system, the follower may look, or crash while it does. */
  async function moment() {
    if (!down && random.chance(0.4))
      await follower.glance({ crashAfter: random.chance(0.2) ? random.below(3) : Infinity });
  }

  async function putInTwo(file, bytes, flag = 'w', between = moment) {
    const cut = random.below(bytes.length);
    put(file, bytes.subarray(0, cut), flag);
    await between();
    put(file, bytes.subarray(cut), 'a');
    await moment();
  }

  async function write(site) {
    const count = random.chance(0.03) ? 1200 : random.chance(0.25) ? 160 : 1 + random.below(4);
    const isFirst = site.lines.length === 0;
    const lines = fresh(site, count, isFirst);
    site.lines.push(...lines);
    await putInTwo(site.log, Buffer.from(textOf(isFirst ? site : { header: '' }, lines)), 'a');
  }

  async function shift({ log }) {
    for (let n = KEPT; n > 0; n--) {
      for (const ending of ['', '.gz'].filter((ending) => fs.existsSync(`${log}.${n}${ending}`))) {
        // What is deleted unread is lost to any reader.
        if (n === KEPT) await follower.finish().then(() => fs.rmSync(`${log}.${n}${ending}`));
        else fs.renameSync(`${log}.${n}${ending}`, `${log}.${n + 1}${ending}`);
        await moment();
      }
    }
  }

  /** The lines of a file after an edit or another export. New ones are written by it. */
  function edited(site) {
    const { lines } = site;
    const cut = 1 + random.below(lines.length >> 1);
    // A new line in the place of one that is just like it is that line, to any reader.
    const added = () => owe(site, Array.from({ length: random.below(30) }, site.distinct ?? site.next));
    return random.pick([
      () => lines.slice(cut),
      () => lines.toSpliced(cut, 1),
      () => [...lines.slice(cut), ...added()],
      () => [...added(), ...lines],
      () => [...lines.slice(0, -cut), ...added()],
    ])();
  }

  /** With lines that are all alike, a rewrite can leave a file that merely seems to have grown. No reader could tell. */
  const canRewrite = (site) => site.lines.length >= 4 && !site.hasHole && site.kind !== 'heartbeats';

  async function rewrite(site, replace) {
    if (!canRewrite(site)) return;
    // What goes must have been read.
    await follower.finish();
    const before = new Set(site.lines);
    site.lines = edited(site);
    const kept = site.lines.filter((line) => before.has(line));
    site.mayDouble ||= !site.plain || kept.length < ENOUGH;
    await replace(Buffer.from(textOf(site, site.lines)));
    // Old lines that were removed look just like new ones that follow at once, or that the clock repeats.
    if (!site.plain) {
      site.lines.push(...owe(site, Array.from({ length: 10 }, site.distinct)));
      put(site.log, textOf({ header: '' }, site.lines.slice(-10)), 'a');
      site.leaveOldTimes?.();
    }
    // A file that is rotated before it has been seen under its name was, for all that a reader knows, never there.
    await follower.settle();
  }

  const actions = {
    write,
    writeMore: write,
    writeYetMore: write,
    async rename(site) {
      const before = site.lines;
      // A job that is run again logs what it logged before. Rotation is no rewrite, so these lines are new, however alike.
      const isRerun = site.kind === 'timeless' && before.length >= ENOUGH && reruns.chance(0.7);
      const isUnseen = isRerun && !reruns.chance(0.5);
      // A file that is first seen under its rotated name was never rotated, for all that a reader knows.
      if (isUnseen) await follower.finish();
      await shift(site);
      fs.renameSync(site.log, `${site.log}.1`);
      await moment();
      put(site.log, '');
      Object.assign(site, { lines: [], hasHole: false });
      if (random.chance(0.5)) put(`${site.log}.1`, textOf({ header: '' }, fresh(site, 2)), 'a');
      if (isRerun) {
        await follower.finish();
        const lines = [
          ...fresh(site, 1),
          ...owe(
            site,
            before.map((line) => ({ ...line })),
          ),
        ];
        if (!isUnseen) put(site.log, textOf(site, (site.lines = lines)), 'a');
        else {
          // Where only one rotation is kept, a run that nobody saw takes the place of the last.
          fs.rmSync(`${site.log}.1`);
          put(`${site.log}.1`, textOf(site, lines));
        }
        story.push('rerun');
      }
    },
    async copyTruncate(site) {
      await shift(site);
      await putInTwo(`${site.log}.1`, fs.readFileSync(site.log));
      if (!down && site.plain && random.chance(0.3)) {
        // A short copy that stays behind its log looks like an earlier log with the same start.
        site.mayDouble ||= site.lines.length < ENOUGH;
        // These lines are in no copy, but they are read before they go.
        await write(site);
        await follower.finish();
      }
      const { size } = fs.statSync(site.log);
      truncate(site.log);
      await moment();
      site.hasHole = random.chance(0.5);
      if (site.hasHole) truncate(site.log, size);
      site.lines = [];
    },
    async compress({ log }) {
      const file = `${log}.${1 + random.below(2)}`;
      if (!fs.existsSync(file)) return;
      await putInTwo(`${file}.gz`, gzipSync(fs.readFileSync(file)));
      fs.rmSync(file);
    },
    async copy(site) {
      if (!site.plain) return;
      const copy = join(folder, `copy-of-${copies++}.txt`);
      put(copy, fs.readFileSync(site.log));
      if (wholeFolder) owe(site, site.lines);
      // A copy that is all that is left of a rewritten file is that file, moved.
      site.hasHole = true;
    },
    throughTemporaryFile: (site) =>
      rewrite(site, async (bytes) => {
        const temporary = random.pick([`${site.log}.tmp`, join(folder, 'sedAb12Cd')]);
        await putInTwo(temporary, bytes, 'w', () => (down ? undefined : follower.settle()));
        fs.renameSync(temporary, site.log);
      }),
    inPlace: (site) =>
      rewrite(site, async (bytes) => {
        await putInTwo(site.log, bytes, 'w', async () => {
          if (random.chance(0.5)) return moment();
          await follower.settle();
          follower.restart();
          // The first part may be too short to tell by.
          site.mayDouble ||= fs.statSync(site.log).size < 300 + 40 * site.lines[0].text.length;
        });
      }),
    stepBack: async (site) => site.stepBack?.(),
    async retention() {
      for (const row of follower.rows.splice(0)) credit(row);
    },
    async stopOrStart() {
      down = !down;
      follower.restart();
    },
    wait: async () => down || follower.settle(),
  };

  function credit(row) {
    const debt = owed.get(keyOf(row)) ?? { count: 0 };
    owed.set(keyOf(row), { ...debt, count: debt.count - 1 });
  }

  await follower.glance();
  for (let step = 0; step < STEPS; step++) {
    const site = random.pick(sites);
    const action =
      site.lines.length === 0
        ? random.pick(['write', 'write', 'wait', 'compress', 'stepBack'])
        : random.pick(Object.keys(actions));
    story.push(`${action} ${sites.indexOf(site)}`);
    await actions[action](site);
    await moment();
  }
  await follower.finish();
  await actions.retention();

  const warned = ({ log }) =>
    [...follower.warnings, ...follower.status.map(({ name, note }) => `${name}: ${note}`)].some(
      (warning) => warning.startsWith(log) && /count twice|counted again/.test(warning),
    );
  const listed = (test) =>
    [...owed].flatMap(([key, debt]) => (test(debt) ? `${key}: ${-debt.count}` : [])).slice(0, 5);
  return {
    written,
    lost: listed(({ count }) => count > 0),
    doubled: listed(({ count, site }) => count < 0 && !(site && warned(site))),
    needlesslyDoubled: listed(({ count, site }) => count < 0 && site?.plain && !site.mayDouble),
    rejected: follower.rejected,
    story,
  };
}

/** A double with a warning is no failure. But it should be rare, so the first seeds must have none that could be avoided. */
export function testSeeds(seeds) {
  test.each(seeds)('every line counts once through random rotations and rewrites (seed %d)', async (seed) => {
    const { written, lost, doubled, needlesslyDoubled, rejected, story } = await play(seed);
    expect(written).toBeGreaterThan(0);
    expect({ lost, doubled, rejected }, story.join(', ')).toEqual({ lost: [], doubled: [], rejected: [] });
    if (seed < 150) expect(needlesslyDoubled, story.join(', ')).toEqual([]);
  });
}
