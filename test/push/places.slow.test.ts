import { appendFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { ledgerId } from '../../server/push/ledger.ts';
import { listLedgers } from '../../server/store/migration/format-2.ts';
import { HOUR, iso } from '../../shared/time.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { hits, T0 } from '../support/lines.ts';
import { receiving } from '../support/receiver.ts';
import { send, sending } from '../support/sender.ts';
import { freshPlace, select } from '../support/store.ts';

const counts = async (stream) =>
  stream.events === 0
    ? [0, 0]
    : (await select(stream, 'SELECT count(*), count(DISTINCT path) FROM events'))[0];

/** Three folders, each with a log that grows, rotates and is rewritten. */
function machine(random) {
  const root = folderOf({ 'a/access.log': '', 'b/access.log': '', 'c/access.log': '' });
  const folders = ['a', 'b', 'c'].map((name) => join(root, name));
  const state = { root, folders, written: 0, steps: 0, log: (folder) => join(folder, 'access.log') };
  state.write = (folder, count = 70 + random.below(30)) => {
    appendFileSync(state.log(folder), hits(count, `/${++state.steps}/`, { time: T0 + state.steps * 10_000 }));
    state.written += count;
  };
  for (const folder of folders) state.write(folder);
  return state;
}

test.each([1, 2, 3, 4, 5, 6])(
  'every line counts once, whatever PATHs name its file from run to run: %i',
  async (seed) => {
    const random = new Random(seed);
    const [{ url, stream }, files] = [await receiving(), machine(random)];
    const { root, folders, log, write } = files;
    for (let step = 0; step < 12; step++) {
      const folder = random.pick(folders);
      const rotated = `${log(folder)}.${30 - step}`;
      const change = random.below(5);
      if (change === 0) renameSync(log(folder), rotated);
      if (change === 1) {
        writeFileSync(`${rotated}.gz`, gzipSync(readFileSync(log(folder))));
        writeFileSync(log(folder), '');
      }
      write(folder);
      const paths = random.chance(0.2)
        ? [root]
        : folders.flatMap((one) => random.pick([[], [one], [join(one, '*')]]));
      if (paths.length > 0) await send(url, paths);
    }
    await send(url, folders);
    expect(await counts(stream)).toEqual([files.written, files.written]);
  },
);

test('a file that was rewritten or moved while the PATHs changed is still known, and another source counts by itself', async () => {
  const [{ url, stream }, files] = [await receiving(), machine(new Random(1))];
  const [a, b, c] = files.folders;
  files.write(a, 700);
  await send(url, [a, b]);
  writeFileSync(`${files.log(a)}.new`, readFileSync(files.log(a), 'utf8').replace(/^.*\n/, ''));
  renameSync(`${files.log(a)}.new`, files.log(a));
  writeFileSync(join(c, 'moved.log'), readFileSync(files.log(b)));
  files.write(a);
  const sender = sending(url, [a, c], { follow: true });
  await expect.poll(() => counts(stream)).toEqual([files.written, files.written]);
  await sender.stop();
  await send(url, [a, c]);
  expect(await counts(stream)).toEqual([files.written, files.written]);
  await send(url, [b], { source: 'web2' });
  expect(stream.events).toBe(files.written + readFileSync(files.log(b), 'utf8').split('\n').length - 1);
});

test('two senders of one source run at once: in peace with other files, and counting once with the same', async () => {
  const [{ url, stream }, files] = [await receiving(), machine(new Random(2))];
  const [a, b, c] = files.folders;
  async function writeAll() {
    for (let round = 0; round < 4; round++) {
      for (const folder of files.folders) files.write(folder, 5);
      await expect.poll(async () => (await counts(stream))[1]).toBe(files.written);
    }
  }
  const senders = [[a], [b, c]].map((paths) => sending(url, paths, { follow: true }));
  await writeAll();
  expect(senders.flatMap(({ warnings }) => warnings)).toEqual([]);
  senders.push(sending(url, [a, b], { follow: true }));
  await writeAll();
  await expect
    .poll(() => (files.write(a, 1), senders.flatMap(({ warnings }) => warnings).join()))
    .toMatch(/Another sender with this source is sending/);
  await Promise.all(senders.map(({ stop }) => stop()));
  await send(url, [a]);
  expect(await counts(stream)).toEqual([files.written, files.written]);
});

test("the release's places are kept, also where it had sent a file twice and the PATHs change with the upgrade", async () => {
  const [place, files] = [freshPlace(), machine(new Random(3))];
  const [a, b] = files.folders;
  const before = await receiving({ place });
  await send(before.url, [a], { asReleased: true });
  const doubled = before.stream.events;
  files.write(a);
  await send(before.url, [a, b], { asReleased: true });
  await before.receiver.contacts.save();
  for (const kind of await before.stream.kinds('ledgers '))
    await before.stream.putRecords(
      kind,
      new Map([...(await before.stream.records(kind)).keys()].map((key) => [key, null])),
    );
  await listLedgers(before.stream);

  const { url, stream } = await receiving({ store: before.store });
  for (const paths of [[a], files.folders]) {
    files.write(a);
    expect(await send(url, paths)).toEqual([]);
  }
  expect(await counts(stream)).toEqual([files.written + doubled, files.written]);
});

test.each([false, true])(
  '--reread replaces what was sent with the wrong zone, and nothing else; by the release: %s',
  async (asReleased) => {
    const { url, stream, post, receiver } = await receiving();
    const log = fileOf('time,room,n\n2026-03-03 10:00:00,Hall,1\n2026-03-03 10:00:05,Lab,2\n', 'a.csv');
    const times = async () => (await select(stream, 'SELECT time FROM events ORDER BY log_source, n')).flat();
    await send(url, [log], { asReleased });
    await send(url, [log], { source: 'web2', asReleased });
    await post('time,room,n\n2026-03-03 10:00:00,Hall,1\n', { route: 'events?source=web3' });
    const [wrong, timezone] = [await times(), 'Europe/Berlin'];
    expect((await send(url, [log], { timezone })).join()).toMatch(asReleased ? /^$/ : /--reread/);
    for (let run = 0; run < 2; run++) {
      expect(await send(url, [log], { timezone, reread: true })).toEqual([]);
      expect(await times()).toEqual([iso(T0 - HOUR), iso(T0 - HOUR + 5000), ...wrong.slice(2)]);
      expect(receiver.contacts.status().map(({ events }) => events)).toEqual([2, 2, 1]);
    }
  },
);

test("--reread leaves the release's events alone where they cannot be told from others of their source", async () => {
  const { url, stream, post } = await receiving();
  const log = fileOf('time,room,n\n2026-03-03 10:00:00,Hall,1\n', 'a.csv');
  await send(url, [log], { asReleased: true });
  await post('time,room,n\n2026-03-03 10:00:00,Hall,2\n');
  expect([await send(url, [log], { timezone: 'Asia/Tokyo', reread: true }), stream.events]).toEqual([
    [expect.stringMatching(/cannot be read again/)],
    2,
  ]);
});

test('a sender with a quiet log notices that its receiver has been restored from a backup', async () => {
  const [{ url, stream, receiver }, log] = [await receiving(), fileOf(hits(100, '/a'))];
  await send(url, [log]);
  const kinds = await stream.kinds('sender ');
  const backup = await Promise.all(kinds.map((kind) => stream.records(kind)));
  appendFileSync(log, hits(100, '/b', { time: T0 + HOUR }));
  const { warnings } = sending(url, [log], { follow: true });
  await expect.poll(() => stream.events).toBe(200);
  await expect
    .poll(async () =>
      JSON.stringify([...(await stream.records(kinds.find((kind) => kind.endsWith('positions'))))]),
    )
    .not.toMatch(/"finished":""/);

  // The places go back. The events are left, so that those which come again can be counted.
  await stream.append('test', [
    {
      chunks: [],
      rejected: [],
      positions: new Map(),
      records: new Map(kinds.map((kind, at) => [kind, backup[at]])),
    },
  ]);
  await expect.poll(() => stream.events).toBe(300);
  expect(warnings[0]).toMatch(/as after a restore from a backup/);
  await expect.poll(() => receiver.contacts.status()).toMatchObject([{ behind: 0, awaited: false }]);
});

test('the id of a ledger is what the release gave it', () => {
  expect(ledgerId({ source: 'web1', paths: 'abc' })).toBe('sender 5c5c25f4ca03b88d');
});
