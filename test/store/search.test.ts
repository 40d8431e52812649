import { describe, expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { FILE_NUMBER } from '../../server/events/batch.ts';
import { ignoredColumn, withoutIgnored } from '../../server/fields/ignore.ts';
import { contextOf } from '../../server/search/context.ts';
import { Search } from '../../server/search/search.ts';
import { searchStep, searchTail } from '../../server/search/steps.ts';
import { searchPage, searchTable } from '../../server/search/whole.ts';
import { cursorAfter, parseSearch, phraseOf, withFilter } from '../../shared/search.ts';
import { DAY, floorTo, HOUR, iso, SECOND } from '../../shared/time.ts';
import { parseView } from '../../shared/view.ts';
import { T0 } from '../support/lines.ts';
import { openStore, put, rowsOf, streamOf } from '../support/store.ts';

const NOW = T0 + 40 * DAY;
const NO_ARCHIVES = { need: async () => {}, spanOf: () => undefined, isRead: () => true };

function searchOf(stores, query) {
  const streams = stores.map((store) => ({ store, archives: NO_ARCHIVES }));
  return new Search(streams, streams, parseView(String(new URLSearchParams(query))));
}

const WORDS = [
  'timeout',
  'Timeout',
  'ÉCHEC',
  'échec',
  '100%',
  'a_b',
  "it's",
  'C:\\temp',
  'connection reset',
  'reset',
  'status=404',
];

/** Many events share a second, and they are stored in no order of time. `n` names each. */
function eventsOf(random, count, from = 0) {
  const timeOf = () => T0 + random.pick([0, HOUR, 30 * DAY, NOW - T0 - HOUR]) + random.below(4) * SECOND;
  return Array.from({ length: count }, (_, at) => {
    const common = {
      time: timeOf(),
      n: `#${from + at}#`,
      ...(random.chance(0.8) && { log_source: random.pick(['web1', 'Web2']) }),
    };
    return random.chance(0.5)
      ? [
          'logs',
          {
            ...common,
            method: 'GET',
            path: `/${random.pick(WORDS)}`,
            status: random.pick([200, 404, 500, 502]),
          },
        ]
      : [
          'app',
          {
            ...common,
            ...random.pick([
              { level: 'INFO' },
              { level: 'ERROR' },
              { level: 'crit' },
              { level: 'WARNING' },
              { event_outcome: 'error' },
              { level: 'INFO', event_outcome: 'error' },
            ]),
            message: `${random.pick(WORDS)} ${random.pick(WORDS)}`,
            log_file: 'timeout.log',
          },
        ];
  });
}

const has = (text) => (event) =>
  Object.entries(event).some(
    ([name, value]) =>
      !['time', 'log_file'].includes(name) && String(value).toLowerCase().includes(text.toLowerCase()),
  );

const isError = (event) => event.event_outcome === 'error' || ['ERROR', 'crit'].includes(event.level);

/** What can be typed, and what it means. */
const TERMS = [
  ...[...WORDS, '502', 'WEB2', 'nowhere'].map((text) => [phraseOf(text), has(text)]),
  ['"get /timeout 500"', (event) => event.path?.toLowerCase() === '/timeout' && event.status === 500],
  ['status>=500', (event) => event.status >= 500],
  ['status=404', (event) => ('status' in event ? event.status === 404 : has('status=404')(event))],
  ['Level=error', isError],
  ['event_outcome=error', isError],
  ['level=warn', (event) => event.level === 'WARNING'],
  ['level=crit', (event) => event.level === 'crit'],
  ['status=5xx', (event) => event.status >= 500],
  ['status < 404', (event) => event.status < 404],
  ['log_source!=web2', (event) => event.log_source !== 'Web2'],
  ['message^="CONNECTION r"', (event) => event.message?.startsWith('connection r') ?? false],
  ['path/=^/T', (event) => event.path?.startsWith('/T') ?? false],
  ['unknown=1', () => false],
];

function randomSearch(random) {
  const terms = Array.from({ length: random.below(3) }, () => [random.chance(0.3), ...random.pick(TERMS)]);
  const [since, until] = random.chance(0.3) ? [T0 + HOUR + SECOND, T0 + 30 * DAY + 2 * SECOND] : [];
  return {
    query: {
      q: terms.map(([negated, text]) => (negated ? '-' : '') + text).join(' '),
      ...(since && { from: iso(since), to: iso(until) }),
    },
    holds: (event) =>
      !(event.time < since || event.time >= until) &&
      terms.every(([negated, , holds]) => holds(event) !== negated),
  };
}

/** The newest first, then by stream, then the last stored first. */
const expectedOf = (events, holds) =>
  events
    .filter(([, event]) => holds(event))
    .reverse()
    .sort(([a, x], [b, y]) => y.time - x.time || b.localeCompare(a));

const namesOf = (hits) => hits.map(({ stream, fields }) => stream + fields.n);
const namesIn = (events) => events.map(([stream, { n }]) => stream + n);

async function streamsWith(events) {
  const store = await openStore();
  const streams = [await store.stream('logs'), await store.stream('app')];
  const add = async (some) => {
    for (const stream of streams)
      await put(
        stream,
        some.flatMap(([name, event]) => (name === stream.name ? event : [])),
      );
  };
  await add(events);
  return { streams, add };
}

/** Whether the bars count exactly these events, each in a bar that holds its time. */
function expectBars(bars, events, about) {
  const left = bars.map((bar) => ({ ...bar }));
  for (const [stream, { time }] of events) {
    const own = left.filter(
      (bar) => bar.stream === stream && bar.pane === floorTo(time, bar.size) && bar.count > 0,
    );
    expect(own.length, about).toBeGreaterThan(0);
    own.sort((a, b) => a.size - b.size)[0].count--;
  }
  expect(
    left.filter(({ count }) => count !== 0),
    about,
  ).toEqual([]);
}

describe.each([1, 2])('with seed %i', (seed) => {
  test('pages of a search hold what a plain loop finds, each hit once and in order', async () => {
    const random = new Random(seed);
    const events = eventsOf(random, 200);
    const { streams } = await streamsWith(events);
    for (let round = 0; round < 30; round++) {
      const { query, holds } = randomSearch(random);
      const [expected, search, hits] = [expectedOf(events, holds), searchOf(streams, query), []];
      const counts = ['logs', 'app'].map((name) => ({
        name,
        count: expected.filter(([own]) => own === name).length,
      }));
      let page;
      do {
        page = await searchPage(search, 20 + random.below(40), page?.next, NOW);
        expect(page.streams, query.q).toEqual(counts);
        hits.push(...page.events);
      } while (page.next);
      expect(namesOf(hits), query.q).toEqual(namesIn(expected));
      const table = await searchTable(search, NOW);
      const at = table.columns.findIndex(({ name }) => name === 'n');
      expect((await rowsOf(table)).map((row) => row[0] + row[at]).sort()).toEqual(namesIn(expected).sort());
    }
  });

  test('steps and the tail find each hit once, while events of any time arrive', async () => {
    const random = new Random(10 + seed);
    const events = eventsOf(random, 100);
    const { streams, add } = await streamsWith(events);
    for (let round = 0; round < 8; round++) {
      const { query, holds } = randomSearch(random);
      const [expected, search, bars] = [expectedOf(events, holds), searchOf(streams, query), []];
      const later = eventsOf(random, 12, events.length);
      const wanted = 3 + random.below(30);
      let [step, steps, hits] = [await searchStep(search, { wanted, counting: true }, NOW, 0), 1, []];
      await add(later);
      events.push(...later);
      for (; ; steps++) {
        hits.push(...step.hits);
        bars.push(...step.bars);
        if (step.done) break;
        step = await searchStep(
          search,
          { position: step.position, wanted: wanted - hits.length, counting: true },
          NOW,
          0,
        );
      }
      expect(steps).toBeGreaterThan(3);
      expectBars(bars, expected, query.q);
      for (let isFull = hits.length === wanted; isFull;) {
        const before = cursorAfter(hits.at(-1));
        const page = await searchStep(
          search,
          { position: { ...step.position, until: undefined }, before, wanted, counting: false },
          NOW,
          Infinity,
        );
        [hits, isFull] = [[...hits, ...page.hits], page.hits.length === wanted];
      }
      expect(namesOf(hits), query.q).toEqual(namesIn(expected));

      const tail = await searchTail(search, step.position, 4);
      expect(namesOf(tail.hits), query.q).toEqual(namesIn(expectedOf(later, holds)).slice(0, 4));
      expectBars(tail.bars, expectedOf(later, holds), query.q);
      expect((await searchTail(search, { ...step.position, heads: tail.heads }, 4)).hits).toEqual([]);
    }
  });
});

test("an event's neighbours are those of its file, sender or partition, in the order written", async () => {
  const random = new Random(3);
  const origins = [
    { [FILE_NUMBER]: 1, log_source: 'a' },
    { [FILE_NUMBER]: 2 ** 52 + 5, log_source: 'a' },
    { log_source: 'a' },
    { log_source: 'b' },
    {},
  ];
  const events = Array.from({ length: 80 }, (_, n) => ({
    time: T0 + random.below(5) * SECOND,
    n,
    ...random.pick(origins),
  }));
  // A capture's older events are stored after the hub's newer ones.
  const hub = [5, 6, 7, 1, 2, 3, 4].flatMap((sequence_number) =>
    ['0', '1'].map((partition_id) => ({
      time: T0,
      n: 100 + 10 * partition_id + sequence_number,
      partition_id,
      sequence_number,
      log_source: 'hub',
    })),
  );
  const stream = await streamOf(events.slice(0, 40));
  await put(stream, [...events.slice(40), ...hub]);
  const written = [...events, ...hub.toSorted((a, b) => a.n - b.n)];
  const originOf = (event) => [event[FILE_NUMBER], event.log_source, event.partition_id].join();

  for (const { id, fields } of (await searchPage(searchOf([stream], {}), 1000, undefined, NOW)).events) {
    const own = written
      .filter((event) => originOf(event) === originOf(written.find(({ n }) => n === fields.n)))
      .map(({ n }) => n);
    const [at, side] = [own.indexOf(fields.n), random.pick([undefined, undefined, 'before', 'after'])];
    expect((await contextOf(stream, id, { lines: 3, side })).map((hit) => hit.fields.n)).toEqual(
      own.slice(side === 'after' ? at : Math.max(0, at - 3), side === 'before' ? at + 1 : at + 4),
    );
  }
  for (const id of ['x', `${T0}_999999`, `${T0}_w_1_0`, `${T0 + 9}_1`, `${T0}_1'`])
    await expect(contextOf(stream, id, { lines: 1 })).rejects.toThrow('The stream has no event');
});

test('ignored events are found, and say that they are ignored', async () => {
  const stream = await streamOf([
    { time: T0, path: '/health', status: 200 },
    { time: T0 + 1, path: '/healthy', status: 200 },
  ]);
  stream.defined.list = [ignoredColumn([{ field: 'path', op: '=', value: '/health' }], false)];
  const shown = withoutIgnored(stream);
  const { events } = await searchPage(searchOf([shown], { q: 'health' }), 10, undefined, NOW);
  expect(events.map(({ fields }) => fields.event_ignored)).toEqual([undefined, true]);
  expect(await contextOf(shown, events[0].id, { lines: 1 })).toHaveLength(2);
});

test('a search that is too long, a bad pattern and a position from elsewhere are refused', async () => {
  const stream = await streamOf([{ time: T0, path: '/' }]);
  expect(() => searchOf([stream], { q: 'a '.repeat(21) })).toThrow('20 words at most');
  expect(() => searchOf([stream], { q: 'a'.repeat(2001) })).toThrow('2000 characters at most');
  expect(() => searchOf([stream], { q: 'path/=(' })).toThrow('is not a regular expression');
  const search = searchOf([stream], {});
  const { position } = await searchStep(search, { wanted: 1, counting: true }, NOW);
  for (const head of ['1 OR TRUE', '{"a":"1 OR TRUE"}', '{"a":1,}'])
    await expect(searchTail(search, { ...position, heads: { logs: head } }, 1)).rejects.toThrow(
      'another store',
    );
  await expect(searchPage(search, 1, 'nonsense', NOW)).rejects.toThrow('"before"');
});

test('a backslash in a quotation escapes one character, and at the very end stands for itself', () => {
  const valueOf = (written) => parseSearch(`path=${written}`, ['path'])[0].filter.value;
  expect(['"a\\"b"', '"a\\\\"', '"a\\'].map(valueOf)).toEqual(['a"b', 'a\\', 'a\\']);
  const trailed = `"${'\\a'.repeat(500)}"x`;
  expect(valueOf(trailed)).toBe(trailed);
});

test('any text, and any value of a field, can be searched for exactly', () => {
  const random = new Random(4);
  for (let round = 0; round < 2000; round++) {
    const text = Array.from({ length: 1 + random.below(5) }, () =>
      random.pick([...'a "\\-=<~!', 'path']),
    ).join('');
    expect(parseSearch(phraseOf(text), ['path', 'a']), text).toEqual([{ negated: false, text }]);
    const filter = { field: 'path', op: '=', value: random.pick([text, text, '', null]) };
    expect(parseSearch(withFilter(withFilter('x', filter), filter), ['path']), text).toEqual([
      { negated: false, text: 'x' },
      { negated: false, filter },
    ]);
  }
});

test("a search of all time reaches from any stream's oldest event to any stream's newest", async () => {
  const { streams } = await streamsWith([
    ['logs', { time: T0 }],
    ['app', { time: T0 + 20 * DAY }],
  ]);
  const { period } = await searchOf(streams, {}).span(NOW);
  expect([period.from <= T0, period.to > T0 + 20 * DAY]).toEqual([true, true]);
});

test("an error log's errors are found by their outcome, though it has no such field", async () => {
  const stream = await streamOf(['error', 'crit', 'notice'].map((level) => ({ time: T0, level })));
  const { events } = await searchPage(
    searchOf(
      [
        stream,
        await streamOf([
          { time: T0, event_outcome: 'ok' },
          { time: T0, level: 50 },
        ]),
      ],
      { q: 'event_outcome=error' },
    ),
    9,
    undefined,
    NOW,
  );
  expect(events.map(({ fields }) => fields.level)).toEqual(['crit', 'error']);
});

test('two values of one field are alternatives', async () => {
  const stream = await streamOf([200, 404, 500].map((status) => ({ time: T0, status })));
  const { events } = await searchPage(searchOf([stream], { q: 'status=200 status=500' }), 9, undefined, NOW);
  expect(events.map(({ fields }) => fields.status)).toEqual([500, 200]);
});
