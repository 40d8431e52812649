import { expect, test } from 'vitest';
import { verdictOf } from '../../client/live/panels/verdict.ts';
import { BUILT_IN_NAMES } from '../../server/alerts/rules/registry.ts';
import { RuleBook } from '../../server/alerts/rules/rule-book.ts';
import { webPanels } from '../../server/dashboard/web.ts';
import { rule } from '../../shared/api/written-rule.ts';
import { OUTCOME } from '../../shared/columns.ts';
import { T0 } from '../support/lines.ts';
import { streamOf } from '../support/store.ts';

const outcomeTile = (title, value) => ({
  kind: 'tile',
  title,
  measures: ['count'],
  where: [{ field: OUTCOME, op: '=', value }],
});

/** Gives what a site's tiles say, by their titles, while the named rules are firing. */
async function site(settings) {
  const stream = await streamOf([
    { time: T0, status: 200, path: '/', client: 'a', bytes: 1, duration_ms: 5, [OUTCOME]: 'ok' },
  ]);
  const book = await RuleBook.open(stream, settings);
  const tiles = [
    ...webPanels(stream.columns),
    outcomeTile('Errors', 'error'),
    outcomeTile('Warnings', 'warning'),
  ].filter(({ kind }) => kind === 'tile');
  return (firing, value = 1, filters = []) => {
    const rules = book.list(firing.map((rule) => ({ rule, related: [], state: 'firing' })));
    return Object.fromEntries(
      tiles.flatMap((tile) => {
        const verdict = verdictOf(tile, value, tile.unit, rules, filters);
        return verdict ? [[tile.title, `${verdict.text} ${verdict.tone}`]] : [];
      }),
    );
  };
}

test('each built-in rule marks the tile that it watches, and no other', async () => {
  const saidWhile = await site();
  const marked = {
    '5xx': { 'Server errors': '⚠ Spike 5' },
    '4xx': { 'Client errors': '⚠ Spike 4' },
    failed: { Errors: '⚠ Spike 5' },
    latency: { 'p95 latency': '⚠ Slow 4' },
    traffic: { Requests: '⚠ Low 4' },
  };
  expect(saidWhile([])).toEqual({});
  for (const name of BUILT_IN_NAMES) expect([name, saidWhile([name])]).toEqual([name, marked[name] ?? {}]);
});

test("a tile has the colour of its rule's configured severity", async () => {
  const saidWhile = await site({ '5xx': { severity: 'warning' }, latency: { severity: 'critical' } });
  expect(saidWhile(['5xx', 'latency'])).toEqual({ 'Server errors': '⚠ Spike 4', 'p95 latency': '⚠ Slow 5' });
});

test('a filter that leaves the trouble out leaves the tile unmarked', async () => {
  const saidWhile = await site();
  const filters = [{ field: 'path', op: '=', value: '/' }];
  expect([0, 0.5].map((share) => saidWhile(['5xx'], share, filters))).toEqual([
    {},
    { 'Server errors': '⚠ Spike 5' },
  ]);
});

test("a user's rule on a tile's measure says whether it is past the threshold, and comes before a built-in one", async () => {
  const saidWhile = await site({
    rules: [
      rule.parse({ name: 'slow', measure: 'p95', field: 'duration_ms', above: 100, severity: 'critical' }),
    ],
  });
  expect(
    [saidWhile([], 100), saidWhile(['latency'], 101), saidWhile(['latency'], 100)].map(Object.values),
  ).toEqual([['✓ OK 2'], ['▲ Over 100 ms 5'], ['⚠ Slow 4']]);
});

test('one bad minute does not mark a tile whose rule has a longer window', async () => {
  const saidWhile = await site({
    rules: [rule.parse({ name: 'slow', measure: 'p95', field: 'duration_ms', above: 100, window: '5m' })],
  });
  expect([saidWhile([], 101), saidWhile(['slow'], 101)].map(Object.values)).toEqual([
    ['✓ OK 2'],
    ['▲ Over 100 ms 4'],
  ]);
});
