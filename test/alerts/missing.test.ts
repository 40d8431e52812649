import { expect, test } from 'vitest';
import { MaintenanceWindows } from '../../server/alerts/episodes/maintenance.ts';
import { HOUR, iso, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';
import { episodesIn, traffic } from '../support/traffic.ts';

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

test('a scheduled window follows its time zone', async () => {
  const windows = await MaintenanceWindows.open(await streamOf(), [
    { cron: '0 2 * * SUN', for: HOUR, timezone: 'Europe/Paris' },
  ]);
  const ends = ['00:59', '01:00', '01:59', '02:00'].map((at) =>
    windows.endAt(Date.parse(`2026-03-08T${at}Z`)),
  );
  expect(ends.map((end) => end && iso(end).slice(11, 16))).toEqual([undefined, '02:00', '02:00', undefined]);
});
