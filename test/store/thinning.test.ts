import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parquetRows } from '../../server/app/sources.ts';
import { capturePath } from '../../server/demo/capture.ts';
import { Random } from '../../server/demo/random.ts';
import { Archives } from '../../server/history/archives.ts';
import { Thinning } from '../../server/history/thinning.ts';
import { ingest } from '../../server/ingest/ingest.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { FileSink } from '../../server/sinks/files/sink.ts';
import { folderTarget } from '../../server/sinks/files/targets.ts';
import { ArchiveSource } from '../../server/sources/archives/source.ts';
import { localArchive } from '../../server/sources/archives/storage.ts';
import { noteEarlierRemovals } from '../../server/store/migration/format-2.ts';
import { ALL_TIME, DAY, HOUR, iso } from '../../shared/time.ts';
import { countOf, rollup } from '../live/trend-support.ts';
import { captureOf, writeParquet } from '../support/archives.ts';
import { folderOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { csvLines } from '../support/sinks.ts';
import { freshPlace, openStore, put, select, streamOf } from '../support/store.ts';

const [DAYS, PER_DAY] = [6, 12];

/** A file for each day, with times that repeat within it. Every other one is JSON, whose events have no identity. */
function archiveOf(random) {
  const [folder, events] = [folderOf(), []];
  for (let day = 0; day < DAYS; day++) {
    const start = T0 + day * DAY;
    const own = Array.from({ length: PER_DAY }, (_, at) => ({
      time: start + random.below(4) * HOUR,
      n: events.length + at,
    }));
    const bodies = own.map(({ time, n }) => ({ time: iso(time), n }));
    const path = join(
      folder,
      day % 2 ? `${iso(start).slice(0, 10).replaceAll('-', '/')}/events.json` : capturePath(0, start),
    );
    mkdirSync(dirname(path), { recursive: true });
    const lines = bodies.map((body) => `${JSON.stringify(body)}\n`).join('');
    writeFileSync(
      path,
      day % 2 ? lines : captureOf(start, [bodies.slice(0, 5), bodies.slice(5)], { first: events.length }),
    );
    events.push(...own);
  }
  return { folder, events };
}

/** What a server does for a stream with an archive, until `stop`. */
async function opened(stream, folder, more = {}) {
  const [thinning, stopper] = [await Thinning.open(stream), new AbortController()];
  const storage = localArchive(folder, [], () => true);
  const options = {
    storage,
    pipeline: await LocalPipeline.open({}),
    inPlace: stream.inPlace,
    parquetRows,
    ...more,
  };
  const source = new ArchiveSource(options, () => {});
  const [archives, running] = [new Archives(thinning, [source]), ingest(source, stream, stopper.signal)];
  const stop = () => (stopper.abort(), running);
  onTestFinished(stop);
  async function look(span) {
    const lease = new AbortController();
    await archives.need(span, lease.signal);
    return () => lease.abort();
  }
  return { thinning, archives, source, look, stop, running };
}

const storedIn = async (stream, [since, until]) =>
  (
    await select(stream, 'SELECT n FROM events ORDER BY n', {
      select: since > -Infinity ? { since, until } : {},
    })
  ).flat();

test.each([1, 2, 3, 4])(
  'whatever retention has removed, a range has each archived event once, and a sink too: %i',
  async (seed) => {
    const random = new Random(seed);
    const [{ folder, events }, stream, out] = [archiveOf(random), await streamOf(), folderOf()];
    const sink = new FileSink(stream, {
      name: out,
      format: 'csv',
      target: folderTarget(out),
      columns: [{ name: 'n', field: 'n' }],
    });
    const moment = () => T0 + random.below(DAYS) * DAY + random.below(5) * HOUR;
    const wanted = ([from, to]) => events.filter(({ time }) => time >= from && time < to).map(({ n }) => n);
    let server = await opened(stream, folder);
    let removed = 0;
    (await server.look(ALL_TIME))();
    await sink.write(new AbortController().signal);

    for (let step = 0; step < 10; step++) {
      // A sink that is behind makes retention stop anywhere, also among events of the same time.
      const held = stream.advance(stream.origin, random.below(stream.countAfter(stream.origin) + 30));
      server.thinning.dependants.push({ written: async () => held });
      removed += await server.thinning.prune(moment());
      server.thinning.dependants.pop();
      if (random.chance(0.3)) server = await server.stop().then(() => opened(stream, folder));
      const span = [moment(), moment() + HOUR].sort((a, b) => a - b);
      const leave = await server.look(span);
      expect(await storedIn(stream, span)).toEqual(wanted(span));
      removed += await server.thinning.prune(moment());
      expect([await storedIn(stream, span), server.archives.isRead(span)]).toEqual([wanted(span), true]);
      leave();
    }
    await server.look(ALL_TIME);
    await sink.write(new AbortController().signal);
    expect([await storedIn(stream, ALL_TIME), csvLines(out).length]).toEqual([
      wanted(ALL_TIME),
      events.length,
    ]);
    expect(removed).toBeGreaterThan(PER_DAY);
  },
);

test('Sources and the timeline say which files are past the retention, and only a range brings them back', async () => {
  const [{ folder }, stream] = [archiveOf(new Random(1)), await streamOf()];
  const { thinning, archives, source, look } = await opened(stream, folder);
  (await look(ALL_TIME))();
  await thinning.prune(T0 + 2 * DAY);
  await archives.readOnce(ALL_TIME, new AbortController().signal);
  expect([stream.events, archives.isRead([T0, T0 + DAY]), source.status()[0].note]).toEqual([
    4 * PER_DAY,
    false,
    '6 of 6 files read; 2 past the retention, and read again when their time is asked for',
  ]);
  expect((await archives.timeline(Date.now())).from).toBeLessThanOrEqual(T0 + 3 * HOUR);
  const leave = await look([T0, T0 + DAY]);
  expect(stream.events).toBe(5 * PER_DAY);
  leave();
  expect(await thinning.prune(T0 + 2 * DAY)).toBe(PER_DAY);
});

test('what an earlier release read with no file numbers, and removed with no note, comes back', async () => {
  const [{ folder, events }, stream] = [archiveOf(new Random(2)), await streamOf()];
  await (
    await opened(stream, folder, { once: ALL_TIME })
  ).running;
  await stream.prune(T0 + 3 * DAY + 2 * HOUR, []);
  await noteEarlierRemovals(stream);
  await (await opened(stream, folder)).look(ALL_TIME);
  expect(await storedIn(stream, ALL_TIME)).toEqual(events.map(({ n }) => n));
});

test('trends count a captured event once, though its file is first read when the received one has gone', async () => {
  const [{ folder, events }, stream] = [archiveOf(new Random(4)), await streamOf()];
  stream.planner.rollups.policy = { keepsTrends: true, wanted: async () => [rollup(HOUR, [])] };
  // Days 0 and 2 are captured, and only the second was received too.
  const received = events.slice(2 * PER_DAY, 3 * PER_DAY);
  await put(
    stream,
    received.map((event) => ({ ...event, sequence_number: event.n })),
  );
  await (await Thinning.open(stream)).prune(T0 + 3 * DAY);
  await (await opened(stream, folder, { hasHub: true })).look(ALL_TIME);
  expect(await storedIn(stream, ALL_TIME)).toEqual(events.map(({ n }) => n));
  expect(await countOf(stream, { since: T0 + DAY + 5 * HOUR })).toBe(events.length - 2 * PER_DAY);
  expect(await select(stream, 'SELECT count(*) FROM events', { select: { restored: true } })).toEqual([
    [PER_DAY],
  ]);
});

test('restoring a file a second time leaves the trends open to late events', async () => {
  const [{ folder, events }, stream] = [archiveOf(new Random(5)), await streamOf()];
  stream.planner.rollups.policy = { keepsTrends: true, wanted: async () => [rollup(HOUR, [])] };
  const { thinning, look } = await opened(stream, folder);
  for (const before of [T0 + DAY, T0 + 2 * HOUR]) {
    (await look(ALL_TIME))();
    await thinning.prune(before);
  }
  await look(ALL_TIME);
  await put(stream, [{ time: T0, n: -1 }]);
  expect(await countOf(stream, {})).toBe(events.length + 1);
});

test('restored events can be left out beside Parquet files', async () => {
  const { folder, events } = archiveOf(new Random(3));
  const stream = await (await openStore({ ...freshPlace(), readable: [folder] })).stream('logs');
  await writeParquet(
    join(folder, 'more.parquet'),
    `SELECT TIMESTAMP '${iso(T0 + 9 * DAY)}' AS time, -1 AS n`,
  );
  const { thinning, look } = await opened(stream, folder);
  (await look(ALL_TIME))();
  await thinning.prune(T0 + DAY);
  await look(ALL_TIME);
  const counts = [true, false].map((restored) =>
    select(stream, 'SELECT count(*) FROM events', { select: { restored } }),
  );
  expect((await Promise.all(counts)).flat(2)).toEqual([PER_DAY, events.length + 1 - PER_DAY]);
});
