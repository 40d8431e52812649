import { describe, expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { scannedSite } from '../support/site.ts';
import { episodesIn } from '../support/traffic.ts';

const SEEDS = Array.from({ length: Number(process.env.SPIKE_RUNS ?? 3) }, (_, run) => run + 1);
/** Each seed meets the scans, and the rules' steps, at another moment. */
const onsetOf = (seed) => 30 * MINUTE + ((seed * 97) % 360) * SECOND;
const on = (wanted, change) => (row) => row.route === wanted && change;
const slower = ({ duration_ms }) => ({ duration_ms: 10 * duration_ms });
const newAsset = { path: '/app.v2.js', route: '/app.v2.js', status: 404 };

async function expectOne(rows, onset, within, named, length) {
  const episodes = await episodesIn(rows);
  expect(episodes).toMatchObject([{ message: expect.stringMatching(named) }]);
  const [start, end] = [episodes[0].start, episodes[0].end].map((time) => Date.parse(time) - T0 - onset);
  expect(start).toSatisfy((delay) => delay > 0 && delay <= within);
  expect(end).toBeGreaterThanOrEqual(length);
  expect(end).toBeLessThanOrEqual(length + 16 * MINUTE);

  const [first] = await episodesIn(rows.filter(({ time }) => time < T0 + onset + start));
  expect(first.message).toMatch(named);
}

describe.each([
  ['with clients', undefined],
  ['behind a proxy', () => ({ client: '10.0.0.1' })],
  ['with no clients', () => ({ client: null })],
])('a site that is being scanned, %s', (_, always) => {
  test('scanners alone raise nothing', async () => {
    for (const seed of SEEDS)
      expect(await episodesIn(scannedSite(seed, T0, { onset: HOUR, length: 0, always }))).toEqual([]);
  });

  test.each([
    ['a route with ids fails', on('/users/:id/orders', { status: 500 }), 30 * SECOND, /\/users\/:id\/orders/],
    [
      'an endpoint with 1% of the traffic fails',
      on('/api/refund', { status: 500 }),
      3 * MINUTE,
      /\/api\/refund/,
    ],
    [
      'one upstream of four fails',
      (row) => row.upstream_addr === '10.0.0.2:8080' && { status: 502 },
      30 * SECOND,
      /10\.0\.0\.2:8080/,
    ],
    ['an asset goes missing', on('/logo.png', { status: 404 }), 4 * MINUTE, /\/logo\.png/],
    ['a new asset was never deployed', on('/app.js', newAsset), 4 * MINUTE, /\/app\.v2\.js/],
    ['all requests take ten times as long', slower, 2 * MINUTE, /^Requests slow for [^,]*$/],
    [
      'one route takes ten times as long',
      (row) => row.route === '/search' && slower(row),
      2 * MINUTE,
      /\/search/,
    ],
    ['traffic falls by 90%', (_, random) => (random.chance(0.9) ? null : {}), 10 * MINUTE, /^Traffic down/],
    [
      'errors, slowness and a fall come together',
      (row, random) =>
        random.chance(0.85) ? null : { ...slower(row), status: random.chance(0.5) ? 503 : 200 },
      MINUTE,
      /503s/,
    ],
  ])('%s', async (_, trouble, within, named) => {
    for (const seed of SEEDS) {
      const [onset, length] = [onsetOf(seed), 15 * MINUTE];
      await expectOne(
        scannedSite(seed, T0, { onset, length, trouble, always }),
        onset,
        within,
        named,
        length,
      );
    }
  });

  test('three minutes broken and three sound, for an hour', async () => {
    const trouble = (_, random, elapsed) =>
      elapsed % (6 * MINUTE) < 3 * MINUTE && random.chance(0.5) && { status: 500 };
    for (const seed of SEEDS) {
      const onset = onsetOf(seed);
      await expectOne(
        scannedSite(seed, T0, { onset, length: HOUR, trouble, always }),
        onset,
        30 * SECOND,
        /^500s/,
        57 * MINUTE,
      );
    }
  });
});

/** 12 events a second for 50 minutes, with trouble in ten of them. */
function eventsOf(seed, make) {
  const random = new Random(seed);
  return Array.from({ length: 3000 }, (_, second) => second * SECOND).flatMap((elapsed) =>
    Array.from({ length: random.poisson(12) }, () => ({
      time: T0 + elapsed,
      ...make(random, elapsed >= onsetOf(seed) && elapsed < onsetOf(seed) + 10 * MINUTE),
    })),
  );
}

function appService(random, broken) {
  const path = random.pick(['/', '/', '/about', '/api/pay']);
  const status = broken && path === '/api/pay' ? 500 : 200;
  const client = `192.0.2.${random.below(200)}`;
  return {
    resourceId: '/SUBSCRIPTIONS/1',
    category: 'AppServiceHTTPLogs',
    path,
    route: path,
    status,
    'properties.ScStatus': status,
    client,
  };
}

function job(random, broken) {
  const name = random.pick(['Resize', 'Invoice', 'Mail', 'Sync', 'Clean']);
  return { name, failed: random.chance(broken && name === 'Invoice' ? 1 : 0.005) };
}

test.each([
  ['App Service events fail', appService, 30 * SECOND, /\/api\/pay/],
  [
    'they fail as a tenth of a mixed hub',
    (random, broken) =>
      random.chance(0.1)
        ? appService(random, broken)
        : {
            resourceId: '/SUBSCRIPTIONS/2',
            category: 'StorageRead',
            path: '/blob',
            route: '/blob',
            status: random.chance(0.02) ? 503 : 200,
          },
    3 * MINUTE,
    /\/api\/pay/,
  ],
  [
    "one function's level turns to Error",
    (random, broken) => {
      const { name, failed } = job(random, broken);
      return {
        functionName: name,
        level: failed ? 'Error' : 'Information',
        message: failed ? 'It threw' : 'Done',
        event_outcome: failed ? 'error' : 'ok',
      };
    },
    MINUTE,
    /of them with functionName Invoice/,
  ],
  [
    "one queue's success turns to false",
    (random, broken) => {
      const { name, failed } = job(random, broken);
      return { queue: name, success: !failed, event_outcome: failed ? 'error' : 'ok' };
    },
    MINUTE,
    /of them with queue Invoice$/,
  ],
])('%s', async (_, make, within, named) => {
  for (const seed of SEEDS) await expectOne(eventsOf(seed, make), onsetOf(seed), within, named, 10 * MINUTE);
});
