import { expect, test, vi } from 'vitest';
import { scansIn } from '../../server/alerts/rules/scans.ts';
import { DAY } from '../../shared/time.ts';
import { request, rolledUp, rollup, START } from '../live/trend-support.ts';

const visits = (client, failed, paths, served) => [
  ...Array.from({ length: failed }, (_, n) => request(START + n, `/${n % paths}`, { client, status: 404 })),
  ...Array.from({ length: served }, (_, n) => request(START + n, '/', { client })),
];

test('a scanner fails on twenty paths, and on four fifths of its requests', async () => {
  const events = [
    ...visits('least', 20, 20, 5),
    ...visits('busiest', 90, 30, 0),
    ...visits('few paths', 50, 19, 0),
    ...visits('visitor', 40, 40, 11),
    ...visits(null, 30, 30, 0),
  ];
  expect(await scansIn(await rolledUp(events, [rollup(DAY, ['client'])]), {})).toEqual([
    { client: 'busiest', requests: 90, paths: 30 },
    { client: 'least', requests: 20, paths: 20 },
  ]);
});

test('where no client mostly fails, rollups alone answer', async () => {
  const stream = await rolledUp(visits('visitor', 40, 40, 11), [rollup(DAY, ['client'])]);
  const [asked, fromRollup] = [vi.spyOn(stream, 'aggregate'), vi.spyOn(stream.planner, 'fromRollup')];
  expect(await scansIn(stream, {})).toEqual([]);
  expect([asked.mock.calls.length, fromRollup.mock.calls.length]).toEqual([2, 2]);
});
