import { expect, test } from 'vitest';
import { AlertWatch } from '../../server/alerts/evaluation/watch.ts';
import { rulesOf } from '../../server/alerts/rules/registry.ts';
import { Dashboard } from '../../server/dashboard/dashboard.ts';
import { HOUR, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

/** Half an hour of a hub. Storage always has some errors; App Service, a fiftieth of the events, has them for five minutes. */
const mixedHub = () =>
  streamOf(
    Array.from({ length: 1800 }, (_, second) => {
      const base = { time: T0 + second * SECOND, resourceId: '/SUBSCRIPTIONS/1' };
      const isDown = second >= 1200 && second < 1500 && second % 2 === 0;
      return [
        { ...base, category: 'AppServiceHTTPLogs', path: '/pay', status: isDown ? 500 : 200 },
        ...Array.from({ length: 24 }, (_, n) => ({
          ...base,
          category: 'StorageRead',
          path: '/blob',
          status: n === 0 && second % 5 === 0 ? 503 : 200,
        })),
        ...Array.from({ length: 24 }, () => ({
          ...base,
          category: 'FunctionAppLogs',
          level: 'Information',
          event_outcome: 'ok',
        })),
        { ...base, metricName: second % 2 ? 'Requests' : 'CpuTime', average: second },
      ];
    }).flat(),
  );

test('each kind has its own baseline, and the banner names the kind', async () => {
  const watch = await AlertWatch.open(await mixedHub(), rulesOf());
  await watch.finish(T0 + HOUR);
  expect(watch.episodes.list(T0 + HOUR)).toMatchObject([
    { rule: '5xx', message: expect.stringMatching(/^500s at 5\d% of AppServiceHTTPLogs requests/) },
  ]);
});

/** Half an hour of two kinds. `busy` always has some failures; `rare`, a fiftieth of the events, is as `isDown` says. */
const ownKinds = (field, isDown) =>
  Array.from({ length: 1800 }, (_, second) => {
    const event = (kind, fails) => ({
      time: T0 + second * SECOND,
      [field]: kind,
      event_outcome: fails ? 'error' : 'ok',
    });
    return [event('rare', isDown(second)), ...Array.from({ length: 49 }, (_, n) => event('busy', n === 0))];
  }).flat();

async function episodesOf(events) {
  const watch = await AlertWatch.open(await streamOf(events), rulesOf({ traffic: null }));
  await watch.finish(T0 + HOUR);
  return watch.episodes.list(T0 + HOUR);
}

test.each(['type', 'eventType'])(
  'so has each value of %s, in events that are not from Azure',
  async (field) => {
    const events = ownKinds(field, (second) => second >= 1200 && second < 1500 && second % 2 === 0);
    expect(await episodesOf(events)).toMatchObject([
      { rule: 'failed', message: expect.stringMatching(/^Failures at 5\d% of rare events/) },
    ]);
  },
);

test('a kind that always fails is no news, and an outage of all kinds is one episode', async () => {
  const events = ownKinds('type', () => true);
  expect(await episodesOf(events)).toEqual([]);
  const outage = events.map((event) =>
    event.time >= T0 + 1200 * SECOND && event.time < T0 + 1500 * SECOND
      ? { ...event, event_outcome: 'error' }
      : event,
  );
  expect(await episodesOf(outage)).toHaveLength(1);
});

test('each kind has its own panels, and metrics are never averaged together', async () => {
  const dashboard = await Dashboard.open(await mixedHub());
  const kinds = Object.fromEntries((await dashboard.kinds()).map(({ label, filter }) => [label, filter]));
  expect(Object.keys(kinds)).toEqual(['AppServiceHTTPLogs', 'FunctionAppLogs', 'Metrics', 'StorageRead']);

  const splitsOf = async (label) => (await dashboard.panels([kinds[label]])).map(({ by }) => by);
  expect(await splitsOf('StorageRead')).toContain('path');
  expect(await splitsOf('FunctionAppLogs')).not.toContain('path');
  const averages = (await dashboard.panels([kinds.Metrics])).filter(({ field }) => field === 'average');
  expect(averages).not.toEqual([]);
  for (const { by, where } of averages) expect(by ?? where[0].field).toBe('metricName');
});
