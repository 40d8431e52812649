// What a `Query` means, as a plain loop over an array of events, and random queries to ask.

import { expect } from 'vitest';
import { parseFilter } from '../../shared/filter.ts';
import { groupBy } from '../../shared/groups.ts';
import { MEASURE_DEFINITIONS } from '../../shared/measures/registry.ts';
import { BUCKET_BIAS, BUCKET_RATIO } from '../../shared/stats.ts';
import { HOUR } from '../../shared/time.ts';
import { T0 } from '../support/lines.ts';
import { expectClose, keyOf, measured, passes, periodOf } from '../support/oracle.ts';

export const eventsFor = (random, count) =>
  Array.from({ length: count }, () => ({
    time: T0 + random.below(12 * HOUR),
    status: random.pick([200, 200, 200, 304, 404, 500]),
    path: `/${random.skewed(6)}`,
    site: random.pick(['a', 'b', 'c', null]),
    duration_ms: random.chance(0.85) ? random.skewed(4000) / 4 + 0.25 : null,
    change: random.chance(0.3) ? random.below(9) - 6 : null,
  }));

export const listsOf = (...lists) => lists.map((list) => list.split(' ').filter(Boolean).map(parseFilter));
const STATUS_FILTERS = listsOf('', 'status>=400', 'status=200 status=404', 'status_class!=3xx');
const OTHER_FILTERS = listsOf('site=a site=b', 'path!=/0', 'duration_ms<300 site!=c');

/** Queries that are much alike, as a view's are, so that some share a scan and some of their filters. */
export function queriesFor(random, { common = [] } = {}) {
  const maybe = (...values) => random.pick([undefined, ...values]);
  const lists = [...STATUS_FILTERS, ...OTHER_FILTERS];
  const groupings = Array.from({ length: 3 }, () => {
    const by = maybe('status', 'status_class', 'path', 'site', 'site');
    const range = { since: maybe(T0 + 2 * HOUR), until: maybe(T0 + 9 * HOUR) };
    return { pane: maybe(HOUR, 3 * HOUR, HOUR / 2), by, thenBy: by && maybe(undefined, 'path'), range };
  });
  return Array.from({ length: 9 }, () => {
    const { range, ...grouping } = random.pick(groupings);
    const filters = [...common, ...Array.from({ length: random.below(3) }, () => random.pick(lists))];
    const field = maybe('duration_ms', 'change');
    const sketches = field && maybe(['histogram'], ['hashes', 'latest']);
    const query = { ...grouping, select: { ...range, filters }, field, sketches };
    if (grouping.by && !grouping.pane && !grouping.thenBy && random.chance(0.7))
      return {
        ...query,
        rank: field
          ? random.pick(['sum', 'max', 'mean', ...(sketches?.length === 2 ? ['distinct', 'last'] : [])])
          : 'count',
        limit: 2,
      };
    return {
      ...query,
      minCount: maybe(undefined, 9),
      detailed: maybe(true),
      examples: maybe({ field: 'path', size: 2 }),
      logarithmic: field && !sketches && maybe(true),
    };
  });
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const rounded = (value) => Number(value.toPrecision(9));
const idOf = ({ pane, key, subkey }) => JSON.stringify([pane, key, subkey ?? null]);

function histogramOf(values, scale) {
  const sizes = new Map();
  for (const value of values) {
    const exponent = Math.round(Math.log(Math.abs(value)) / Math.log(BUCKET_RATIO));
    const bucket = value && Math.sign(value) * (exponent + BUCKET_BIAS);
    sizes.set(bucket, (sizes.get(bucket) ?? 0) + scale);
  }
  return sizes;
}

/** What the zone's clocks read at the start of the period that holds a time. */
const readingOf = (time, { period, zone }) =>
  Date.parse(`${periodOf(time, period, zone).replace(' ', 'T')}Z`);

function groupsOf(events, { select, by, thenBy, field, pane, calendar, logarithmic, minCount = 1 }) {
  const { since = -Infinity, until = Infinity, filters } = select;
  const chosen = events
    .filter(
      (event) => event.time >= since && event.time < until && filters.every((list) => passes(event, list)),
    )
    .filter((event) => !logarithmic || event[field] !== null)
    .map((event) => ({
      ...event,
      value: logarithmic ? Math.log1p(Math.abs(event[field])) : (event[field] ?? null),
    }));
  const groups = groupBy(chosen, (event) =>
    idOf({
      pane: calendar ? readingOf(event.time, calendar) : pane ? event.time - (event.time % pane) : 0,
      key: keyOf(event, by),
      subkey: keyOf(event, thenBy),
    }),
  );
  return [...groups].filter(([, own]) => own.length >= minCount);
}

/** Holds the cells of a query to `events`, each of which stands for `scale` events. */
export function expectCells(cells, events, query, scale = 1) {
  const { rank, limit, field, sketches = [], detailed, examples, logarithmic } = query;
  const [about, all] = [JSON.stringify(query), groupsOf(events, query)];
  const measure = (name, own) => measured(name, own, { field: 'value' });
  const hasKey = ([id]) => JSON.parse(id)[1] !== null;
  const worth = (group) => (hasKey(group) ? (measure(rank, group[1]) ?? -1e9) : -2e9);
  const groups = rank
    ? all.toSorted((a, b) => worth(b) - worth(a) || a[0].localeCompare(b[0])).slice(0, limit)
    : all;
  const inOrder = (ids) => (rank ? ids : ids.toSorted());
  expect(inOrder(cells.map(idOf)), about).toEqual(inOrder(groups.map(([id]) => id)));

  for (const { stats, ...cell } of cells) {
    const own = groups.find(([id]) => id === idOf(cell))[1];
    const [values, times] = [own.flatMap(({ value }) => value ?? []), own.map(({ time }) => time)];
    expect([stats.count, stats.valued, stats.sum, stats.min, stats.max].map(rounded), about).toEqual(
      [
        scale * own.length,
        scale * values.length,
        scale * sum(values),
        Math.min(...(logarithmic ? [] : values)),
        Math.max(...(logarithmic ? [] : values)),
      ].map(rounded),
    );
    expect([cell.keys, cell.examples], about).toEqual([
      rank && all.filter(hasKey).length,
      examples && [...new Set(own.map(({ path }) => path))].sort().slice(0, examples.size),
    ]);
    if (detailed && (field || scale === 1))
      expect([cell.first, cell.last], about).toEqual([Math.min(...times), Math.max(...times)]);
    if (detailed || logarithmic)
      expect(rounded(stats.squares), about).toBe(rounded(scale * sum(values.map((value) => value ** 2))));
    // A sample's percentile may fall on the next value, since ranks are scaled too.
    const names = sketches.flatMap(
      (sketch) => ({ histogram: scale === 1 ? 'p75' : [], hashes: 'distinct', latest: 'last' })[sketch],
    );
    for (const name of names)
      expectClose(MEASURE_DEFINITIONS[name].read(stats), measure(name, own), name, about);
    if (sketches.includes('histogram'))
      expect(stats.histogram ?? new Map(), about).toEqual(histogramOf(values, scale));
  }
}
