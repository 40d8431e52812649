// Kinds of trouble, and of noise, that small real sites have.

import { describe, expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { moments, request, scan, smallSite, visitor } from '../support/small-site.ts';
import { episodesIn } from '../support/traffic.ts';

const SEEDS = Array.from({ length: Number(process.env.SPIKE_RUNS ?? 4) }, (_, run) => run + 1);
const messagesIn = async (rows) => (await episodesIn(rows)).map(({ message }) => message);
const within = (at, from, length) => at >= from && at < from + length;
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

describe.each(SEEDS)('seed %d', (seed) => {
  test('two faults that fail in bursts for three days are a few episodes, and a prefix is named before a client', async () => {
    const random = new Random(seed);
    const bursts = (make) => {
      const rows = [];
      for (let at = 3 * HOUR + random.below(HOUR); at < 3 * DAY; at += 45 * MINUTE + random.below(7 * HOUR))
        rows.push(...make(at));
      return rows;
    };
    const pictures = bursts((at) => {
      const client = visitor(random);
      const pages = times(25, (n) => request(at - 5 * MINUTE + n * 5 * SECOND, '/shop', 200, client));
      return [
        ...pages,
        ...times(40, (n) =>
          request(at + n * 2 * SECOND, `/img/goods/p${random.below(900)}.jpg`, 500, client),
        ),
      ];
    });
    const searches = bursts((at) =>
      times(12, (n) => request(at + n * 9 * SECOND, '/search', 500, visitor(random))),
    );
    const pages = ['/', '/', '/shop', '/search', '/about', ...times(3, (n) => `/img/goods/ok${n}.jpg`)];
    const episodes = await episodesIn([...smallSite(seed, { hours: 80, pages }), ...pictures, ...searches]);

    expect([...new Set(episodes.map(({ path }) => path))].sort()).toEqual(['/img/goods/', '/search']);
    expect(episodes.length).toBeLessThanOrEqual(8);
    expect(episodes.filter(({ message }) => message.includes('198.51'))).toEqual([]);
    expect(episodes.slice(2).filter(({ previous }) => previous === null)).toEqual([]);
  });

  test.each([
    ['a busy site', 120, ['/cart', '/shop', '/contact']],
    ['a quiet site', 3, ['/cart', '/shop', '/contact']],
    ['a site where they are rare', 20, ['/rare/a', '/seldom', '/cart']],
  ])('three routes that fail together on %s are one episode', async (_, perMinute, broken) => {
    const pages = [...times(30, () => '/'), ...times(6, () => broken[2]), broken[0], broken[0], broken[1]];
    const statusOf = (path, at) => broken.includes(path) && within(at, 5 * HOUR, 3 * HOUR) && 500;
    expect(await messagesIn(smallSite(seed, { hours: 12, perMinute, pages, statusOf }))).toHaveLength(1);
  });

  test('a whole site that fails at two requests a minute is one episode, although most are for its home page', async () => {
    const pages = [...times(20, () => '/'), '/about', '/shop', '/contact'];
    const statusOf = (_, at) => within(at, 26 * HOUR, 4 * HOUR) && 502;
    expect(await messagesIn(smallSite(seed, { hours: 34, pages, statusOf }))).toEqual([
      expect.stringMatching(/502s/),
    ]);
  });

  test.each([
    [7, 30],
    [7, 1],
    [40, 5],
  ])(
    '403s for nearly all who come after %d h with no lines are found, at %d a minute',
    async (gap, perMinute) => {
      const from = (72 + gap) * HOUR;
      const statusOf = (_, __, random) => random.chance(0.92) && 403;
      const episodes = await episodesIn([
        ...smallSite(seed, { hours: 72 }),
        ...smallSite(seed + 100, { from, hours: 3, perMinute, statusOf }),
      ]);
      expect(episodes).toMatchObject([
        { status: 403, message: expect.stringMatching(/^403s at \d\d% of requests/) },
      ]);
      expect(Date.parse(episodes[0].start) - T0 - from).toBeLessThan((30 * MINUTE) / Math.min(perMinute, 10));
    },
  );

  test.each([
    ['that have worked', 0],
    ['that are each new', 5 * HOUR],
  ])('38 sibling routes %s, and fail a fifth of the time, count together', async (_, from) => {
    const random = new Random(seed);
    const words = moments(random, from, 9 * HOUR, 1.5).map((at) => {
      const word = `${at < 6 * HOUR && from > 0 ? 'old' : 'word'}${'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKL'[random.below(38)]}`;
      return request(
        at,
        `/api/say/${word}`,
        at >= 6 * HOUR && random.chance(0.2) ? 500 : 200,
        visitor(random),
      );
    });
    expect(await episodesIn([...smallSite(seed, { hours: 9, perMinute: 30 }), ...words])).toMatchObject([
      { path: '/api/say/', message: expect.stringMatching(/^500s at \d\d% of requests to \/api\/say\/\*/) },
    ]);
  });

  test.each([20 * MINUTE, 90 * MINUTE])(
    'a home page that fails 17 of 17 times is found amid a scan (in %d ms)',
    async (length) => {
      const [random, onset] = [new Random(seed), 30 * HOUR];
      const rows = smallSite(seed, { hours: 36, perMinute: 0.4 }).filter(
        ({ time, path }) => path !== '/' || !within(time - T0, onset, length),
      );
      rows.push(...times(17, (n) => request(onset + (n * length) / 17, '/', 500, `198.51.100.${n % 8}`)));
      rows.push(...scan(random, onset - MINUTE, 3700, '203.0.113.200', length / 3700));
      expect(await messagesIn(rows)).toEqual([expect.stringMatching(/^500s at 100% of requests to \/ /)]);
    },
  );

  test.each([
    ['a crawler', (random) => [`66.249.66.${random.below(30)}`, 'Crawler/2.1', true]],
    ['one polling tab', () => ['198.51.100.7', 'Browser/1', false]],
    ['a script that changes its agent', (random) => ['198.51.100.7', `Browser/${random.below(99)}`, false]],
  ])('traffic has not fallen when %s stops', async (_, who) => {
    const random = new Random(seed);
    const own = moments(random, 2 * HOUR, 5 * HOUR, 120).map((at) => {
      const [client, agent, bot] = who(random);
      return { ...request(at, '/shop', 200, client, agent), bot };
    });
    const visits = smallSite(seed, { hours: 8, perMinute: 3 }).map((row) => ({ ...row, bot: false }));
    expect(await messagesIn([...visits, ...own])).toEqual([]);
  });

  test.each([
    ['with their own addresses', (row) => row],
    ['behind a proxy', (row) => ({ ...row, client: '10.0.0.1' })],
    [
      'with one app, behind two proxies',
      (row, n) => ({ ...row, client: `10.0.0.${n % 2}`, user_agent: 'App/1' }),
    ],
    [
      'with no agents, behind a proxy that some pass by',
      (row, n) => ({ ...row, client: n % 200 ? '10.0.0.1' : row.client, user_agent: null }),
    ],
  ])('traffic has fallen when visitors %s stop', async (_, seen) => {
    const rows = [
      ...smallSite(seed, { hours: 2, perMinute: 100 }),
      ...smallSite(seed, { from: 2 * HOUR, hours: 1, perMinute: 5 }),
    ];
    expect(await messagesIn(rows.map(seen))).toEqual([expect.stringMatching(/^Traffic down 9\d%/)]);
  });

  describe('one address', () => {
    const [CLIENT, AT] = ['198.51.100.7', 3 * HOUR];
    /** A regular user at that address, whose requests from `AT` on are these. */
    const storyOf = (count, every, path, status, agents = 1) => [
      ...smallSite(seed, { hours: 5, pages: ['/', '/shop', '/api/poll', '/logo.png', '/favicon.ico'] }),
      ...times(60, (n) => request(AT - n * 20 * SECOND, '/shop', 200, CLIENT, `Browser/${n % agents}`)),
      ...times(count, (n) => request(AT + n * every, path, status, CLIENT, `Browser/${n % agents}`)),
    ];
    const KINDS = [
      ['25 404s on an asset', 25, 4 * SECOND, '/logo.png', 404],
      ['an expired session polling', 400, 5 * SECOND, '/api/poll', 401],
      ['75 aborts in 3 s', 75, 40, '/logo.png', 499],
      ['a dozen retries of a 500', 12, 4 * SECOND, '/shop', 500],
    ];

    test.each(KINDS)('with %s is no news, unless it is an office', async (_, ...story) => {
      expect(await messagesIn(storyOf(...story))).toEqual([]);
      expect(await messagesIn(storyOf(...story, 6))).toHaveLength(1);
    });

    test('with 46 500s on the favicon is no news, even if it is an office', async () => {
      expect(await messagesIn(storyOf(46, 4 * SECOND, '/favicon.ico', 500, 6))).toEqual([]);
    });

    test('with server errors that go on is news', async () => {
      expect(await messagesIn(storyOf(26, 2 * SECOND, '/shop', 500))).toHaveLength(1);
      expect(await messagesIn(storyOf(14, 12 * SECOND, '/shop', 500))).toHaveLength(1);
    });

    test('is everyone, where the log has no other', async () => {
      const rows = storyOf(12, 4 * SECOND, '/shop', 500).filter(({ client }) => client === CLIENT);
      expect(await messagesIn(rows)).toHaveLength(1);
    });
  });

  test.each([
    ['a new link beside working ones', '/go/new', 1],
    ["a scanners' new target", '/cgi-bin/luci', 0],
  ])('%s that fails 18 clients in two hours (%s) raises %d', async (_, path, count) => {
    const rows = smallSite(seed, { hours: 30, perMinute: 1, pages: ['/', '/', '/go/a', '/go/b'] });
    rows.push(...times(18, (n) => request(26 * HOUR + n * 6 * MINUTE, path, 500, `203.0.114.${n}`)));
    expect(await messagesIn(rows)).toHaveLength(count);
  });

  test.each([404, 304, 301])('five 502s among 191 %ds on an idle weekend are no outage', async (status) => {
    const [random, from] = [new Random(seed), 48 * HOUR];
    const idle = times(196, (n) =>
      request(
        from + (n * 35 * HOUR) / 196,
        `/x${random.below(99)}`,
        n % 40 === 9 ? 502 : status,
        visitor(random),
      ),
    );
    expect(await messagesIn([...smallSite(seed, { hours: 48 }), ...idle])).toEqual([]);
  });
});
