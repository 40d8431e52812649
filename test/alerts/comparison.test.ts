import { expect, test } from 'vitest';
import { compareAround } from '../../server/alerts/markers/comparison.ts';
import { Random } from '../../server/demo/random.ts';
import { HOUR, iso, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

const DEPLOY = T0 + 30 * MINUTE;
const markerAt = (time) => ({ id: String(time), time: iso(time), label: 'Deploy' });
const ROUTES = ['/', '/', '/', '/checkout', '/search', '/help', '/old', '/flaky'];

/** Fifty minutes of a site. `change` may alter a request after the deploy, or return null to drop it. */
function site(seed, change = () => ({})) {
  const random = new Random(seed);
  return Array.from({ length: 12_000 }, (_, n) => {
    const [time, path] = [T0 + n * 250, random.pick(ROUTES)];
    const row = {
      time,
      path,
      status: random.chance(path === '/flaky' ? 0.2 : 0.004) ? 500 : random.chance(0.02) ? 404 : 200,
      duration_ms: Math.round(100 * Math.exp(random.next() + random.next() - 1)),
      log_source: random.pick(['web1', 'web2']),
    };
    const changed = time >= DEPLOY ? change(row, random) : {};
    return changed === null ? [] : { ...row, ...changed };
  }).flat();
}

async function compare(rows, { markers = [markerAt(DEPLOY)], logs = [], now = T0 + 50 * MINUTE } = {}) {
  return compareAround(await streamOf(rows), markerAt(DEPLOY), markers, logs, { now });
}
const changesIn = ({ rows }) =>
  rows.flatMap(({ value, changes }) => changes.map((change) => `${value}: ${change}`));

test.each([1, 2, 3, 4])(
  'what a deploy broke comes first, and each figure is that of a plain count (seed %d)',
  async (seed) => {
    const rows = site(seed, ({ path, duration_ms }, random) => {
      if (path === '/old') return null;
      if (path === '/flaky') return { status: 200 };
      if (path === '/search') return { duration_ms: 2 * duration_ms };
      if (path === '/help') return random.chance(0.3) && { status: 404 };
      return path === '/checkout' && random.chance(1 / 3) && { status: 500 };
    });
    const comparison = await compare(rows);
    expect(changesIn(comparison).filter((line) => line.startsWith('/'))).toEqual([
      '/checkout: more errors',
      '/search: slower',
      '/help: more client errors',
      '/old: less traffic',
      '/flaky: fewer errors',
    ]);

    for (const { field, value, ...sides } of [comparison.whole, ...comparison.rows])
      for (const [side, seconds] of [
        ['before', 1800],
        ['after', 1199.751],
      ]) {
        const own = rows.filter(
          (row) =>
            row.time >= DEPLOY === (side === 'after') &&
            (!field || row[field === 'route' ? 'path' : field] === value),
        );
        const durations = own
          .flatMap(({ status, duration_ms }) => (status < 400 ? duration_ms : []))
          .sort((a, b) => a - b);
        expect(sides[side], `${value} ${side}`).toMatchObject({
          events: own.length,
          rate: expect.closeTo(own.length / seconds, 9),
          errors: own.filter(({ status }) => status === 500).length,
          clientErrors: own.filter(({ status }) => status === 404).length,
        });
        for (const [key, rank] of own.length > 0
          ? [
              ['p50', 0.5],
              ['p95', 0.95],
            ]
          : [])
          expect(sides[side][key] / durations[Math.floor(rank * durations.length)]).toBeCloseTo(1, 1);
      }
  },
);

test.each([1, 2, 3, 4])('a deploy that changes nothing shows no change (seed %d)', async (seed) => {
  const comparison = await compare(site(seed));
  expect([changesIn(comparison), comparison.whole.changes, comparison.compared]).toEqual([[], [], 8]);
});

test('a source that fails and a route that is new and broken are found', async () => {
  const rows = site(1, ({ log_source, path }, random) =>
    path === '/old' && random.chance(0.1)
      ? { path: '/new', status: 500 }
      : log_source === 'web2' && random.chance(0.2) && { status: 502 },
  );
  const changes = changesIn(await compare(rows));
  expect([changes[0], changes.includes('/new: more errors'), changes.includes('web1: more errors')]).toEqual([
    'web2: more errors',
    true,
    false,
  ]);
});

test('each side stops at the next marker, and the time after grows until then', async () => {
  const markers = [-10 * MINUTE, 0, 20 * SECOND, 5 * MINUTE].map((offset) => markerAt(DEPLOY + offset));
  expect(await compare(site(1), { markers })).toMatchObject({
    before: { from: DEPLOY - 10 * MINUTE, to: DEPLOY },
    after: { from: DEPLOY, to: DEPLOY + 5 * MINUTE },
    isComplete: true,
    isCutShort: false,
  });
  expect(await compare(site(1), { markers, now: DEPLOY + MINUTE })).toMatchObject({
    after: { to: DEPLOY + MINUTE + 1 },
    isComplete: false,
  });
});

test('a log that ends after a marker has not lost its traffic', async () => {
  const comparison = await compare(site(1), { now: T0 + 9 * HOUR });
  expect([changesIn(comparison), comparison.isComplete, comparison.isCutShort]).toEqual([[], true, true]);
});

test('an exception is new unless the week before had its type in the same file', async () => {
  const thrown = (time, exception, exception_frame) => ({ time, exception, exception_frame, stack: '…' });
  const log = await streamOf([
    thrown(DEPLOY - 48 * HOUR, 'OSError', 'mail.py:9'),
    thrown(DEPLOY - 5 * SECOND, 'KeyError', 'pay.py:41'),
    thrown(DEPLOY + 1, 'OSError', 'mail.py:12'),
    thrown(DEPLOY + 2, 'OSError', 'pay.py:3'),
    thrown(DEPLOY + 3, 'KeyError', 'pay.py:41'),
    thrown(DEPLOY + 4, 'KeyError', 'pay.py:41'),
  ]);
  expect((await compare(site(1), { logs: [log] })).exceptions).toMatchObject([
    { type: 'KeyError', frame: 'pay.py:41', count: 2 },
    { type: 'OSError', frame: 'pay.py:3', count: 1 },
  ]);
});

test.each([
  [8, 500, 500],
  [25, 300, 100],
  [10, 10, 10],
])(
  'a route that had %d requests, and now has %d of which %d fail, has more errors',
  async (before, after, failing) => {
    const own = (count, from, failed) =>
      Array.from({ length: count }, (_, n) => ({
        time: from + n * SECOND,
        path: '/rare',
        status: n < failed ? 500 : 200,
      }));
    const comparison = await compare([...site(1), ...own(before, T0, 0), ...own(after, DEPLOY, failing)]);
    expect(changesIn(comparison)[0]).toBe('/rare: more errors');
  },
);
