import { expect, test } from 'vitest';
import { webPanels } from '../../server/dashboard/web.ts';
import { Random } from '../../server/demo/random.ts';
import { QueryScheduler } from '../../server/live/scheduler.ts';
import { LiveView } from '../../server/live/view.ts';
import { DAY, floorTo, HOUR, iso, MINUTE, SECOND } from '../../shared/time.ts';
import { parseView } from '../../shared/view.ts';
import { T0 } from '../support/lines.ts';
import { put, select, streamOf } from '../support/store.ts';

const WEB_PANELS = webPanels([]);
const ROOMY = new QueryScheduler(30_000, 0);
const CRAMPED = new QueryScheduler(12, 0);
const open = (stream, query = '', { scheduler = ROOMY, panels = undefined } = {}) =>
  new LiveView(
    stream,
    { ...parseView(query), panels },
    { panels: async () => WEB_PANELS, kinds: async () => [] },
    { scheduler },
  );

const dataOf = (frame, kind, title) =>
  frame[`panel${frame.layout.panels.findIndex((panel) => panel.kind === kind && panel.title === title)}`];
const request = (time, more = {}) => ({ time, status: 200, path: '/', ...more });

const VIEWS = [
  'range=1m',
  'range=5m&f=status!=200',
  '',
  'range=all',
  'range=1m&q=/3',
  `from=${iso(T0 + 7300)}&to=${iso(T0 + 4 * MINUTE)}`,
];

test.each(
  VIEWS.flatMap((query, seed) => [
    [query, 'roomy', seed],
    [query, 'cramped', seed + 10],
  ]),
)(
  'the view "%s" (%s), fed batch by batch with late and early events, equals one query over the store',
  async (view, room, seed) => {
    const query = `${view}&section=Overview`;
    const random = new Random(seed);
    const stream = await streamOf();
    const live = open(stream, query, { scheduler: room === 'roomy' ? ROOMY : CRAMPED });
    let now = T0;
    for (let step = 0; step < 12; step++) {
      now += random.chance(0.1) ? random.below(4 * MINUTE) : random.below(20 * SECOND);
      const rows = Array.from({ length: random.below(30) }, () => ({
        time:
          now -
          (random.chance(0.2) ? random.below(6 * MINUTE) : random.below(2000)) +
          (random.chance(0.1) ? random.below(MINUTE) : 0),
        status: random.pick([200, 200, 200, 304, 404, 500]),
        path: `/${random.skewed(40)}`,
        client: `c${random.below(4)}`,
        bytes: random.below(1000),
        duration_ms: random.chance(0.9) ? random.skewed(4000) / 4 : null,
      }));
      if (rows.length > 0 && random.chance(0.8)) await put(stream, rows);

      const frame = await live.refresh(now);
      expect(frame).toEqual(await open(stream, query).refresh(now));
      if (frame.totals.stored === 0) continue;

      const where = `time >= '${iso(frame.period.from).slice(0, -1)}' AND time < '${iso(frame.period.to).slice(0, -1)}' ${query.includes('f=') ? 'AND status != 200' : ''}`;
      const [[count, bytes]] = await select(stream, `SELECT count(*), sum(bytes) FROM events WHERE ${where}`);
      const sorted = await select(
        stream,
        `SELECT duration_ms FROM events WHERE ${where} AND duration_ms IS NOT NULL ORDER BY 1`,
      );
      const [p95] = sorted[Math.ceil((95 * sorted.length) / 100) - 1] ?? [null];
      const paths = await select(
        stream,
        `SELECT path, count(*) FROM events WHERE ${where} GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 25`,
      );
      expect(frame.totals.events).toBe(count);
      expect(dataOf(frame, 'tile', 'Sent').value).toBe(bytes ?? 0);
      expect(Math.abs(dataOf(frame, 'tile', 'p95 latency').value - p95)).toBeLessThanOrEqual(p95 * 0.01);
      expect(dataOf(frame, 'board', 'Paths').rows.map(({ key, value }) => [key, value])).toEqual(paths);
    }
  },
);

test('after the first refresh, only new events are queried', async () => {
  const stream = await streamOf([request(T0), request(T0)]);
  const live = open(stream, 'range=5m');
  await live.refresh(T0);
  const counted = [];
  const answer = stream.planner.answer.bind(stream.planner);
  stream.planner.answer = (queries) =>
    answer(queries).map(async (answered, at) => {
      const isRanked = queries[at].rank !== undefined;
      for (const { stats } of await answered) counted.push(`${isRanked ? 'ranked' : 'plain'} ${stats.count}`);
      return answered;
    });
  await put(stream, [request(T0)]);
  expect((await live.refresh(T0)).totals.events).toBe(3);
  expect(new Set(counted.splice(0))).toEqual(new Set(['plain 1', 'ranked 1']));

  // When the period moves on, a ranking has to be made anew, but a series only drops its oldest panes.
  await put(stream, [request(T0)]);
  expect((await live.refresh(T0 + MINUTE)).totals.events).toBe(4);
  expect(new Set(counted)).toEqual(new Set(['plain 1', 'ranked 4']));
});

test('a stream of old events opens on the range that they cover', async () => {
  const { period, totals } = await open(await streamOf([request(T0), request(T0 + 3 * DAY)])).refresh(
    T0 + 4000 * DAY,
  );
  expect(period).toEqual({ from: T0, to: T0 + 3 * DAY + HOUR, pane: HOUR, current: false });
  expect(totals).toMatchObject({ events: 2, newest: T0 + 3 * DAY });
});

test('one event from the future does not drag the window', async () => {
  const stream = await streamOf([request(T0), request(T0 + 900 * DAY)]);
  for (const query of ['', 'range=all', 'range=1m']) {
    const { period, totals } = await open(stream, query).refresh(T0 + SECOND);
    expect(period.to).toBeLessThanOrEqual(T0 + 5 * SECOND);
    expect(totals).toMatchObject({ events: 1, ever: 2, newest: T0 });
  }
});

test('an old log adds to the running counts of a view of current events', async () => {
  const stream = await streamOf([
    request(T0),
    request(T0 - 4000 * DAY),
    request(T0 - 4000 * DAY, { status: 404 }),
  ]);
  expect(dataOf(await open(stream).refresh(T0), 'board', 'Status codes').rows).toEqual([
    { key: '200', value: 1, count: 1, running: 2 },
    { key: '404', value: 0, count: 0, running: 1 },
  ]);
});

test('tiles compare with the period before, if the stream reaches back that far', async () => {
  const stream = await streamOf([
    request(T0),
    request(T0, { status: 500 }),
    ...[70, 80, 90, 119].map((s) => request(T0 + s * SECOND)),
  ]);
  const frame = await open(stream, 'range=1m').refresh(T0 + 2 * MINUTE - 1);
  expect(dataOf(frame, 'tile', 'Requests')).toMatchObject({ value: 4, previous: 2 });
  expect(dataOf(frame, 'tile', 'Server errors')).toMatchObject({ value: 0, previous: 0.5 });
  expect(
    dataOf(await open(stream, 'range=5m').refresh(T0 + 2 * MINUTE), 'tile', 'Requests').previous,
  ).toBeNull();
});

test('windows tumble or slide', async () => {
  const stream = await streamOf(
    [0, 1, 2, 3].map((n) => ({ time: T0 + n * MINUTE, plant: 'fern', Temp: [10, 20, 30, -60][n] })),
  );
  const chart = {
    kind: 'chart',
    title: '',
    measures: ['mean'],
    field: 'Temp',
    by: 'plant',
    window: 2 * MINUTE,
  };
  const frame = await open(stream, `from=${iso(T0)}&to=${iso(T0 + 2 * HOUR)}`, {
    panels: [chart, { ...chart, sliding: true }],
  }).refresh(T0);

  expect(frame.panel0.lines[0].values.slice(0, 3)).toEqual([15, -15, null]);
  expect(frame.panel1.lines[0].values.slice(0, 6)).toEqual([10, 15, 25, -15, -60, null]);
});

test('a board with too many keys follows in its turn, and stays exact', async () => {
  const stream = await streamOf(Array.from({ length: 30 }, (_, n) => request(T0, { path: `/${n}` })));
  const live = open(stream, 'range=all', { scheduler: new QueryScheduler(12, 1) });
  expect(dataOf(await live.refresh(T0), 'board', 'Paths').distinct).toBe(30);
  await put(stream, [request(T0, { path: '/new' }), request(T0, { path: '/new' })]);
  await expect
    .poll(async () => dataOf(await live.refresh(T0), 'board', 'Paths'))
    .toSatisfy(({ distinct, rows: [top] }) => distinct === 31 && top.key === '/new' && top.value === 2);
});

test('distinct values are counted exactly while they are few, and within a few per cent after that', async () => {
  const panels = ['few', 'many'].map((field) => ({
    kind: 'tile',
    title: field,
    measures: ['distinct'],
    field,
  }));
  const stream = await streamOf(
    Array.from({ length: 60_000 }, (_, n) => ({ time: T0 + n, few: n % 700, many: `v${n % 50_000}` })),
  );
  const frame = await new LiveView(
    stream,
    { ...parseView('range=all'), panels },
    { panels: async () => [], kinds: async () => [] },
  ).refresh(T0 + 60_000);
  const [few, many] = JSON.stringify(frame)
    .match(/(?<="value":)[\d.]+/g)
    .map(Number);
  expect([few, Math.abs(many / 50_000 - 1) < 0.07]).toEqual([700, true]);
});

test('tiles show the last minute too, so a long range cannot hide an outage', async () => {
  const rows = Array.from({ length: 3600 }, (_, n) =>
    request(T0 + n * SECOND, { status: n >= 3570 ? 500 : 200 }),
  );
  const frame = await open(await streamOf(rows), 'range=1h').refresh(T0 + HOUR - 1);
  expect(dataOf(frame, 'tile', 'Server errors')).toMatchObject({ value: 30 / 3600, recent: 0.5 });
  expect(dataOf(frame, 'tile', 'Requests')).toMatchObject({ value: 3600, recent: 60 });
});

test('details: the change of each row, how often a path fails, the period before, and a table', async () => {
  const stream = await streamOf([
    ...[0, 1].map((s) => request(T0 + s * SECOND, { path: '/u/1' })),
    ...[200, 200, 404, 500].map((status, n) =>
      request(T0 + (60 + n) * SECOND, { path: '/u/1', status, duration_ms: 100 }),
    ),
    request(T0 + 119 * SECOND, { path: '/new', duration_ms: 5 }),
  ]);
  const panels = [...WEB_PANELS, { kind: 'table', title: 'Routes', measures: ['count'], by: 'route' }];
  const frame = await open(stream, 'range=1m&compare=previous', { panels }).refresh(T0 + 2 * MINUTE - 1);

  expect(dataOf(frame, 'board', 'Paths').previous).toEqual([
    ['/u/1', 2],
    ['/new', 0],
  ]);
  expect(dataOf(frame, 'board', 'Failing paths').rates).toEqual([['/u/1', 0.5]]);
  expect(dataOf(frame, 'chart', 'Requests').earlier.values.slice(0, 3)).toEqual([1, 1, 0]);
  expect(dataOf(frame, 'table', 'Routes').rows).toMatchObject([
    { key: '/u/:id', count: 4, clientErrors: 1, serverErrors: 1, p95: 100 },
    { key: '/new', count: 1, serverErrors: 0, p50: 5 },
  ]);
});

test('a table has the busiest values, and those that fail most or are slowest', async () => {
  const some = (count, path, more = {}) =>
    Array.from({ length: count }, () => request(T0, { path, status: 200, duration_ms: 5, ...more }));
  const stream = await streamOf([
    ...some(9, '/busy'),
    ...some(8, '/next'),
    ...some(7, '/plain'),
    ...some(3, '/broken', { status: 500 }),
    ...some(2, '/shaky', { status: 500 }),
    ...some(1, '/slow', { duration_ms: 900 }),
    ...some(20, null),
  ]);
  const panels = [{ kind: 'table', title: '', measures: ['count'], by: 'path', limit: 2 }];
  const { rows, distinct } = (await open(stream, 'range=all', { panels }).refresh(T0)).panel0;
  expect(distinct).toBe(6);
  expect(rows.map(({ key, count, serverErrors }) => [key, count, serverErrors])).toEqual([
    ['/busy', 9, 0],
    ['/next', 8, 0],
    ['/broken', 3, 3],
    ['/slow', 1, 0],
  ]);
});

test('only the section in sight is computed; bots are no visitors, and referrers go by site', async () => {
  const stream = await streamOf([
    request(T0, { client: 'a', bot: false, referrer: 'https://WWW.Search.example/?q=1' }),
    request(T0, { client: 'b', bot: true, referrer: 'http://search.example:81/' }),
    request(T0, { client: 'c', referrer: 'junk' }),
  ]);
  const frame = await open(stream, 'section=Visitors', { panels: webPanels(stream.columns) }).refresh(T0);
  expect(dataOf(frame, 'board', 'Paths')).toBeUndefined();
  expect(dataOf(frame, 'tile', 'Visitors').value).toBe(2);
  expect(dataOf(frame, 'board', 'Referring sites').rows).toEqual([
    { key: 'search.example', value: 2, count: 2 },
  ]);
});

test('on a large store the counts come first, the rest fills in, and events meanwhile count once', async () => {
  const stream = await streamOf(
    Array.from({ length: 50 }, (_, n) => request(T0 + n, { path: `/${n % 3}`, bytes: n })),
  );
  const stop = new AbortController();
  const query = 'range=all&section=Overview';
  const dashboard = { panels: async () => WEB_PANELS, kinds: async () => [] };
  const live = new LiveView(stream, parseView(query), dashboard, {
    scheduler: ROOMY,
    onChange() {},
    signal: stop.signal,
    large: 10,
  });

  // The boards' answers wait, so that the first frame cannot have them.
  let resolve;
  const [answer, asked] = [
    stream.planner.answer.bind(stream.planner),
    new Promise((done) => (resolve = done)),
  ];
  stream.planner.answer = (queries) =>
    answer(queries).map((cells, at) => (queries[at].by === 'path' ? asked.then(() => cells) : cells));
  const first = await live.refresh(T0);
  resolve();
  expect([dataOf(first, 'tile', 'Requests').value, dataOf(first, 'board', 'Paths')]).toEqual([50, undefined]);
  await put(stream, [request(T0 + 99, { bytes: 7 })]);
  const whole = await open(stream, query).refresh(T0);
  await expect.poll(() => live.refresh(T0)).toEqual(whole);
  stop.abort();
  await expect(live.refresh(T0)).rejects.toThrow(/abort/);
});

test('a period whose ends lie between panes, as a month in Paris does, is compared too', async () => {
  const [from, to] = ['2026-02-28T23:00:00Z', '2026-03-31T22:00:00Z'].map(Date.parse);
  const stream = await streamOf(
    [from - 40 * DAY, from - 1, from - 2, from, to - 1, to].map((time) => request(time)),
  );
  const frame = await open(stream, `from=${iso(from)}&to=${iso(to)}`).refresh(to + DAY);
  expect(dataOf(frame, 'tile', 'Requests')).toMatchObject({ value: 2, previous: 2 });
});

test('a table is sorted among all of its values, by any column and either way', async () => {
  const busy = Array.from({ length: 3000 }, (_, n) => request(T0 + 1, { client: `c${n % 1500}`, bytes: 10 }));
  const stream = await streamOf([
    ...busy,
    request(T0, { client: 'large', bytes: 9000 }),
    request(T0 + 2, { client: 'last', bytes: 1, status: 500 }),
  ]);
  const table = webPanels(stream.columns).find(({ title }) => title === 'Clients in detail');
  const firstBy = async (title, ascending) => {
    const column = title && table.columns.findIndex((one) => one.title === title);
    const panels = [{ ...table, limit: 2, sort: { column, ascending } }];
    return (await open(stream, 'range=all', { panels }).refresh(T0 + 9)).panel0.rows[0].key;
  };
  expect([await firstBy('Bytes', false), await firstBy('Bytes', true)]).toEqual(['large', 'last']);
  expect([await firstBy('Errors', false), await firstBy('Last seen', true)]).toEqual(['last', 'large']);
  expect([await firstBy(undefined, false), await firstBy(undefined, true)]).toEqual(['last', 'c0']);
});

test('the part of a period that is still to come has no values, and not zeros', async () => {
  const from = floorTo(T0, DAY);
  const stream = await streamOf([request(from), request(from + 2 * DAY)]);
  const frame = await open(stream, `from=${iso(from)}&to=${iso(from + 100 * DAY)}`).refresh(from + 3.5 * DAY);
  expect(dataOf(frame, 'tile', 'Requests').spark).toEqual([1, 0, 1, 0, ...Array(96).fill(null)]);
});
