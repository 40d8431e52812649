import { expect, test } from 'vitest';
import { MaintenanceWindows } from '../../server/alerts/episodes/maintenance.ts';
import { DAY, HOUR, iso, MINUTE } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

test('a scheduled window follows its time zone', async () => {
  const windows = await MaintenanceWindows.open(await streamOf(), [
    { cron: '0 2 * * SUN', for: HOUR, timezone: 'Europe/Paris' },
  ]);
  const ends = ['00:59', '01:00', '01:59', '02:00'].map((at) =>
    windows.endAt(Date.parse(`2026-03-08T${at}Z`)),
  );
  expect(ends.map((end) => end && iso(end).slice(11, 16))).toEqual([undefined, '02:00', '02:00', undefined]);
});

const DAILY = [{ cron: '0 10 * * *', for: HOUR }];

test('a scheduled window can be ended early, on every server, and comes again the next day', async () => {
  const stream = await streamOf();
  await (await MaintenanceWindows.open(stream, DAILY)).end(T0 + 10 * MINUTE, false);
  const windows = await MaintenanceWindows.open(stream, DAILY);
  expect([5 * MINUTE, 10 * MINUTE, DAY].map((later) => windows.endAt(T0 + later))).toEqual([
    T0 + 10 * MINUTE,
    undefined,
    T0 + DAY + HOUR,
  ]);
});

test.each([
  [false, T0 + HOUR],
  [true, undefined],
])(
  'ending a window that was begun ends the scheduled one too only if all are to end (%s)',
  async (all, end) => {
    const windows = await MaintenanceWindows.open(await streamOf(), DAILY);
    await windows.begin(T0 + MINUTE, 2 * HOUR);
    await windows.end(T0 + 2 * MINUTE, all);
    expect(windows.endAt(T0 + 3 * MINUTE)).toBe(end);
  },
);

test('of scheduled windows that overlap, those that have started end, and the next still comes', async () => {
  const windows = await MaintenanceWindows.open(await streamOf(), [{ cron: '*/10 * * * *', for: HOUR }]);
  await windows.end(T0 + MINUTE, true);
  expect([2, 11].map((minutes) => windows.endAt(T0 + minutes * MINUTE))).toEqual([
    undefined,
    T0 + 70 * MINUTE,
  ]);
});
