import { expect, onTestFinished, test, vi } from 'vitest';
import { RESTORED } from '../../server/events/batch.ts';
import { ignoredColumn } from '../../server/fields/ignore.ts';
import { Thinning } from '../../server/history/thinning.ts';
import { Overtaken, Planner } from '../../server/store/planner.ts';
import { BEGINNING, builtDays } from '../../server/store/rollups/manifest.ts';
import { parseFilter } from '../../shared/filter.ts';
import { totalOf } from '../../shared/query.ts';
import { DAY, HOUR, MINUTE } from '../../shared/time.ts';
import { put, streamOf } from '../support/store.ts';
import { listsOf } from './query-oracle.ts';
import { request, rollup, START, trendsOf } from './trend-support.ts';

// The cases that random queries and happenings seldom reach. `rollups.test.ts` has those.

const onDays = (...days) => days.map((day) => request(START + day * DAY));
const countOf = async (stream, select) =>
  totalOf((await stream.aggregate([{ select: { trendsFrom: BEGINNING, ...select } }]))[0]).count;
const daysBuilt = async ({ planner }) =>
  (await planner.rollups.current()).rollups.map((one) =>
    [...builtDays(one)].map((day) => (day - START) / DAY).sort(),
  );

async function rolledUp(events, rollups) {
  const stream = await streamOf(events);
  stream.planner.rollups.policy = { keepsTrends: true, wanted: async () => rollups };
  await stream.planner.rollups.update();
  return stream;
}

test('a query as of an earlier commit sees no later events, and is refused where only trends could answer it', async () => {
  const { stream } = await trendsOf(onDays(0, 2), [rollup(HOUR, [])], START + 1);
  const through = stream.head;
  await put(stream, onDays(2));
  await stream.planner.rollups.update();
  expect(await countOf(stream, { through, since: START + DAY })).toBe(1);
  await expect(countOf(stream, { through })).rejects.toThrow(Overtaken);
});

test('a late event joins its old day once, and one from an archive is in the trends already', async () => {
  const { stream } = await trendsOf(onDays(0, 2), [rollup(HOUR, [])], START + 1);
  const after = stream.head;
  await put(stream, [request(START + HOUR), request(START, '/', { [RESTORED]: true })]);
  const counts = async () => [
    await countOf(stream, {}),
    await countOf(stream, { after }),
    await countOf(stream, { after, trendsFrom: undefined }),
  ];
  expect(await counts()).toEqual([3, 1, 2]);
  await stream.planner.rollups.update();
  expect(await counts()).toEqual([3, 1, 2]);
});

test('a ranking by percentile finds a rare value among thousands of busier ones', async () => {
  const busy = Array.from({ length: 4200 }, (_, n) => request(START, `/${n >> 1}`, { duration_ms: 5 }));
  const sketched = { field: 'duration_ms', sketches: ['histogram'] };
  const stream = await rolledUp(
    [...busy, request(START, '/slow', { duration_ms: 900 })],
    [rollup(DAY, ['path'], sketched)],
  );
  const [cells] = await stream.aggregate([{ select: {}, by: 'path', ...sketched, rank: 'p95', limit: 1 }]);
  expect(cells).toMatchObject([{ key: '/slow', keys: 2101 }]);
});

test('panes that are shorter than those of a rollup, or cut them, are counted from events', async () => {
  const events = Array.from({ length: 144 }, (_, n) => request(START + n * 10 * MINUTE));
  const stream = await rolledUp(events, [rollup(HOUR, [])]);
  for (const minutes of [30, 90, 720]) {
    const query = { select: {}, pane: minutes * MINUTE };
    const [cells] = await stream.aggregate([query]);
    expect(cells.map(({ stats }) => stats.count)).toEqual(Array(1440 / minutes).fill(minutes / 10));
    expect((await stream.planner.explain(query)).isRolledUp).toBe(minutes > 30);
  }
  const { ask } = await trendsOf(events, [rollup(HOUR, [])], START + DAY);
  expect(await ask({ pane: 30 * MINUTE })).toEqual({ counts: [], since: events.at(-1).time + 1 });
});

test('a query is not said to be quick where most days are unbuilt, or it picks out a value', async () => {
  const stream = await rolledUp(onDays(0), [rollup(DAY, ['path'])]);
  const isQuick = async (...filters) =>
    (await stream.planner.explain({ select: { filters: listsOf(...filters) }, by: 'path' })).isRolledUp;
  expect([await isQuick(), await isQuick('path!=/a'), await isQuick('status=200')]).toEqual([
    true,
    true,
    true,
  ]);
  expect([await isQuick('path=/a'), await isQuick('method=GET')]).toEqual([false, false]);
  await put(stream, onDays(1, 1));
  vi.spyOn(stream.rollupTable, 'insert').mockRejectedValue(new Error('killed'));
  await expect(stream.planner.rollups.update()).rejects.toThrow('killed');
  expect(await isQuick()).toBe(false);
});

test('an erasure that is cut off and asked for again subtracts once', async () => {
  const events = ['a', 'a', 'b', 'b', 'c'].map((client, hours) =>
    request(START + hours * HOUR, '/', { client }),
  );
  const { stream } = await trendsOf(events, [rollup(DAY, [])], START + 1);
  const erase = () => stream.erasures.erase([parseFilter('client=b')]);
  vi.spyOn(stream, 'removeWhere').mockRejectedValueOnce(new Error('killed'));
  await expect(erase()).rejects.toThrow('killed');
  await erase();
  expect(await countOf(stream, {})).toBe(3);
});

test('two people whose events have the same times are both subtracted', async () => {
  const events = ['a', 'b', 'c'].map((client) => request(START + HOUR, '/', { client }));
  const { stream } = await trendsOf([request(START), ...events], [rollup(DAY, [])], START + 1);
  for (const client of ['a', 'b']) await stream.erasures.erase([parseFilter(`client=${client}`)]);
  expect(await countOf(stream, {})).toBe(2);
});

test('retention waits while a trend lacks a day that it would thin', async () => {
  const stream = await rolledUp(onDays(0, 1), [rollup(HOUR, [])]);
  const { rollups } = stream.planner;
  const thinning = await Thinning.open(stream);
  await put(stream, onDays(0, 0));
  const fill = vi.spyOn(rollups.builder, 'fill').mockImplementation(async (manifest) => manifest);
  await expect(thinning.prune(START + 1)).rejects.toThrow('its trends are being built again');
  fill.mockRestore();
  expect([await thinning.prune(START + 1), await countOf(stream, {})]).toEqual([3, 4]);
});

test('a day that was thinned before there were rollups is not built from what is left of it', async () => {
  const stream = await streamOf([request(START + 2 * HOUR), ...onDays(1)]);
  const { rollups } = stream.planner;
  rollups.thinnedThrough(START + HOUR);
  rollups.thinnedThrough(START);
  rollups.policy = { keepsTrends: true, wanted: async () => [rollup(HOUR, [])] };
  await rollups.update();
  const { reach } = await stream.planner.explain({ select: { trendsFrom: BEGINNING } });
  expect([await daysBuilt(stream), reach.since, await countOf(stream, {})]).toEqual([
    [[1]],
    START + HOUR + 1,
    2,
  ]);
});

test('trends that have expired leave the manifest, and days that have their events never do', async () => {
  const { stream } = await trendsOf(onDays(0, 1, 2), [rollup(HOUR, [])], START + DAY + 1);
  const { rollups } = stream.planner;
  await rollups.update();
  await rollups.expire(START + DAY + HOUR);
  expect([await daysBuilt(stream), (await rollups.current()).days.length]).toEqual([[[1, 2]], 2]);
  await rollups.expire(START + 9 * DAY);
  expect([await daysBuilt(stream), await countOf(stream, {})]).toEqual([[[2]], 1]);
});

test('a server whose manifest is out of date stores nothing, and then goes on from the new one', async () => {
  const stream = await rolledUp(onDays(0, 0), [rollup(HOUR, [])]);
  // It never hears of the other's changes.
  const other = new Planner(Object.create(stream, { onRecords: { value: () => {} } }));
  other.rollups.policy = stream.planner.rollups.policy;
  await other.rollups.current();
  await put(stream, onDays(0));
  await stream.planner.rollups.update();
  await expect(other.rollups.update()).rejects.toThrow('another server has changed the rollups');
  await other.rollups.update();
  expect(totalOf(await other.answer([{ select: {} }])[0]).count).toBe(3);
});

test('a large stream is rolled up in the background, once enough is new and no backlog is being read', async () => {
  const [stream, stop] = [await streamOf(onDays(0)), new AbortController()];
  const { rollups } = stream.planner;
  rollups.policy = { keepsTrends: false, wanted: async () => [rollup(HOUR, [])] };
  await rollups.update(stream.head, 2);
  expect(await daysBuilt(stream)).toEqual([[]]);

  vi.spyOn(stream, 'events', 'get').mockReturnValue(1e6);
  const newEvents = [1e6, 0];
  vi.spyOn(stream, 'countAfter').mockImplementation(() => newEvents.shift() ?? 1e6);
  const failures = [];
  const running = rollups.run(stop.signal, (error) => failures.push(error));
  onTestFinished(() => (stop.abort(), running));
  await expect.poll(() => daysBuilt(stream)).toEqual([[0]]);
  expect([newEvents, failures]).toEqual([[], []]);
});

test('files that are read again after an edit of ignore count once in a partly removed day', async () => {
  const events = [0, 1, 2].map((hours) => request(START + hours * HOUR));
  const { stream } = await trendsOf(events, [rollup(HOUR, [])], START + 1);
  stream.defined.list = [ignoredColumn([parseFilter('path=/')], false)];
  await stream.removeFiles({ files: [], unnumbered: true });
  await put(stream, events);
  await stream.planner.rollups.update();
  const counts = [{}, { filters: listsOf('event_ignored=false') }].map((select) => countOf(stream, select));
  expect(await Promise.all(counts)).toEqual([3, 3]);
});
