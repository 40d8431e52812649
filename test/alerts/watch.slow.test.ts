import { expect, test } from 'vitest';
import { loadConfig } from '../../server/config/load.ts';
import { Random } from '../../server/demo/random.ts';
import { addressDeliveries } from '../../server/store/migration/deliveries.ts';
import { migrateAlerts } from '../../server/store/migration/format-1/alerts.ts';
import { moveSilences } from '../../server/store/migration/format-2.ts';
import { storeEpisodes } from '../../server/store/migration/format-3.ts';
import { MINUTE, SECOND } from '../../shared/time.ts';
import { fileOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { put } from '../support/store.ts';
import { episodesIn, LATER, traffic } from '../support/traffic.ts';
import { watched } from '../support/watched.ts';

const configOf = async (alerts) =>
  (await loadConfig(fileOf(`streams: { a: { logs: a, alerts: ${alerts} } }`), {})).streams.a.alerts;
const gist = (episodes) =>
  episodes.map(({ rule, start, end, since, until, message }) => ({
    rule,
    start,
    end,
    since,
    until,
    message,
  }));

const phase = (minutes, share, rate = 2) => ({ minutes, rate, errors: { 404: 0.04, 500: share } });

test('live, an incident is raised once, outlives a restart, and ends as a replay has it', async () => {
  const rows = traffic(1, [phase(8, 0), phase(4, 0.4), phase(6, 0)]);
  const live = await watched();
  await live.play(rows, T0 + 10 * MINUTE);
  const [{ id, end }] = live.episodes();
  expect([end, live.news]).toEqual([null, ['5xx raised']]);
  await live.watch.episodes.acknowledge(id, true);

  await live.restart();
  await live.play(rows, T0 + 18 * MINUTE);
  expect(live.episodes()).toMatchObject([{ id, acknowledged: true }]);
  expect(live.news).toEqual(['5xx raised', '5xx resolved']);
  expect(gist(live.episodes())).toEqual(gist(await episodesIn(rows)));
});

test.each([
  [28.6, 3, ['5xx raised', '5xx raised']],
  [29.3, 1, ['5xx raised']],
  [27, 1, ['5xx raised']],
])(
  'a steady fault that begins at %d s, late in a step, and fails one request in %d, is news only once until it widens',
  async (onset, oneIn, afterWidening) => {
    const [live, every, widens] = [await watched(), 5 * SECOND, T0 + MINUTE];
    const rows = Array.from({ length: 110 * 320 }, (_, n) => {
      const time = T0 + Math.floor((n * SECOND) / 320);
      const fails = time >= widens || (time >= T0 + onset * SECOND && n % oneIn === 0);
      return { time, path: `/${n}`, client: '192.0.2.1', status: fails ? 500 : 200 };
    });
    await live.play(rows, T0 + 35 * SECOND, { every });
    await live.watch.episodes.acknowledge(live.episodes()[0].id, true);
    await live.play(rows, widens, { every });
    expect([live.news, live.episodes()]).toMatchObject([['5xx raised'], [{ acknowledged: true }]]);
    await live.play(rows, T0 + 110 * SECOND, { every: 25 * SECOND });
    expect(live.news).toEqual(afterWidening);
  },
);

test('a steady fault on two equally busy routes is news once, whichever leads, until a third fails', async () => {
  const [live, every] = [await watched(), 5 * SECOND];
  const missing = (minutes, pages) => ({
    ...phase(minutes, 0, 10),
    shape(_, random) {
      const page = random.pick([...'abcdefghij']);
      return { path: `/page-${page}`, status: pages.includes(page) ? 404 : 200 };
    },
  });
  const rows = traffic(2, [missing(12, ''), missing(1, 'ab'), missing(1, 'abc')]);
  await live.play(rows, T0 + 12 * MINUTE, { every: 4 * MINUTE });
  await live.play(rows, live.now + 15 * SECOND, { every });
  const [{ id, path }] = live.episodes();
  await live.watch.episodes.acknowledge(id, true);

  await live.play(rows, T0 + 13 * MINUTE, { every });
  expect([path, live.episodes()]).toMatchObject(['/page-b', [{ path: '/page-a', acknowledged: true }]]);
  expect(live.news).toEqual(['4xx raised']);

  await live.play(rows, T0 + 14 * MINUTE, { every: 30 * SECOND });
  expect(live.episodes()).toMatchObject([{ id, acknowledged: false }]);
  expect(live.news).toEqual(['4xx raised', '4xx raised']);
});

test('a log that is written late and in bursts still makes one episode', async () => {
  const rows = traffic(1, [phase(10, 0), phase(12, 0.4), phase(14, 0)]);
  const live = await watched();
  const bursts = rows.map((row) => ({
    row,
    due: Math.ceil((row.time + 3 * MINUTE) / (90 * SECOND)) * 90 * SECOND,
  }));
  while (live.now < T0 + 36 * MINUTE) {
    const due = bursts.filter(({ due }) => due === live.now).map(({ row }) => row);
    if (due.length > 0) await put(live.stream, due);
    await live.play([], live.now + 1);
  }
  expect(live.news).toEqual(['5xx raised', '5xx resolved']);
});

test('old files give the same episodes in any order, and notify nobody', async () => {
  const config = await configOf(
    '{ rules: [{ measure: share, where: status>=500, by: path, above: 60%, window: 5m, for: 5m }] }',
  );
  const rows = traffic(
    1,
    [phase(70, 0), phase(5, 0.3), phase(20, 0), phase(80, 0.8), phase(200, 0), phase(3, 0.5)].map(
      (phase) => ({ ...phase, rate: 1 }),
    ),
  );
  const expected = await episodesIn(rows, config);
  expect(expected.filter(({ rule }) => rule === '5xx')).toHaveLength(3);
  expect(expected.length).toBeGreaterThan(5);

  for (const seed of [1, 2, 3]) {
    const random = new Random(seed);
    const live = await watched(config);
    live.now = LATER;
    // Rotations of one server's log, and the logs of a second server over the same hours.
    const fileOf = ({ time, client }) => `${Math.floor((time - T0) / (73 * MINUTE))} ${client.endsWith('1')}`;
    const files = [...new Set(rows.map(fileOf))].map((name) => ({ name, order: random.next() }));
    for (const { name } of files.sort((a, b) => a.order - b.order)) {
      await put(
        live.stream,
        rows.filter((row) => fileOf(row) === name),
      );
      await live.play([], live.now + 1);
      if (random.chance(0.3)) await live.restart();
    }
    expect(live.episodes()).toEqual(expected);
    expect(live.news).toEqual([]);
  }
});

test('events from the future raise nothing, and do not hold back the present', async () => {
  const live = await watched();
  await put(live.stream, traffic(1, [phase(2, 1)], LATER));
  await live.play(traffic(1, [phase(2, 0), phase(1, 1)]), T0 + 3 * MINUTE);
  expect(live.episodes()).toMatchObject([{ start: expect.stringMatching(/^2026-03-03T10:02/), end: null }]);
});

test('a silence holds for a relapse too, until its time is up', async () => {
  const rows = traffic(1, [phase(1, 1), phase(6, 0), phase(5, 1)]);
  const live = await watched();
  await live.play(rows, T0 + MINUTE);
  await live.watch.episodes.silence(live.episodes()[0].id, T0 + 9 * MINUTE);
  await live.play(rows, T0 + 8 * MINUTE);
  expect(live.episodes()[1]).toMatchObject({ end: null, silencedUntil: '2026-03-03T10:09:00.000Z' });
  expect(live.news).toEqual(['5xx raised', '5xx resolved']);

  await live.play(rows, T0 + 10 * MINUTE);
  expect([live.episodes()[1].silencedUntil, live.news.slice(2)]).toEqual([null, ['5xx raised']]);
});

const minutely = (values, make) =>
  values.flatMap((value, minute) =>
    [0, 20, 40].flatMap((second) =>
      make(value).map((row) => ({ time: T0 + minute * MINUTE + second * SECOND, ...row })),
    ),
  );

test('mean Temp by PlantType above 30 for 5 min', async () => {
  const config = await configOf(
    '{ rules: [{ name: too warm, field: Temp, by: PlantType, above: 30, for: 5m }] }',
  );
  const temps = [25, 35, 35, 35, 25, 25, 32, 32, 32, 32, 32, 32, 32, 29, 32, 32, 25, 25, 25, 25];
  const rows = minutely(temps, (Temp) => [
    { PlantType: 'Basil', Temp },
    { PlantType: 'Fern', Temp: 20 },
  ]);
  expect(await episodesIn(rows, config)).toMatchObject([
    {
      rule: 'too warm',
      start: '2026-03-03T10:11:50.000Z',
      end: '2026-03-03T10:18:00.000Z',
      message: 'too warm: Mean Temp at 32 where PlantType is Basil, above 30 for 9 min',
      view: expect.stringContaining('f=PlantType%3DBasil'),
    },
  ]);
});

test('p95 latency above 800 ms, with a filter', async () => {
  const config = await configOf(
    '{ rules: { measure: p95, field: duration_ms, where: path=/a, above: 800, severity: critical } }',
  );
  const rows = minutely([100, 1500, 100, 100], (duration_ms) => [
    { path: '/a', duration_ms },
    { path: '/b', duration_ms: 9000 },
  ]);
  expect(await episodesIn(rows, config)).toMatchObject([
    {
      severity: 'critical',
      start: '2026-03-03T10:01:10.000Z',
      message: expect.stringMatching(/^p95 duration_ms with path=\/a at 1.(49|5) s, above 0.8 s/),
    },
  ]);
});

test('a count below a threshold sees a device that has stopped, but not the time before it began', async () => {
  const config = await configOf('{ rules: { by: device, below: 1, window: 2m } }');
  const rows = minutely([0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 1, 1], (on) => [
    { device: 'a' },
    ...(on ? [{ device: 'b' }] : []),
  ]);
  const during = (await episodesIn(rows, config)).filter(({ start }) => start < '2026-03-03T10:12');
  expect(during).toMatchObject([
    {
      start: '2026-03-03T10:07:45.000Z',
      message: expect.stringContaining('Events at 0 where device is b, below 1'),
    },
  ]);
});

test('a busy stream that goes silent, until it is back', async () => {
  const live = await watched();
  await live.play(traffic(1, [phase(5, 0)]), T0 + 8 * MINUTE);
  expect(live.episodes()).toMatchObject([
    {
      rule: 'silence',
      end: null,
      message: expect.stringMatching(/^No events for 3 min \(usually [12][.\d]*\/s\)$/),
    },
  ]);
  await live.restart();
  await live.play(traffic(1, [phase(1, 0)], T0 + 12 * MINUTE), T0 + 13 * MINUTE);
  expect(live.news).toEqual(['silence raised', 'silence resolved']);
});

test.each([
  ['a quiet stream', traffic(1, [phase(10, 0, 0.02)])],
  [
    'a stream that often pauses',
    traffic(
      1,
      [1, 4, 1, 4, 1].map((minutes, n) => phase(minutes, 0, n % 2 ? 0 : 0.9)),
      T0 - 10 * MINUTE,
    ),
  ],
  ['an old log', traffic(1, [phase(5, 0)], T0 - 60 * MINUTE)],
])('%s is not silent', async (_, rows) => {
  const live = await watched();
  await put(
    live.stream,
    rows.filter(({ time }) => time < T0 + MINUTE),
  );
  await live.play(
    rows.filter(({ time }) => time >= T0 + MINUTE),
    T0 + 9 * MINUTE,
  );
  expect(live.episodes()).toEqual([]);
});

test('a server whose sender is still on its way is not silent, until the sender has had its say', async () => {
  const live = await watched();
  const rows = Array.from({ length: 9 * 240 }, (_, n) => ({
    time: T0 + n * 5000,
    deviceId: `web${n % 9}`,
    temp: 20,
  }));
  live.now = T0 + 180 * MINUTE;
  live.inputs = [{ kind: 'sender', name: 'web0', state: 'following', awaited: true }];
  await put(
    live.stream,
    rows.filter(({ time, deviceId }) => deviceId !== 'web0' || time < T0 + 90 * MINUTE),
  );
  await live.play([], live.now + MINUTE);
  expect(live.news).toEqual([]);
  live.inputs[0].awaited = false;
  await live.play([], live.now + MINUTE);
  expect(live.episodes()).toMatchObject([{ rule: 'missing', message: expect.stringContaining('web0') }]);
});

test('a source that fails for more than a moment', async () => {
  const live = await watched();
  const stay = async (state, seconds) => {
    live.inputs = [{ name: 'hub/0', state, note: 'the key is refused' }];
    await live.play([], live.now + seconds * SECOND, { every: 5 * SECOND });
  };
  await stay('failed', 5);
  await stay('following', 20);
  expect(live.news).toEqual([]);
  await stay('failed', 20);
  expect(live.episodes()).toMatchObject([
    { message: 'hub/0 failed: the key is refused', view: 'tab=sources&stream=logs' },
  ]);
  await stay('following', 20);
  expect(live.news).toEqual(['source raised', 'source resolved']);
});

test('a jump in rejected lines, but not a steady few', async () => {
  const live = await watched({ silence: null });
  const minutes = async (count, bad) => {
    for (let n = 0; n < 2 * count; n++) {
      const rejected = Array.from({ length: bad }, () => ({
        origin: 'a.log',
        line: 1,
        reason: 'no time in "a secret" or "one that is cut',
        text: '',
      }));
      await put(
        live.stream,
        Array.from({ length: 200 - bad }, () => ({ time: live.now })),
        { rejected },
      );
      await live.play([], live.now + 1);
    }
  };
  await minutes(6, 1);
  expect(live.news).toEqual([]);
  await minutes(2, 50);
  expect(live.episodes()[0].message).toBe(
    '200 lines rejected in 2 min, 25.0% of all (usually 0.5%), most recently in a.log: no time in a value or a value',
  );
  await minutes(3, 1);
  expect(live.news).toEqual(['rejected raised', 'rejected resolved']);
});

test('logs that come 5 to 10 minutes late raise an outage as firing, and their lateness raises nothing', async () => {
  const rows = traffic(1, [phase(30, 0), phase(6, 0.5), phase(20, 0)]);
  const random = new Random(1);
  const late = rows.map((row) => ({
    row,
    due: Math.ceil((row.time + 5 * MINUTE + random.below(5 * MINUTE)) / MINUTE) * MINUTE,
  }));
  const live = await watched();
  const told = [];
  while (live.now < T0 + 60 * MINUTE) {
    const due = late.filter(({ due }) => due === live.now).map(({ row }) => row);
    if (due.length > 0) await put(live.stream, due);
    await live.play([], live.now + 1, { every: MINUTE });
    if (live.news.length > told.length) told.push((live.now - T0) / MINUTE);
  }
  expect(live.news).toEqual(['5xx raised', '5xx resolved']);
  expect(told[0]).toBeLessThanOrEqual(39);
  expect(told[1]).toBeGreaterThan(41);
});

test('trouble that turns from slow to failing is one episode, and asks for attention again', async () => {
  const taking = (ms) => (_, random) => ({ duration_ms: ms + random.below(ms) });
  const rows = traffic(1, [
    { ...phase(10, 0), shape: taking(30) },
    { ...phase(3, 0), shape: taking(600) },
    { ...phase(2, 0.5), shape: taking(600) },
    { ...phase(7, 0), shape: taking(30) },
  ]);
  const live = await watched();
  await live.play(rows, T0 + 13 * MINUTE);
  const [{ id }] = live.episodes();
  await live.watch.episodes.acknowledge(id, true);
  await live.play(rows, T0 + 15 * MINUTE);
  expect(live.episodes()).toMatchObject([
    { id, rule: '5xx', acknowledged: false, related: [{ rule: 'latency' }] },
  ]);
  await live.play(rows, T0 + 22 * MINUTE);
  expect(live.news).toEqual(['latency raised', '5xx raised', '5xx resolved']);
  expect(gist(live.episodes())).toEqual(gist(await episodesIn(rows)));
});

test("an earlier version's episodes stay as they are, and the upgrade notifies nobody", async () => {
  const live = await watched();
  const rows = traffic(1, [phase(20, 0), phase(6, 0.5), phase(8, 0)]);
  live.now = T0 + 24 * MINUTE;
  await put(
    live.stream,
    rows.filter(({ time }) => time < live.now),
  );
  const stored = (id, rule, from, to, told) => [
    `episode/${id}`,
    {
      id,
      rule,
      told,
      severity: 'critical',
      description: { message: id, filters: [] },
      finding: {
        key: null,
        since: T0 + from * MINUTE,
        start: T0 + (from + 0.5) * MINUTE,
        until: T0 + (to ?? 24) * MINUTE,
        end: to && T0 + to * MINUTE,
        facts: { raisedBy: rule, baseline: { requests: 1000, errors: {} }, seen: [] },
      },
    },
  ];
  const progress = {
    signature: '{"floor":0.01,"factor":2,"needsBaseline":false}',
    cursor: live.stream.head,
    horizon: live.now,
    owed: [],
  };
  await live.stream.putRecords(
    'alerts',
    new Map([
      stored('scan', '4xx', 10, 12, 'resolved'),
      stored('outage', '5xx', 20, null, 'raised'),
      ['acknowledged/outage', true],
      ['silence/["5xx",null]', T0 + 25 * MINUTE],
      ['progress', { '5xx': progress }],
    ]),
  );
  await migrateAlerts(live.stream);
  await moveSilences(live.stream);
  await storeEpisodes(live.stream);
  await addressDeliveries(live.stream, () => ['pager']);

  await live.restart();
  await live.play(rows, T0 + 24.5 * MINUTE);
  expect(live.episodes()).toMatchObject([
    { id: 'scan', message: 'scan', end: '2026-03-03T10:12:00.000Z' },
    { id: 'outage', end: null, acknowledged: true, silencedUntil: '2026-03-03T10:25:00.000Z' },
  ]);
  expect(live.news).toEqual([]);
  await live.play(rows, T0 + 33 * MINUTE);
  expect([live.episodes().map(({ id }) => id), live.news]).toEqual([['scan', 'outage'], ['5xx resolved']]);
});

test('a standing fault on one route neither hides nor takes over a new one on another', async () => {
  const failing =
    (...paths) =>
    ({ path }) =>
      paths.includes(path) && { status: 500 };
  const rows = traffic(1, [
    phase(8, 0),
    { ...phase(9, 0), shape: failing('/b') },
    { ...phase(3, 0), shape: failing('/b', '/c') },
  ]);
  const live = await watched();
  await live.play(rows, T0 + 12 * MINUTE, { every: MINUTE });
  const [{ id }] = live.episodes();
  await live.watch.episodes.acknowledge(id, true);
  await live.play(rows, T0 + 20 * MINUTE, { every: MINUTE });
  expect(live.episodes()).toMatchObject([
    { id, path: '/b', acknowledged: true, end: null },
    { path: '/c', acknowledged: false, end: null },
  ]);
  expect(live.news).toEqual(['5xx raised', '5xx raised']);
});
