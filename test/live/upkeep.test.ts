import { expect, onTestFinished, test, vi } from 'vitest';
import { RESTORED } from '../../server/events/batch.ts';
import { ignoredColumn } from '../../server/fields/ignore.ts';
import { Thinning } from '../../server/history/thinning.ts';
import { Planner } from '../../server/store/planner.ts';
import { BEGINNING, trendsSpan } from '../../server/store/rollups/manifest.ts';
import { parseFilter } from '../../shared/filter.ts';
import { totalOf } from '../../shared/query.ts';
import { DAY, HOUR } from '../../shared/time.ts';
import { put, streamOf } from '../support/store.ts';
import { listsOf } from './query-oracle.ts';
import { countOf, daysBuilt, onDays, request, rolledUp, rollup, START, trendsOf } from './trend-support.ts';

// How rollups keep in step with their events, in the cases that the happenings of `rollups.test.ts` seldom reach.

const partsOf = async ({ planner }) => (await planner.rollups.current()).rollups.map(({ parts }) => parts);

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
  expect((await stream.planner.rollups.current()).removals).toEqual([]);
});

test('an erasure that is cut off subtracts each event once, though events come and go before it is asked for again', async () => {
  const of = (client, ...hours) => hours.map((hour) => request(START + hour * HOUR, '/', { client }));
  const events = [...of('a', 0, 24, 30), ...of('b', 1, 26)];
  const { stream } = await trendsOf(events, [rollup(DAY, [])], START + 1);
  const erase = () => stream.erasures.erase([parseFilter('client=b')]);
  vi.spyOn(stream, 'removeWhere').mockRejectedValueOnce(new Error('killed'));
  await expect(erase()).rejects.toThrow('killed');
  await put(stream, of('b', 2));
  await stream.planner.rollups.willThin(START + DAY);
  await erase();
  expect(await countOf(stream, {})).toBe(3);
});

test('two people whose events have the same times are both subtracted', async () => {
  const events = ['a', 'b', 'c'].map((client) => request(START + HOUR, '/', { client }));
  const { stream } = await trendsOf([request(START), ...events], [rollup(DAY, [])], START + 1);
  for (const client of ['a', 'b']) await stream.erasures.erase([parseFilter(`client=${client}`)]);
  expect(await countOf(stream, {})).toBe(2);
});

test('an erasure that was cut off is not mistaken for another, nor forgotten when that one ends', async () => {
  const events = ['a', 'b', 'c', 'c'].map((client) => request(START + HOUR, '/', { client }));
  const { stream } = await trendsOf([request(START), ...events], [rollup(DAY, [])], START + 1);
  const erase = (client) => stream.erasures.erase([parseFilter(`client=${client}`)]);
  vi.spyOn(stream, 'removeWhere').mockRejectedValueOnce(new Error('killed'));
  await expect(erase('b')).rejects.toThrow('killed');
  await erase('c');
  await erase('b');
  expect(await countOf(stream, {})).toBe(2);
});

test('late events start trends for old days that had none', async () => {
  const { stream } = await trendsOf(onDays(3, 5), [rollup(DAY, [])], START + 3 * DAY + 1);
  await put(stream, onDays(2, 0));
  await stream.planner.rollups.update();
  await (await Thinning.open(stream)).prune(START + 4 * DAY);
  const span = trendsSpan(await stream.planner.rollups.current());
  expect([await countOf(stream, {}), span]).toEqual([4, [START, START + 3 * DAY]]);
});

test('a query is asked again if one of its days is built anew and swept meanwhile', async () => {
  const stream = await rolledUp(onDays(0, 1, 1), [rollup(HOUR, [])]);
  const lines = stream.lines.bind(stream);
  vi.spyOn(stream, 'lines').mockImplementationOnce(async (...args) => {
    await put(stream, onDays(0));
    await stream.planner.rollups.update();
    await stream.planner.rollups.expire(BEGINNING);
    return lines(...args);
  });
  expect(await countOf(stream, {})).toBe(4);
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
  await expect.poll(() => daysBuilt(stream), { timeout: 20_000 }).toEqual([[0]]);
  expect([newEvents, failures]).toEqual([[], []]);
});

test('files that are read again after an edit of ignore count once in a partly removed day', async () => {
  const events = [0, 1, 2].map((hours) => request(START + hours * HOUR));
  const { stream } = await trendsOf(events, [rollup(DAY, [])], START + 1);
  stream.defined.list = [ignoredColumn([parseFilter('path=/')], false)];
  await stream.removeFiles({ files: [], unnumbered: true });
  await put(stream, events);
  await stream.planner.rollups.update();
  const counts = [{}, { filters: listsOf('event_ignored=false') }].map((select) => countOf(stream, select));
  expect(await Promise.all(counts)).toEqual([3, 3]);
});

test('reading again after ignore has changed from one path to another leaves a thinned day’s sums and visitors', async () => {
  const events = ['/old', '/a', '/b'].map((path, at) =>
    request(START + at * HOUR, path, { bytes: 10 ** at }),
  );
  events[0].status = 404;
  const kept = { field: 'bytes', sketches: ['hashes'] };
  const stream = await streamOf();
  const ignore = (text) => (stream.defined.list = [ignoredColumn([parseFilter(text)], false)]);
  ignore('path=/a');
  await rolledUp(events, [rollup(DAY, [], kept)], stream);
  await (await Thinning.open(stream)).prune(START + 1);
  ignore('path=/b');
  await stream.removeFiles({ files: [], unnumbered: true });
  await put(stream, events);
  await stream.planner.rollups.update();
  const select = { trendsFrom: BEGINNING, filters: listsOf('event_ignored=false') };
  const [[{ stats }]] = await stream.aggregate([{ ...kept, select }]);
  expect([stats.count, stats.sum, stats.hashes.length]).toEqual([2, 101, 2]);
});

test('a few late events are added as a part of their day, and a day that has doubled is built again', async () => {
  const stream = await rolledUp(onDays(0, 0, 1, 1), [rollup(HOUR, [])]);
  const [before] = await partsOf(stream);
  await put(stream, onDays(0, 1, 1));
  await stream.planner.rollups.update();
  const [after] = await partsOf(stream);
  expect([before.map((part) => after.includes(part)), after.length]).toEqual([[true, false], 3]);
});

test('an update that finds nothing to do stores nothing, also as of an earlier commit or with no policy', async () => {
  const stream = await streamOf(onDays(0));
  const [{ rollups }, earlier] = [stream.planner, stream.head];
  await rolledUp(onDays(1), [rollup(HOUR, [])], stream);
  const stored = vi.spyOn(stream, 'putRecords');
  await rollups.update();
  await rollups.update(earlier);
  rollups.policy = undefined;
  await rollups.update();
  expect([stored.mock.calls, await daysBuilt(stream)]).toEqual([[], [[0, 1]]]);
});

test('without trends, retention builds nothing, and takes the rows of its days with it', async () => {
  const stream = await streamOf(onDays(0, 1, 2));
  const [{ rollups }, thinning] = [stream.planner, await Thinning.open(stream)];
  rollups.policy = { keepsTrends: false, wanted: async () => [rollup(DAY, ['path'])] };
  await thinning.prune(START + DAY);
  expect(await daysBuilt(stream)).toEqual([]);
  await rollups.update();
  await thinning.prune(START + 2 * DAY);
  const rows = ({ dialect }) => `SELECT ${dialect.jsonRow(['n'])} AS line FROM ${stream.rollupTable.name}`;
  expect([await daysBuilt(stream), JSON.parse(`[${await stream.lines([], rows)}]`).length]).toEqual([
    [[2]],
    1,
  ]);
});

test('a day whose events were all erased leaves the manifest, and no row has its values', async () => {
  const stream = await rolledUp([request(START, '/bob'), ...onDays(1)], [rollup(DAY, ['path'])]);
  await stream.erasures.erase([parseFilter('path=/bob')]);
  const names = ({ dialect }) =>
    `SELECT ${dialect.jsonRow(['key0'])} AS line FROM ${stream.rollupTable.name}`;
  const { days } = await stream.planner.rollups.current();
  expect([days.map(({ start }) => start), JSON.parse(`[${await stream.lines([], names)}]`).flat()]).toEqual([
    [START + DAY],
    ['/'],
  ]);
});

test('erasing writes again only the old days that have the value', async () => {
  const events = [request(START, '/bob'), ...onDays(0, 1, 2)];
  const { stream } = await trendsOf(events, [rollup(DAY, ['path'])], START + 2 * DAY);
  const [before] = await partsOf(stream);
  await stream.erasures.erase([parseFilter('path=/bob')]);
  const [after] = await partsOf(stream);
  expect([before.length, before.filter((part) => after.includes(part)).length, after.length]).toEqual([
    2, 1, 2,
  ]);
});

test('another server hears of new rollups', async () => {
  const stream = await streamOf(onDays(0));
  const listeners = [];
  const other = new Planner(
    Object.create(stream, { onRecords: { value: (_, call) => listeners.push(call) } }),
  );
  expect(await daysBuilt({ planner: other })).toEqual([]);
  await rolledUp(onDays(1), [rollup(HOUR, [])], stream);
  listeners.forEach((call) => call());
  await expect.poll(() => daysBuilt({ planner: other })).toEqual([[0, 1]]);
  expect(listeners).toHaveLength(1);
});

test('a manifest that could not be read is read again by the next query', async () => {
  const stream = await rolledUp(onDays(0), [rollup(HOUR, [])]);
  stream.planner.rollups.forget();
  vi.spyOn(stream, 'records').mockRejectedValueOnce(new Error('not connected'));
  await expect(countOf(stream, {})).rejects.toThrow('not connected');
  expect(await countOf(stream, {})).toBe(1);
});

test('a small stream is left alone in the background, and a failure on a large one is reported', async () => {
  const [stream, stop] = [await streamOf(onDays(0)), new AbortController()];
  const [{ rollups }, sizes, failures] = [stream.planner, [1, 1e6], []];
  rollups.policy = { keepsTrends: false, wanted: () => Promise.reject(new Error(`${sizes.length} left`)) };
  vi.spyOn(stream, 'events', 'get').mockImplementation(() => sizes.shift() ?? 1e6);
  await rollups.run(stop.signal, ({ message }) => (failures.push(message), stop.abort()));
  expect(failures).toEqual(['0 left']);
});

test('erasing an event whose value is in the sum of the rest takes it from that sum', async () => {
  const { stream, ask } = await trendsOf(
    onDays(0, 1),
    [rollup(DAY, ['path'], { leaders: 2 })],
    START + DAY + 1,
  );
  const late = ['/', '/', '/', '/a', '/a', '/bob', '/c', '/d'].map((path) =>
    request(START, path, { client: path }),
  );
  await put(stream, late).then(() => stream.planner.rollups.update());
  await stream.erasures.erase([parseFilter('client=/bob')]);
  const names = ({ dialect }) =>
    `SELECT ${dialect.jsonRow(['key0'])} AS line FROM ${stream.rollupTable.name}`;
  expect(await stream.lines([], names)).not.toContain('bob');
  expect((await ask({})).counts).toEqual([[null, 9]]);
});

test('trends outlast a start without them, if retention removes nothing meanwhile', async () => {
  const { stream } = await trendsOf(onDays(0, 2, 3), [rollup(HOUR, [])], START + DAY);
  const { rollups } = stream.planner;
  rollups.policy.keepsTrends = false;
  await rollups.update();
  rollups.forget();
  expect(await countOf(stream, {})).toBe(3);
  await (await Thinning.open(stream)).prune(START + 2 * DAY + 1);
  expect(await countOf(stream, {})).toBe(1);
});

test('a rollup whose field comes to identify people no longer outlives its events', async () => {
  const { stream } = await trendsOf(onDays(0, 2, 3), [rollup(DAY, ['path']), rollup(HOUR, [])], START + DAY);
  const { policy } = stream.planner.rollups;
  policy.wanted = async () => [rollup(DAY, ['path'], { isPersonal: true }), rollup(HOUR, [])];
  policy.isPersonal = ({ keys }) => keys.includes('path');
  await (await Thinning.open(stream)).prune(START + 2 * DAY + 1);
  await stream.planner.rollups.update();
  expect(await daysBuilt(stream)).toEqual([[3], [0, 2, 3]]);
});

test('restored events that an earlier release had removed are rolled up like any others', async () => {
  const restored = request(START, '/', { [RESTORED]: true });
  const stream = await rolledUp([restored, ...onDays(1)], [rollup(HOUR, [])]);
  expect(await countOf(stream, {})).toBe(2);
  await put(stream, [restored]);
  await (await Thinning.open(stream)).prune(START + DAY);
  await put(stream, [restored]);
  expect(await countOf(stream, {})).toBe(3);
});
