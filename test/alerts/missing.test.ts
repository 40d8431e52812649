import { expect, test } from 'vitest';
import { listGone, openGone } from '../../server/alerts/rules/gone.ts';
import { HOUR, iso, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { put } from '../support/store.ts';
import { episodesIn, traffic } from '../support/traffic.ts';
import { watched } from '../support/watched.ts';

const fleet = (reports, count = 30) =>
  Array.from({ length: 180 }, (_, turn) =>
    Array.from({ length: count }, (_, n) => ({
      time: T0 + turn * 30 * SECOND + n * 100,
      deviceId: reports(`sensor-${n}`, turn / 2),
      temp: 20,
    })).filter(({ deviceId }) => deviceId),
  ).flat();

const missingIn = async (rows) => (await episodesIn(rows)).filter(({ rule }) => rule === 'missing');

test('sensors that stop together are one episode, within ten minutes', async () => {
  const episodes = await missingIn(fleet((name, minute) => (minute < 60 || !/-[37]$/.test(name)) && name));
  expect(episodes).toMatchObject([
    {
      severity: 'warning',
      message: expect.stringMatching(/^2 devices \(sensor-3, sensor-7\) were silent/),
    },
  ]);
  expect(Date.parse(episodes[0].start) - T0 - HOUR).toBeLessThanOrEqual(10 * MINUTE);
});

test('a sensor that stops some minutes after another has its own episode, and its own time', async () => {
  const stops = { 'sensor-3': 60, 'sensor-7': 66 };
  const episodes = await missingIn(fleet((name, minute) => minute < (stops[name] ?? Infinity) && name));
  expect(episodes.map(({ since, message }) => [since.slice(11, 19), message.split(',')[0]])).toEqual([
    ['10:59:30', 'The device sensor-3 was silent for 29 min'],
    ['11:05:30', 'The device sensor-7 was silent for 23 min'],
  ]);
});

test('a sensor that is gone for good is listed, is missed anew if that is taken back, and is off the list once it reports', async () => {
  const rows = fleet((name, minute) => (name !== 'sensor-1' || minute < 30) && name, 3);
  const live = await watched({ silence: null });
  const [gone, key] = [await openGone(live.stream), 'deviceId=sensor-1'];
  const after = async (minutes) => {
    await live.play(rows, live.now + minutes * MINUTE, { every: minutes > 3 ? 2 * MINUTE : 30 * SECOND });
    const listed = await listGone(live.stream, gone, live.now);
    return [
      live.episodes().map(({ resolution }) => resolution),
      listed.map(({ value, by }) => `${value} ${by}`),
    ];
  };
  expect(await after(42)).toEqual([[null], []]);
  await gone.set(key, { at: live.now, by: 'ops' });
  expect(await after(3)).toEqual([['gone'], ['sensor-1 ops']]);

  await gone.set(key, { ...gone.items.get(key), undoneAt: live.now });
  expect(await after(3)).toEqual([['gone', null], []]);
  const [first, second] = live.episodes();
  expect(first.end).toBe(iso(T0 + 42 * MINUTE));
  expect(second).toMatchObject({ since: first.since, previous: first.id, missing: [key] });

  await gone.set(key, { ...gone.items.get(key), at: live.now, by: null });
  expect(await after(3)).toEqual([['gone', 'gone'], ['sensor-1 null']]);
  await put(live.stream, [{ time: live.now, deviceId: 'sensor-1', temp: 20 }]);
  expect(await after(3)).toEqual([['gone', 'gone'], []]);
  expect(live.news).toEqual(['missing raised', 'missing resolved', 'missing raised', 'missing resolved']);
});

test.each([
  [
    'one that another replaced',
    (name, minute) => (name === 'sensor-3' && minute >= 60 ? 'sensor-new' : name),
  ],
  [
    'one that reports now and then',
    (name, minute) => (name !== 'sensor-3' || [1, 2, 9, 30, 31, 33, 50, 51, 52].includes(minute)) && name,
  ],
  ['all at once', (name, minute) => (minute < 40 || minute > 60) && name],
])('%s is not missing', async (_, reports) => {
  expect(await missingIn(fleet(reports))).toEqual([]);
});

test('a warm sensor that stops reporting has not recovered', async () => {
  const rows = fleet((name, minute) => (name !== 'sensor-1' || minute < 30) && name, 3).map((row) => ({
    ...row,
    temp: row.deviceId === 'sensor-1' ? 90 : 20,
  }));
  const rule = {
    name: 'Too warm',
    severity: 'critical',
    measure: 'max',
    field: 'temp',
    by: 'deviceId',
    above: 50,
    window: MINUTE,
    for: 0,
  };
  expect((await episodesIn(rows, { rules: [rule] })).filter(({ rule }) => rule === 'Too warm')).toMatchObject(
    [{ resolution: 'no data', message: expect.stringMatching(/^Too warm.*90/) }],
  );
});

test('a cookie that all failures share is never named', async () => {
  const shape = ({ status }, random) => ({
    http_cookie: status === 500 ? 'sid=4f9a1c' : `sid=${random.below(99)}`,
    token: status === 500 ? 'abc' : 'x',
  });
  const episodes = await episodesIn(
    traffic(1, [
      { minutes: 10, rate: 3, shape },
      { minutes: 4, rate: 3, errors: { 500: 0.4 }, shape },
    ]),
  );
  expect(episodes).toHaveLength(1);
  expect(JSON.stringify(episodes)).not.toMatch(/4f9a1c|abc/);
});
