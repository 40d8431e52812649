import { expect, test } from 'vitest';
import { seriesOf } from '../../client/charts/series.ts';
import { withoutOverlaps } from '../../client/charts/shades.ts';
import { lineOf } from '../../client/events/line.ts';
import { indexAt, topOf } from '../../client/events/window.ts';
import { chartedPeriod, pictureOf, withBars } from '../../client/search/counts.ts';
import { HitList } from '../../client/search/hit-list.ts';
import { DAY, HOUR, iso, MINUTE, SECOND } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';

const line = (fields, ...words) => lineOf({ stream: 'logs', fields }, words);

test('a row reads like its line', () => {
  expect([
    line({
      status: 502,
      method: 'GET',
      path: '/a',
      query: 'b=1',
      client: '192.0.2.1',
      duration_ms: 20,
      log_source: 'web2',
    }),
    line({ level: 'WARN', message: 'slow\n  again', logger: 'db', log_file: 'app.log' }),
    line({ message: 'Out of memory', event_outcome: 'error' }),
    line({ time: iso(T0), device: 'd1', temp: 20, partition_id: '0' }),
  ]).toEqual([
    { badge: { text: '502', tone: 5 }, source: 'web2', text: 'GET /a?b=1', aside: '192.0.2.1 · 20 ms' },
    { badge: { text: 'WARN', tone: 4 }, source: 'app.log', text: 'slow ⏎ again', aside: 'db' },
    { badge: { text: 'error', tone: 5 }, source: 'logs', text: 'Out of memory', aside: '' },
    { source: 'logs', text: 'device=d1  temp=20', aside: '' },
  ]);
});

test('a crash after a line of a mild level is badged as an error, and names what was thrown', () => {
  const crash = {
    message: 'tick',
    event_outcome: 'error',
    exception: 'KeyError',
    stack: '  at a\nKeyError: 1',
  };
  expect(['INFO', 'WARNING', 'FATAL'].map((level) => line({ ...crash, level }))).toMatchObject([
    { badge: { text: 'error', tone: 5 }, text: 'tick ⏎ KeyError: 1' },
    { badge: { text: 'error', tone: 5 } },
    { badge: { text: 'FATAL', tone: 5 } },
  ]);
  expect(line({ level: 'INFO', message: 'tick', event_outcome: 'ok' }).badge).toEqual({ text: 'INFO' });
});

test('in a chart by level, INFO keeps one colour that is not that of trouble', () => {
  const lines = ['ERROR', 'WARN', 'INFO'].map((key) => ({ key, measure: 'count', values: [1] }));
  const series = seriesOf({ by: 'level', measures: ['count'] }, { lines });
  expect(Object.fromEntries(series.map(({ key, colour }) => [key, colour]))).toEqual({
    ERROR: '--s5',
    WARN: '--s4',
    INFO: '--s3',
  });
});

test('a match is in sight, however far into a message or whichever field it is in', () => {
  expect(line({ message: `${'x'.repeat(500)} needle` }, 'NEEDLE').text).toBe(`…${'x'.repeat(23)} needle`);
  expect(line({ message: 'paid', request_id: 'a(1)' }, 'paid', 'a(1').elsewhere).toBe('request_id: a(1)');
});

test('an open row moves only the rows below it', () => {
  const heights = { count: 5, row: 10, details: [[1, 100]] };
  expect([0, 1, 2, 5].map((index) => topOf(heights, index))).toEqual([0, 10, 120, 150]);
  expect([0, 119, 120, 999].map((y) => indexAt(heights, y))).toEqual([0, 1, 2, 4]);
});

test('an old hit that Follow brings stays out of sight until the list has come down to it', () => {
  const at = (...seconds) =>
    seconds.map((second) => ({ stream: 'logs', id: `${second}`, time: iso(T0 + second * SECOND) }));
  const [list, ids] = [new HitList(true), () => list.rows.map(({ id }) => Number(id))];
  list.take({ hits: at(9, 8), position: { until: T0 }, done: true }, 2);
  list.add(at(12, 5));
  expect([ids(), list.isWhole, list.isFedBySearch, list.next.before]).toEqual([
    [12, 9, 8],
    false,
    false,
    '8~logs',
  ]);
  list.take({ hits: at(7, 3), position: { until: T0 }, done: true }, 3);
  expect([ids(), list.isWhole]).toEqual([[12, 9, 8, 7, 5, 3], true]);
});

test('the chart of all time begins at the oldest hit, and has every hit in bars of one size', () => {
  const period = { from: T0 - 400 * DAY, to: T0, pane: 7 * DAY };
  const bar = (ago, size, count) => ({ stream: 'logs', pane: T0 - ago, size, count });
  const bars = withBars(
    [bar(MINUTE, 10 * SECOND, 1)],
    [bar(MINUTE, 10 * SECOND, 2), bar(2 * HOUR, 2 * MINUTE, 4)],
  );
  const charted = chartedPeriod(bars, period, true);
  expect(charted).toEqual({ from: T0 - 2 * HOUR, to: T0, pane: 2 * MINUTE });
  expect(pictureOf(bars, ['logs'], charted).series[0].values).toEqual([4, ...Array(58).fill(0), 3]);
});

test('of two markers whose labels would overlap, the later is named', () => {
  const labels = [0, 100, 130, 300].map((at) => ({ text: `at ${at}`, at, above: 90, width: 60 }));
  const level = { text: 'usual', at: 0, above: 20, width: 60 };
  expect(
    withoutOverlaps([level, ...labels])
      .map(({ text }) => text)
      .sort(),
  ).toEqual(['at 0', 'at 130', 'at 300', 'usual']);
});
