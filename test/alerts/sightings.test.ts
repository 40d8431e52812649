import { expect, test } from 'vitest';
import { isSeen, sightingOf } from '../../server/alerts/episodes/sightings.ts';

const failing = (path, shares) => ({
  rule: '4xx',
  severity: 'warning',
  finding: { key: null },
  description: {
    path,
    mainRoutes: shares && Object.entries(shares).map(([route, share]) => ({ route, share })),
  },
});
const EVEN = failing('/a', { '/a': 0.55, '/b': 0.45 });

test.each([
  ['the other route leads', EVEN, failing('/b', { '/a': 0.4, '/b': 0.6 }), true],
  ['neither route leads', EVEN, failing(undefined, { '/a': 0.45, '/b': 0.45 }), true],
  ['one of the routes is mended', EVEN, failing('/b', { '/b': 1 }), true],
  ['a route slips below half', failing('/a', { '/a': 0.51 }), failing(undefined, { '/a': 0.49 }), true],
  ['failures spread further', EVEN, failing(undefined, { '/a': 0.45, '/b': 0.4 }), false],
  ['a third route fails', EVEN, failing(undefined, { '/a': 0.4, '/b': 0.3, '/c': 0.3 }), false],
  ['another route fails instead', EVEN, failing('/c', { '/c': 1 }), false],
  [
    'a new route leads, and the old keeps its share',
    failing('/a', { '/a': 0.5 }),
    failing('/c', { '/a': 0.46, '/c': 0.54 }),
    false,
  ],
  ['nothing at all is served', EVEN, failing(undefined), false],
  ['the sighting has no shares', failing('/a'), failing('/b', { '/a': 0.4, '/b': 0.6 }), false],
])('whether trouble has been seen, when %s', (_, before, now, expected) => {
  expect([true, false].map((isSameEpisode) => isSeen([sightingOf(before)], now, isSameEpisode))).toEqual([
    expected,
    expected,
  ]);
});
