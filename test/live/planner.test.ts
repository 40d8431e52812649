import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { RESTORED } from '../../server/events/batch.ts';
import { Thinning } from '../../server/history/thinning.ts';
import { openDuckDb } from '../../server/store/duckdb/open.ts';
import { LARGE_STORE, Overtaken } from '../../server/store/planner.ts';
import { BEGINNING } from '../../server/store/rollups/manifest.ts';
import { totalOf } from '../../shared/query.ts';
import { DAY, HOUR, MINUTE } from '../../shared/time.ts';
import { folderOf } from '../support/files.ts';
import { put, streamOf } from '../support/store.ts';
import { listsOf } from './query-oracle.ts';
import { countOf, onDays, request, rolledUp, rollup, START, trendsOf } from './trend-support.ts';

// How a query is answered, in the cases that the random ones of `rollups.test.ts` seldom reach.

/** Only this engine has a sample, and files in place. */
async function embeddedStream(...readable) {
  const store = await openDuckDb(folderOf(), readable, { sampleFrom: 100 });
  onTestFinished(() => store.close());
  return store.stream('logs');
}

/** The keys of the rollup that answers a query, or "scan". */
async function wayOf(stream, query) {
  const spy = vi.spyOn(stream.planner, 'fromRollup');
  await stream.aggregate([query]);
  const way = spy.mock.calls[0]?.[1].rollup.keys.join() ?? 'scan';
  spy.mockRestore();
  return way;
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

test('of several rollups, the one that reaches furthest back answers, then the most exact, then the smallest', async () => {
  const events = [0, 1, 2].flatMap((day) =>
    ['/a', '/b', '/c'].map((path, hours) => request(START + day * DAY + hours * HOUR, path, { site: 'a' })),
  );
  const { stream } = await trendsOf(
    events,
    [
      rollup(HOUR, ['method', 'site', 'path']),
      rollup(DAY, ['site', 'path']),
      rollup(DAY, ['path'], { leaders: 1 }),
      rollup(HOUR, ['site'], { isPersonal: true }),
    ],
    START + DAY + 1,
  );
  await stream.planner.rollups.update();
  const way = (by, since) => wayOf(stream, { by, select: { since, trendsFrom: BEGINNING } });
  expect([await way('site', START), await way('site', START + 2 * DAY)]).toEqual(['site,path', 'site']);
  expect([await way('path', START), await way('path', START + 2 * DAY)]).toEqual(['site,path', 'path']);
  expect(await way('path', START + HOUR)).toBe('method,site,path');
});

test('events are scanned where a rollup would leave most of them, or too many gaps', async () => {
  const stream = await rolledUp(
    Array.from({ length: 2000 }, (_, hours) => request(START + hours * HOUR)),
    [rollup(HOUR, []), rollup(DAY, ['path'])],
  );
  const way = (hours, query) =>
    wayOf(stream, { select: { since: START, until: START + hours * HOUR }, ...query });
  expect([await way(12, { by: 'path' }), await way(36, { by: 'path' })]).toEqual(['scan', 'path']);
  expect(await way(1500, { pane: 90 * MINUTE })).toBe('');
  const later = Array.from({ length: 600 }, (_, hours) => request(START + (2000 + hours) * HOUR));
  await put(stream, later).then(() => stream.planner.rollups.update());
  expect(await way(2600, { pane: 90 * MINUTE })).toBe('scan');
});

test('days that are cut to their leaders still answer for all but one value, and for static files', async () => {
  const paths = ['/a', '/a', '/a', '/b.css', '/b.css', '/c.css', '/d'];
  const { stream, ask } = await trendsOf(
    [0, 1].flatMap((day) => paths.map((path) => request(START + day * DAY, path))),
    [rollup(DAY, ['path', 'static_file'], { leaders: 2 })],
    START + DAY + 1,
  );
  await stream.planner.rollups.update();
  const where = (text) => ask({ select: { filters: listsOf(text) } });
  expect(await where('path!=/a')).toMatchObject({ counts: [[null, 8]], fromRollups: true });
  expect(await where('static_file=true')).toMatchObject({ counts: [[null, 6]], fromRollups: true });
  expect(await where('status=200')).toMatchObject({ counts: [[null, 14]], fromRollups: true });
  expect(await ask({ by: 'path' })).toMatchObject({ leadersOnly: true });
  expect(await ask({ by: 'status' })).toMatchObject({ leadersOnly: false });
  expect(await ask({ by: 'path', select: { since: START + DAY } })).toMatchObject({ leadersOnly: false });
});

test('a ranking by percentile of thousands of old values is made among the busiest', async () => {
  const busy = Array.from({ length: 4200 }, (_, n) => request(START, `/${n >> 1}`, { duration_ms: 5 }));
  const slow = [1, 2, 3].map(() => request(START, '/slow', { duration_ms: 900 }));
  const sketched = { field: 'duration_ms', sketches: ['histogram'] };
  const routes = rollup(DAY, ['path'], { ...sketched, leaders: 5000 });
  const { ask } = await trendsOf([...busy, ...slow], [routes], START + DAY);
  expect((await ask({ by: 'path', ...sketched, rank: 'p95', limit: 1 })).counts).toEqual([['/slow', 3]]);
});

test('the rows of a Parquet file are counted beside rollups, once, and are never rolled up', async () => {
  const [path, parts] = [join(folderOf(), 'events.parquet'), []];
  for await (const part of await (await streamOf(onDays(0, 2, 5))).scanAsParquet({})) parts.push(part);
  writeFileSync(path, Buffer.concat(parts));
  const stream = await embeddedStream(dirname(path));
  const file = await stream.inPlace.inspect(path, { folders: new Map(), written: START });
  stream.inPlace.offer('test', [file], expect.unreachable);
  await rolledUp(onDays(0, 2, 2), [rollup(DAY, ['path'])], stream);
  await put(stream, onDays(2));
  expect([await wayOf(stream, { select: {} }), await countOf(stream, {})]).toEqual(['path', 7]);
  await (await Thinning.open(stream)).prune(START + DAY);
  expect([await countOf(stream, {}), await countOf(stream, { since: START + DAY })]).toEqual([7, 5]);
  stream.inPlace.offer('test', [], expect.unreachable);
  expect(await countOf(stream, {})).toBe(4);
});

test('few events are fetched once for unlike queries, but trends still answer for the time before them', async () => {
  const events = Array.from({ length: 600 }, (_, n) => request(START + (n % 3) * DAY, `/${n % 2}`));
  const stream = await rolledUp(events, [rollup(DAY, [])], await embeddedStream());
  await expect.poll(() => stream.sampled).toBeTruthy();
  await (await Thinning.open(stream)).prune(START + DAY);
  const [fromFew, filters] = [vi.spyOn(stream.planner, 'fromFew'), listsOf('status=200')];
  const ask = async (...queries) => {
    fromFew.mockClear();
    const cells = await stream.aggregate(
      queries.map(({ by, ...select }) => ({ by, select: { filters, ...select } })),
    );
    return [...cells.map((own) => totalOf(own).count), fromFew.mock.calls[0]?.[1].length ?? 0];
  };
  const byPath = { by: 'path' };
  expect(await ask({}, byPath)).toEqual([400, 400, 2]);
  expect(await ask({ trendsFrom: BEGINNING }, byPath)).toEqual([600, 400, 1]);
  expect(await ask(byPath)).toEqual([400, 0]);
  expect(await ask({}, { by: 'status' })).toEqual([400, 400, 0]);
  expect(await ask({ filters: [] }, byPath)).toEqual([400, 400, 0]);
  expect(await ask({ after: stream.origin }, byPath)).toEqual([400, 400, 0]);
  vi.spyOn(stream, 'sampled', 'get').mockReturnValue({ ...stream.sampled, rate: 1e6 });
  expect(await ask({}, byPath)).toEqual([400, 400, 0]);
});

test('a statement takes only so many scans, on a large store one, and two costly ones run at a time', async () => {
  const stream = await streamOf(onDays(0));
  const lines = stream.lines.bind(stream);
  let [sizes, running, most] = [[], 0, 0];
  stream.lines = (queries, write) => {
    sizes.push(queries.length);
    most = Math.max(most, ++running);
    return lines(queries, write).finally(() => running--);
  };
  /** Several viewers each ask for so many scans. Resolves to their statements' sizes, and how many ran at once. */
  const ask = async (viewers, scans, { select, ...query }) => {
    await stream.planner.rollups.current();
    [sizes, most] = [[], 0];
    const queries = Array.from({ length: scans }, (_, since) => ({ ...query, select: { ...select, since } }));
    await Promise.all(Array.from({ length: viewers }, () => stream.aggregate(queries)));
    return [sizes.join(), most];
  };
  const [byPath, ofNew] = [{ by: 'path' }, { by: 'path', select: { after: stream.origin } }];
  const sketched = { field: 'status', sketches: ['histogram'] };
  expect(await ask(1, 20, {})).toEqual(['20', 1]);
  expect(await ask(1, 8, byPath)).toEqual(['6,2', 2]);
  expect(await ask(1, 20, ofNew)).toEqual(['18,2', 2]);
  expect(await ask(1, 5, { ...ofNew, ...sketched })).toEqual(['4,1', 2]);
  expect(await ask(1, 2, { ...byPath, field: 'status', rank: 'p95', limit: 1 })).toEqual(['1,1', 2]);
  expect([await ask(3, 1, byPath), await ask(3, 1, ofNew)]).toEqual([
    ['1,1,1', 2],
    ['1,1,1', 3],
  ]);
  vi.spyOn(stream, 'events', 'get').mockReturnValue(LARGE_STORE + 1);
  expect([await ask(1, 3, {}), await ask(1, 3, ofNew)]).toEqual([
    ['1,1,1', 2],
    ['3', 1],
  ]);
});
