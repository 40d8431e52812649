import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { LocalPipeline } from '../../../server/ingest/pipeline.ts';
import { Checkpointer, QUIET_MS } from '../../../server/sources/logs/checkpointer.ts';
import { Changed } from '../../../server/sources/logs/content.ts';
import { discover } from '../../../server/sources/logs/discover.ts';
import { tail } from '../../../server/sources/logs/tail.ts';
import { folderOf } from '../../support/files.ts';
import { hit, hits, T0 } from '../../support/lines.ts';

// The model of files checks which lines are counted. These tests check the checkpointer's own decisions, look by look.

/** Lines that no writer would give twice, since each has its own time. */
const distinct = (prefix) =>
  Array.from({ length: 100 }, (_, n) => hit(prefix + n, { time: T0 + n * 1000 })).join('');
const [FEW, MANY, OTHERS] = [hits(3, '/few'), distinct('/a'), distinct('/b')];
const JSON_LINE = '{"time":"2026-03-03T10:00:00Z","n":1}\n';

/** A checkpointer over a real folder, on a clock of its own. `watch` is the PATH within the folder. */
function rigOver(files, { watch = '', ...options } = {}) {
  const [folder, pipeline, stored] = [folderOf(files), new LocalPipeline({}), new Map()];
  const at = (name) => join(folder, name);
  const rig = {
    at,
    stored,
    pipeline,
    // Files written during the test are newer than this.
    now: Date.now() - 60_000,
    restart(more = {}, positions = stored) {
      const settings = { pipeline, skipCopies: false, follow: true, ...options, ...more };
      rig.checkpointer = new Checkpointer(positions, settings, rig.now);
      return rig;
    },
    commit() {
      const changes = rig.checkpointer.takeUnsaved();
      for (const [id, value] of changes)
        if (value === null) stored.delete(id);
        else stored.set(id, JSON.parse(JSON.stringify(value)));
      return changes;
    },
    /** Resolves to each file's checkpoint number, or to why it has none. */
    async look(ms = 0) {
      await rig.checkpointer.reconcile(await discover([at(watch)]), (rig.now += ms));
      return Object.fromEntries(
        [...rig.checkpointer.entries.values()].map((entry) => [
          basename(entry.file.path),
          rig.checkpointer.checkpointOf(entry)?.number ??
            (entry.passed && `${entry.passed.state}: ${entry.passed.note.replaceAll(at('/'), '')}`),
        ]),
      );
    },
    /** Lets the files fall quiet, and reads each to its end. */
    async read() {
      await rig.look();
      const seen = await rig.look(QUIET_MS);
      for (const entry of rig.checkpointer.entries.values()) {
        if (!entry.holds) continue;
        const how = { activity: entry.activity, numbered: true, quietMs: QUIET_MS };
        for await (const step of tail(entry.file, rig.checkpointer.checkpointOf(entry), pipeline, how))
          rig.checkpointer.save(step.checkpoint);
        entry.behind = 0;
      }
      rig.commit();
      return seen;
    },
    entry: (name) => [...rig.checkpointer.entries.values()].find(({ file }) => file.path === at(name)),
    numbered: (wanted) => [...rig.checkpointer.checkpoints.values()].find(({ number }) => number === wanted),
    vacated: (name) => rig.checkpointer.vacated(at(name)).map(({ number }) => number),
    write: (name, content) => fs.writeFileSync(at(name), content),
    append: (name, content) => fs.appendFileSync(at(name), content),
    move: (from, to) => fs.renameSync(at(from), at(to)),
    remove: (name) => fs.rmSync(at(name)),
  };
  return rig.restart();
}

async function afterReading(files, options) {
  const rig = rigOver(files, options);
  await rig.read();
  return rig;
}

/** Writes other bytes of the same length, and leaves the file with the version that it had. */
function overwriteUnseen(rig, name, content) {
  rig.write(name, content);
  fs.utimesSync(rig.at(name), 1000, 1000);
}

describe('what is stored', () => {
  test('a new file gets a checkpoint at its start, which is handed over once', async () => {
    const rig = rigOver({ 'a.log': '\0'.repeat(10) + MANY }, { settings: 'utc' });
    const began = rig.now;
    await rig.look(5);
    const [entry, checkpoint, path] = [rig.entry('a.log'), rig.numbered(1), rig.at('a.log')];

    expect(checkpoint).toMatchObject({
      ...{ origin: path, path, identity: entry.file.identity, settings: 'utc', format: 'combined' },
      ...{ hole: 10, detectedAt: MANY.length, finished: '', strayed: false, events: 0, copyOf: null },
    });
    expect(entry).toMatchObject({ behind: MANY.length + 10, verified: entry.file.version, heldAt: rig.now });
    expect(rig.checkpointer.holderOf(checkpoint)).toBe(entry);
    expect([...rig.commit()]).toEqual([
      ['since', began],
      [checkpoint.id, checkpoint],
    ]);
    await rig.look(5);
    expect(rig.commit().size).toBe(0);
    await rig.restart().look(5);
    expect(rig.commit().size).toBe(0);
  });

  test('a file that goes is noted as gone at that moment, also while the server is down, and only once', async () => {
    const rig = await afterReading({ 'a.log': MANY + FEW, 'b.log': OTHERS });
    expect(rig.numbered(1).settings).toBe('');
    rig.remove('a.log');
    expect(await rig.look(7)).toEqual({ 'b.log': 2 });
    const first = rig.now;
    expect(rig.numbered(1)).toMatchObject({ identity: '', goneAt: first });
    expect(rig.checkpointer.holderOf(rig.numbered(1))).toBeUndefined();
    rig.commit();

    rig.remove('b.log');
    await rig.restart().look(9);
    expect([rig.numbered(1).goneAt, rig.numbered(2).goneAt]).toEqual([first, rig.now]);
    expect(rig.commit().size).toBe(1);
  });

  test('a file that was out of sight holds its checkpoint again, and is no longer gone', async () => {
    const rig = await afterReading({ 'logs/a.log': MANY }, { watch: 'logs' });
    rig.move('logs', 'away');
    await rig.restart().look();
    rig.commit();
    rig.move('away', 'logs');
    expect(await rig.restart().look()).toEqual({ 'a.log': 1 });
    expect(rig.numbered(1).goneAt).toBeUndefined();
  });

  test('a forgotten checkpoint is matched no more, and no number is given twice', async () => {
    const rig = await afterReading({ 'a.log': MANY + OTHERS, 'b.log': MANY + FEW });
    rig.write('c.log', OTHERS);
    await rig.read();
    for (const name of ['a.log', 'b.log', 'c.log']) rig.remove(name);
    await rig.look();
    for (const number of [1, 3]) rig.checkpointer.forget(rig.numbered(number));
    rig.commit();
    expect([...rig.stored.values()].flatMap(({ number }) => number ?? [])).toEqual([2, 3]);

    rig.write('b.log', MANY + FEW);
    expect(await rig.look()).toEqual({ 'b.log': 2 });
    rig.remove('b.log');
    await rig.look();
    rig.checkpointer.forget(rig.numbered(2));
    rig.write('a.log', MANY + OTHERS);
    expect(await rig.look()).toEqual({ 'a.log': 4 });
    rig.commit();
    rig.write('d.log', FEW);
    expect(await rig.restart().look()).toEqual({ 'a.log': 4, 'd.log': 5 });
  });
});

describe('names', () => {
  test('a name is new only if it first appears in this run, and no checkpoint has had it', async () => {
    const rig = rigOver({ 'a.log': MANY + FEW, 'b.log': OTHERS, 'empty.log': '', 'other.txt': '' });
    const newNames = () =>
      [...rig.checkpointer.entries.values()].flatMap(({ isNewName, file }) =>
        isNewName ? basename(file.path) : [],
      );
    await rig.look();
    expect(newNames()).toEqual([]);
    rig.remove('a.log');
    await rig.look();
    rig.move('empty.log', 'moved.log');
    for (const name of ['a.log', 'empty.log', 'new.log']) rig.write(name, '');
    await rig.look(3);
    expect(newNames()).toEqual(['new.log']);

    rig.move('new.log', 'newer.log');
    await rig.look(3);
    expect(newNames()).toEqual([]);
    expect(rig.entry('newer.log')).toMatchObject({ seenAt: rig.now - 3, namedAt: rig.now, heldAt: rig.now });
    expect(rig.entry('b.log')).toMatchObject({ namedAt: rig.now - 6, heldAt: rig.now - 6 });

    for (const name of ['a.log', 'b.log']) rig.remove(name);
    await rig.look();
    rig.checkpointer.forget(rig.numbered(1));
    rig.checkpointer.tidyNames();
    for (const name of ['a.log', 'b.log']) rig.write(name, '');
    await rig.look();
    expect(newNames()).toEqual(['a.log']);
  });

  test('content vacates its name when it is overwritten or set aside as a backup, and not by rotation', async () => {
    const rig = await afterReading({ 'a.log': MANY });
    expect([rig.vacated('a.log'), rig.vacated('unknown.log')]).toEqual([[], []]);
    rig.write('a.log', OTHERS);
    await rig.read();
    expect(rig.vacated('a.log')).toEqual([1]);
    rig.move('a.log', 'a.log~');
    rig.write('a.log', FEW);
    await rig.read();
    expect(rig.vacated('a.log')).toEqual([2, 1]);

    rig.checkpointer.save({ ...rig.numbered(1), replaced: true });
    rig.move('a.log', 'a.log.1');
    await rig.look();
    expect(rig.vacated('a.log')).toEqual([2]);
    rig.remove('a.log.1');
    rig.move('a.log~', 'kept.log');
    await rig.look();
    expect([rig.vacated('a.log'), rig.vacated('a.log.1')]).toEqual([[], []]);
  });

  test('a file that began under a temporary name takes its real one for its origin, and others keep theirs', async () => {
    const rig = await afterReading({ 'a.log.tmp': MANY + FEW, 'b.log': OTHERS });
    rig.move('a.log.tmp', 'a.log');
    rig.move('b.log', 'b.log.1');
    await rig.look();
    expect(
      [1, 2].map((n) => [rig.numbered(n).origin, rig.numbered(n).path].map((path) => basename(path))),
    ).toEqual([
      ['a.log', 'a.log'],
      ['b.log', 'b.log.1'],
    ]);
  });

  test('of the names of one file, the one that the PATH covers wins, and then the first in order', async () => {
    for (const [watch, names, wanted] of [
      ['', ['a.log', 'c.log'], 'a.log'],
      ['*.log', ['b.log.1', 'a.log.1'], 'b.log'],
      ['b.log.2', ['b.log.1', 'b.log.2', 'b.log.3'], 'b.log.2'],
    ]) {
      const rig = rigOver({ 'b.log': MANY }, { watch });
      for (const name of names) fs.linkSync(rig.at('b.log'), rig.at(name));
      expect(await rig.look()).toEqual({ [wanted]: 1 });
    }
  });

  test('a file that is renamed out of sight is followed, also after a restart, unless its name is merely no longer watched', async () => {
    const rig = await afterReading({ 'a.log': MANY + FEW, 'b.log': OTHERS }, { watch: '*.log' });
    rig.move('a.log', 'x.old');
    expect(await rig.look()).toEqual({ 'x.old': 1, 'b.log': 2 });
    expect([rig.numbered(1).strayed, rig.numbered(2).strayed]).toEqual([true, false]);
    rig.commit();
    expect(await rig.restart().look()).toEqual({ 'x.old': 1, 'b.log': 2 });
    rig.remove('x.old');
    expect(await rig.look()).toEqual({ 'b.log': 2 });

    await rig.restart().checkpointer.reconcile(await discover([rig.at('*.txt')]), rig.now);
    expect(rig.checkpointer.entries.size).toBe(0);
  });
});

describe('checking that a file still has its content', () => {
  test('a file is growing until it has been quiet for a second, and has ended if nothing is followed', async () => {
    const rig = rigOver({ 'a.log': MANY });
    const after = async (ms) => (await rig.look(ms), rig.entry('a.log').activity);
    expect([await after(0), await after(QUIET_MS - 1), await after(1)]).toEqual([
      'growing',
      'growing',
      'quiet',
    ]);
    rig.append('a.log', FEW);
    expect([await after(1), await after(QUIET_MS)]).toEqual(['growing', 'quiet']);
    rig.restart({ follow: false });
    expect(await after(0)).toBe('ended');
  });

  test.each([
    ['its first line', MANY.replace('/a0', '/x0')],
    ['its last line', MANY.replace('/a99', '/x99')],
    ['its length', MANY.slice(0, MANY.indexOf('192', MANY.length / 2))],
  ])('a change to %s makes it another file', async (_, content) => {
    const rig = await afterReading({ 'a.log': MANY });
    rig.entry('a.log').waiting = { note: 'for a reason', since: 0 };
    rig.write('a.log', content);
    expect(await rig.look(4)).toEqual({ 'a.log': 2 });
    expect(rig.numbered(1)).toMatchObject({ identity: '', goneAt: rig.now });
    expect(rig.entry('a.log').waiting).toBeUndefined();
  });

  test('an unchanged version is trusted once the file has been read to a quiet end, or while it has a backlog', async () => {
    const rig = rigOver({ 'a.log': MANY });
    overwriteUnseen(rig, 'a.log', MANY);
    await rig.look();
    overwriteUnseen(rig, 'a.log', OTHERS);
    expect(await rig.look()).toEqual({ 'a.log': 1 });
    rig.entry('a.log').behind = 0;
    expect(await rig.read()).toEqual({ 'a.log': 2 });
    overwriteUnseen(rig, 'a.log', MANY);
    expect(await rig.look()).toEqual({ 'a.log': 2 });
    expect(await rig.restart().look()).toEqual({ 'a.log': 2 });
  });

  test('a compressed file is known by its first mark, and by all of them only after reading has failed', async () => {
    const rig = await afterReading({ 'a.log.1.gz': gzipSync(MANY) });
    const fail = () => rig.checkpointer.fail(rig.entry('a.log.1.gz'), new Changed());
    rig.write('a.log.1.gz', gzipSync(MANY.slice(0, 2000)));
    fail();
    expect(await rig.look()).toEqual({ 'a.log.1.gz': 1 });
    rig.write('a.log.1.gz', gzipSync(MANY.replace('/a99', '/x99')));
    expect(await rig.look()).toEqual({ 'a.log.1.gz': 1 });
    fail();
    expect(await rig.look()).toEqual({ 'a.log.1.gz': 2 });
    rig.write('a.log.1.gz', gzipSync(OTHERS));
    expect(await rig.look()).toEqual({ 'a.log.1.gz': 3 });
  });

  test('a failure is noted and tried again at the next look; a file that has changed or gone is no failure', async () => {
    const rig = rigOver({ 'a.log': MANY });
    vi.spyOn(rig.pipeline, 'detect').mockRejectedValueOnce(new Error('the disk is tired'));
    expect(await rig.look()).toEqual({ 'a.log': 'failed: cannot be read: the disk is tired' });
    expect(await rig.look()).toEqual({ 'a.log': 1 });

    const entry = rig.entry('a.log');
    for (const [error, state] of [
      [new Changed(), undefined],
      [Object.assign(new Error(), { code: 'ENOENT' }), undefined],
      [new Error('again'), 'failed'],
    ]) {
      expect(await rig.checkpointer.attempt(entry, () => Promise.reject(error))).toBeUndefined();
      expect([entry.verified, entry.passed?.state]).toEqual([undefined, state]);
      await rig.look();
      expect([entry.verified, entry.passed]).toEqual([entry.file.version, undefined]);
    }
  });
});

describe('files that get no checkpoint', () => {
  /** Counts the times that `name` is examined in the looks that follow each change. */
  async function examinations(rig, changes) {
    const [detect, counts] = [vi.spyOn(rig.pipeline, 'detect'), []];
    for (const change of changes) {
      detect.mockClear();
      await change();
      await rig.look();
      counts.push(detect.mock.calls.length);
    }
    return counts;
  }
  const nothing = () => {};

  test('one with no whole event waits, and is examined again while it grows and whenever it changes', async () => {
    const rig = rigOver({ 'a.log': '' });
    expect(await rig.look()).toEqual({ 'a.log': 'waiting: holds no complete event yet' });
    const changes = [nothing, () => (rig.now += QUIET_MS), nothing, () => rig.append('a.log', FEW)];
    expect(await examinations(rig, changes)).toEqual([1, 1, 0, 1]);
    expect(await rig.look()).toEqual({ 'a.log': 1 });
  });

  test('a binary file is examined again only when it has doubled, shrunk or been renamed', async () => {
    const binary = Buffer.from(Array.from({ length: 100_000 }, (_, n) => 1 + (n % 7)));
    const rig = rigOver({ 'a.bin': binary });
    expect(await rig.read()).toEqual({ 'a.bin': expect.stringMatching(/^skipped: ./) });
    const quietly = (change) => async () => {
      change();
      await rig.look();
      rig.now += QUIET_MS;
    };
    const counts = await examinations(rig, [
      quietly(() => rig.append('a.bin', binary.subarray(1))),
      quietly(() => rig.append('a.bin', '\x01')),
      quietly(() => rig.write('a.bin', binary)),
      quietly(() => rig.move('a.bin', 'b.bin')),
      nothing,
    ]);
    expect(counts.map(Boolean)).toEqual([false, true, true, true, false]);
  });

  test("another stream's file is left alone until it has grown by a third, and one of no format yet until it changes", async () => {
    const sorter = {
      isMain: true,
      see() {},
      claim() {},
      choose: (found) => (found.format === 'combined' ? found : undefined),
    };
    const rig = rigOver({ 'a.log': JSON_LINE.repeat(4), 'b.log': '', 'c.log': MANY }, { sorter });
    expect(await rig.look()).toEqual({
      'a.log': 'foreign: ',
      'b.log': 'waiting: holds no complete event yet',
      'c.log': 1,
    });
    const grow = () => rig.append('a.log', JSON_LINE);
    // The empty file is examined each time.
    expect(await examinations(rig, [nothing, grow, grow, () => rig.append('b.log', FEW)])).toEqual([
      1, 1, 2, 1,
    ]);
    expect(await rig.look()).toEqual({ 'a.log': 'foreign: ', 'b.log': 2, 'c.log': 1 });
  });

  test('an archive among the logs is passed on', async () => {
    const classifier = { correct: vi.fn() };
    const rig = rigOver({ data: 'PAR1 and more', 'a.log': MANY }, { classifier });
    expect(await rig.look()).toEqual({ data: undefined, 'a.log': 1 });
    expect(classifier.correct.mock.calls).toEqual([[rig.at('data'), true]]);
  });

  test('a rotation under way is skipped, and takes over when the original goes', async () => {
    const rig = await afterReading({ 'a.log': MANY });
    rig.write('a.log.1', MANY);
    expect(await rig.look()).toEqual({
      'a.log': 1,
      'a.log.1': 'skipped: a rotation of a.log, which is read',
    });
    const changes = [nothing, () => rig.append('a.log', FEW), () => rig.append('a.log.1', FEW)];
    expect(await examinations(rig, changes)).toEqual([0, 0, 1]);

    rig.checkpointer.save({ ...rig.numbered(1), replaced: true });
    rig.remove('a.log');
    expect(await rig.look()).toEqual({ 'a.log.1': 1 });
    const { path, identity } = rig.entry('a.log.1').file;
    expect(rig.numbered(1)).toMatchObject({
      path,
      identity,
      finished: '',
      goneAt: undefined,
      replaced: undefined,
    });
  });

  test('a rotation of a few lines is looked at again whenever the original changes, as those may have come twice', async () => {
    const rig = await afterReading({ 'a.log': FEW });
    overwriteUnseen(rig, 'a.log', FEW);
    rig.write('a.log.1', FEW);
    expect((await rig.look())['a.log.1']).toMatch(/^skipped: a rotation/);
    expect(await examinations(rig, [nothing, () => rig.append('a.log', hit('/more'))])).toEqual([0, 1]);
  });

  test('a copy waits until it is quiet, or for 30 s if it never is', async () => {
    const rig = await afterReading({ 'a.log': MANY });
    const waiting = 'waiting: looks like a copy of a.log; making sure';
    for (const name of ['quiet.log', 'busy.log']) rig.write(name, MANY);
    expect(await rig.look()).toEqual({ 'a.log': 1, 'quiet.log': waiting, 'busy.log': waiting });
    rig.append('busy.log', FEW);
    expect(await rig.look(29_999)).toEqual({ 'a.log': 1, 'quiet.log': 2, 'busy.log': waiting });
    expect(await rig.look(1)).toEqual({ 'a.log': 1, 'quiet.log': 2, 'busy.log': 3 });
    expect(rig.numbered(2)).toMatchObject({ copyOf: rig.at('a.log'), unsure: false });
  });

  test('a file that only begins like another is no copy, and a copy that no PATH names is left out', async () => {
    const rig = await afterReading({ 'a.log': MANY, 'c.log': '' }, { watch: '*.log' });
    rig.write('b.log', MANY.replace('/a99', '/x99'));
    rig.write('c.log.1', MANY);
    expect(await rig.read()).toMatchObject({ 'b.log': 2, 'c.log.1': 'skipped: not among the files to read' });
    expect(rig.numbered(2).copyOf).toBeNull();
  });

  test('an unsure copy also waits while the rest of its original does', async () => {
    const rig = await afterReading({ 'a.log': FEW });
    rig.entry('a.log').waiting = { note: 'for a reason', since: 0 };
    rig.write('b.log.1', FEW);
    await rig.look();
    expect((await rig.look(QUIET_MS))['b.log.1']).toMatch(/^waiting/);
    rig.entry('a.log').waiting = undefined;
    expect(await rig.look()).toEqual({ 'a.log': 1, 'b.log.1': 2 });
    expect(rig.numbered(2).unsure).toBe(true);
  });

  test('a rotation that no PATH names is read only if it was written since the watch began, and is followed', async () => {
    const rig = rigOver({ 'a.log': MANY + FEW, 'a.log.1': OTHERS, 'a.log.2': FEW }, { watch: 'a.log' });
    fs.utimesSync(rig.at('a.log.2'), 1000, 1000);
    const skipped = 'skipped: not among the files to read';
    expect(await rig.restart({ follow: false }).look()).toEqual({
      'a.log': 1,
      'a.log.1': skipped,
      'a.log.2': skipped,
    });
    rig.commit();
    rig.now = Date.now() + 60_000;
    expect(await rig.restart().look()).toEqual({ 'a.log': 1, 'a.log.1': 2, 'a.log.2': skipped });
    expect(await examinations(rig, [nothing])).toEqual([0]);
  });
});

describe('checkpoints that were stored under other PATHs', () => {
  async function elsewhere(files, change) {
    const rig = await afterReading(files);
    await change(rig);
    const checkpoints = [...rig.checkpointer.checkpoints.values()];
    rig.stored.clear();
    return rig.restart({ elsewhere: checkpoints });
  }
  const numbersIn = (rig) => [...rig.checkpointer.checkpoints.values()].map(({ number }) => number).sort();
  const files = { 'a.log': MANY + FEW + FEW, 'b.log': OTHERS + FEW, 'c.log': distinct('/c') };

  test("one is taken up if its file or its name is listed, and the others' numbers are not given again", async () => {
    const rig = await elsewhere(files, ({ move, remove, write }) => {
      write('new', hits(9, '/new'));
      move('a.log', 'moved.log');
      move('new', 'b.log');
      remove('c.log');
    });
    expect(await rig.look()).toEqual({ 'moved.log': 1, 'b.log': 4 });
    expect(numbersIn(rig)).toEqual([1, 2, 4]);
  });

  test('one is taken up when a file with its content turns up, with the contents that it has replaced', async () => {
    const rig = await elsewhere(files, (rig) => {
      rig.checkpointer.save({ ...rig.numbered(1), rewrite: { of: [rig.numbered(2).id, 'forgotten'] } });
      for (const name in files) rig.remove(name);
    });
    expect([await rig.look(), numbersIn(rig)]).toEqual([{}, []]);
    rig.write('a.log.1.gz', gzipSync(files['a.log']));
    expect([await rig.look(), numbersIn(rig)]).toEqual([{ 'a.log.1.gz': 1 }, [1, 2]]);
  });

  test('a few lines do not prove a file to be its rotation, as they do just after a file of our own has gone', async () => {
    const rig = await elsewhere(
      { 'a.log': FEW },
      ({ write, remove }) => (write('a.log.1', FEW), remove('a.log')),
    );
    expect(await rig.look()).toEqual({ 'a.log.1': 2 });

    for (const [ms, number] of [
      [59_999, 1],
      [60_000, 2],
    ]) {
      const own = await afterReading({ 'a.log': FEW });
      own.remove('a.log');
      await own.look();
      own.write('a.log.1', FEW);
      expect(await own.look(ms)).toEqual({ 'a.log.1': number });
    }
  });
});
