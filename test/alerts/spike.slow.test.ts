import { describe, expect, test } from 'vitest';
import { atLeast, fisher } from '../../server/alerts/statistics/binomial.ts';
import { DAY, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { episodesIn, HEALTHY, traffic } from '../support/traffic.ts';

const RUNS = Number(process.env.SPIKE_RUNS ?? 8);

/** Plays the same story with different seeds on different days. Returns each day's episodes, timed from its start. */
async function simulate(phases, runs = RUNS) {
  const starts = Array.from({ length: runs }, (_, run) => T0 + run * (DAY + SECOND));
  const episodes = await episodesIn(starts.flatMap((start, run) => traffic(run + 1, phases, start)));
  return starts.map((start) =>
    episodes
      .map((episode) => ({
        ...episode,
        start: Date.parse(episode.start) - start,
        end: Date.parse(episode.end) - start,
      }))
      .filter(({ start }) => start >= 0 && start < DAY),
  );
}

test("Fisher's test gives the chances of the lady tasting tea", () => {
  expect([4, 3, 2, 0].map((right) => 70 * fisher(right, 4, 4 - right, 4))).toEqual(
    [1, 17, 53, 70].map((ways) => expect.closeTo(ways, 6)),
  );
});

test('binomial tails', () => {
  expect(atLeast(2, 4, 0.5)).toBeCloseTo(11 / 16, 12);
  expect(atLeast(4, 4, 0.01) * 1e8).toBeCloseTo(1, 9);
  expect(atLeast(60, 100, 0.5)).toBeCloseTo(0.028443966820490392, 9);
  expect(atLeast(10, 100, 0.5)).toBeCloseTo(1, 12);
});

test.each([
  ['0.2 requests a second', [{ minutes: 600, rate: 0.2 }], RUNS],
  ['200 requests a second', [{ minutes: 40, rate: 200 }], Math.ceil(RUNS / 8)],
  ['a steady third of 404s', [{ minutes: 90, rate: 3, errors: { ...HEALTHY, 404: 1 / 3 } }], RUNS],
  [
    'a tenfold surge',
    [
      { minutes: 20, rate: 3 },
      { minutes: 10, rate: 30 },
      { minutes: 10, rate: 3 },
    ],
    RUNS,
  ],
  [
    'a hundredfold surge soon after a quiet start',
    [0.2, 20].map((rate) => ({ minutes: 10, rate, errors: { 404: 0.1 } })),
    RUNS,
  ],
])('no alarm on a healthy site with %s', async (_, phases, runs) => {
  expect((await simulate(phases, runs)).flat()).toEqual([]);
});

test.each([
  ['15% 500s on a busy site', 20, { 500: 0.15 }, 3, 30 * SECOND, 500],
  ['a hard outage on a busy site', 20, { 404: 0, 500: 0, 503: 1 }, 1, 6 * SECOND, 503],
  ['a full outage at 0.2 requests a second', 0.2, { 404: 0, 500: 1 }, 10, 90 * SECOND, 500],
  ['404s from 4% to 25%', 3, { 404: 0.25 }, 10, 2 * MINUTE, 404],
  ['a slow burn of 4% 502s', 3, { 502: 0.04 }, 40, 10 * MINUTE, 502],
  ['an outage longer than the baseline', 1, { 500: 0.5 }, 100, MINUTE, 500],
])(
  '%s is one episode, raised in time and ended within 5 minutes',
  async (_, rate, errors, minutes, within, status) => {
    const runs = await simulate([
      { minutes: 15, rate },
      { minutes, rate, errors: { ...HEALTHY, ...errors } },
      { minutes: 15, rate },
    ]);
    const [onset, recovery] = [15 * MINUTE, (15 + minutes) * MINUTE];
    for (const episodes of runs) {
      expect(episodes).toMatchObject([
        { status, path: null, severity: status >= 500 ? 'critical' : 'warning' },
      ]);
      expect(episodes[0].start - onset).toSatisfy((delay) => delay > 0 && delay <= within);
      expect(episodes[0].end - recovery).toSatisfy((delay) => delay > 0 && delay <= 5 * MINUTE);
    }
  },
);

test('a log that is full of 500s from its first line raises an episode, which ends with the log', async () => {
  for (const episodes of await simulate([{ minutes: 5, rate: 1, errors: { 500: 1 } }], 1)) {
    expect(episodes).toMatchObject([
      { message: expect.stringMatching(/^500s at 100% of requests for 5 min$/) },
    ]);
    expect(episodes[0].end).toBeLessThanOrEqual(10 * MINUTE);
  }
});

test('one outage does not excuse the next', async () => {
  const phases = [
    [15, 0],
    [10, 1],
    [25, 0],
    [3, 0.1],
    [6, 0],
  ].map(([minutes, share]) => ({ minutes, rate: 5, errors: { 500: share } }));
  for (const episodes of await simulate(phases, 2)) expect(episodes).toHaveLength(2);
});

test('built-in rules can be tuned or turned off', async () => {
  const rows = traffic(1, [{ minutes: 5, rate: 10, errors: { 500: 0.1 } }]);
  expect(await episodesIn(rows, { '5xx': { severity: 'warning' } })).toMatchObject([{ severity: 'warning' }]);
  expect(await episodesIn(rows, { '5xx': { floor: 0.2 } })).toEqual([]);
  expect(await episodesIn(rows, { '5xx': null })).toEqual([]);
});

test('routes that have always failed are no news, however young the stream', async () => {
  const shape = (_, random) => random.chance(0.02) && { path: `/old${random.below(20)}.png`, status: 404 };
  expect((await simulate([{ minutes: 70, rate: 5, errors: {}, shape }], 4)).flat()).toEqual([]);
});

test('on a quiet site, a page that fails its few visitors fires until it is seen to work', async () => {
  const rows = Array.from({ length: 240 }, (_, n) => ({
    time: T0 + n * 25 * MINUTE,
    path: '/',
    client: `192.0.2.${n}`,
    status: n >= 50 && n < 200 ? 500 : 200,
  }));
  const [{ start, end }, ...others] = await episodesIn(rows);
  const visits = [start, end].map((time) => Math.floor((Date.parse(time) - T0) / (25 * MINUTE)));
  expect([visits, others]).toEqual([[54, 200], []]);
});

describe('the cause', () => {
  const storyOf = async (during, always = {}) => {
    const phases = [{ minutes: 30 }, { minutes: 2, ...during }, { minutes: 6 }];
    const episodes = await episodesIn(
      traffic(
        1,
        phases.map((phase) => ({ rate: 20, ...always, ...phase })),
      ),
    );
    expect(episodes).toHaveLength(1);
    return { ...episodes[0], filters: new URLSearchParams(episodes[0].view).getAll('f') };
  };

  test('says what, how much, against what and where', async () => {
    expect(await storyOf({ shape: ({ path }) => path === '/api/checkout' && { status: 500 } })).toMatchObject(
      {
        message: expect.stringMatching(
          /^500s at 100% of requests to \/api\/checkout for 2 min \(usually 0\.\d%\), or (9\.\d|1\d)% of all requests$/,
        ),
        status: 500,
        path: '/api/checkout',
        since: '2026-03-03T10:30:00.000Z',
        until: '2026-03-03T10:32:00.000Z',
        filters: ['status=500', 'route=/api/checkout'],
      },
    );
  });

  test('a path that has most errors because it has most requests is not named', async () => {
    const shape = (_, random) => random.chance(0.9) && { path: '/api' };
    expect(await storyOf({ errors: { 500: 0.3 } }, { shape })).toMatchObject({
      path: null,
      filters: ['status=500'],
    });
  });

  test('a path that always fails is not blamed for a rise elsewhere', async () => {
    const shape = ({ path }) => path === '/a' && { status: 404 };
    const more = { errors: { 404: 0.05, 403: 0.2 } };
    expect(await storyOf(more, { shape, errors: {} })).toMatchObject({ status: 403, path: null });
  });

  test('a path that has all requests now, and had few, is named', async () => {
    expect(await storyOf({ shape: () => ({ path: '/api/checkout', status: 500 }) })).toMatchObject({
      path: '/api/checkout',
    });
  });

  test('one client that was served well, and now fails, is named by its address', async () => {
    const always = { shape: (_, random) => random.chance(0.2) && { client: '192.0.2.7' } };
    const during = { shape: (_, random) => random.chance(0.2) && { status: 500, client: '192.0.2.7' } };
    expect(await storyOf(during, always)).toMatchObject({
      message: expect.stringMatching(/of them from 192.0.2.7$/),
      path: null,
    });
  });

  test('several codes at once name none', async () => {
    expect(await storyOf({ errors: { 502: 0.2, 503: 0.2, 504: 0.2 } })).toMatchObject({
      message: expect.stringMatching(/^5xx errors at \d\d% of requests/),
      status: null,
      filters: ['status>=500', 'status<=599'],
    });
  });
});
