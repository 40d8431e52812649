import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { backTest } from '../../server/alerts/evaluation/back-test.ts';
import { thresholdRule } from '../../server/alerts/rules/threshold.ts';
import { Random } from '../../server/demo/random.ts';
import { QueryScheduler } from '../../server/live/scheduler.ts';
import { LiveView } from '../../server/live/view.ts';
import { openDuckDb } from '../../server/store/duckdb/open.ts';
import { parseFilter } from '../../shared/filter.ts';
import { groupBy } from '../../shared/groups.ts';
import { MEASURES, needsField } from '../../shared/measures/registry.ts';
import { PANEL_KIND_NAMES, PANEL_KINDS } from '../../shared/panels/registry.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import { writeView } from '../../shared/view.ts';
import { folderOf } from '../support/files.ts';
import { T0 } from '../support/lines.ts';
import { between, expectClose, keyOf, measured, passes, periodOf } from '../support/oracle.ts';
import { serve } from '../support/serve.ts';
import { freshPlace, put, select, streamOf } from '../support/store.ts';
import { episodesIn } from '../support/traffic.ts';
import { ask, webOver } from '../support/web.ts';
import { eventsFor, expectCells, queriesFor } from './query-oracle.ts';

// Every way to get a number is held to a plain loop over the events.

const RUNS = Number(process.env.ORACLE_RUNS ?? 6);
const SEEDS = Array.from({ length: RUNS }, (_, seed) => seed);
const ZONES = ['UTC', 'America/Los_Angeles', 'Europe/Paris', 'Asia/Kathmandu'];
/** The clocks change in America a few days after it. */
const START = T0;

const FILTERS = [
  'status>=400',
  'status=200',
  'status=404',
  'status!=500',
  'path~1',
  'path!=/0',
  'site=',
  'site!=',
  'site=b',
  'took<300',
  'status_class=5xx',
  'path^=/1',
  'site!^=a',
  'path/=^/[2-5]$',
  'site!/=[ab]',
  'site!~b',
  'client@=10.0.0.0/23',
  'client!@=2001:db8::/33',
].map((text) => parseFilter(text));

const GROUPS = ['path', 'status', 'site', 'status_class'];

function sceneOf(seed) {
  const random = new Random(seed);
  const length = random.pick([20 * MINUTE, 9 * HOUR, 9 * DAY]);
  // Times differ, so that the last event is never in doubt.
  const times = [
    ...new Set(Array.from({ length: 300 }, () => START + SECOND * random.below(length / SECOND) + 500)),
  ];
  const events = times.map((time) => ({
    time,
    status: random.pick([200, 200, 200, 304, 404, 500]),
    path: `/${random.skewed(14)}`,
    client: random.pick(['10.0.1.7', '10.0.2.7', '2001:db8::1', '2001:db8:8000::1', null]),
    site: random.pick(['a', 'b', 'c', null]),
    took: random.chance(0.85) ? random.skewed(4000) / 4 + 0.25 : null,
  }));
  const filters = () => Array.from({ length: random.below(3) }, () => random.pick(FILTERS));
  const panelOf = (kind, measure) => {
    const { split } = PANEL_KINDS[kind];
    const by =
      split === 'required' || (split === 'optional' && random.chance(0.6)) ? random.pick(GROUPS) : undefined;
    return {
      kind,
      title: kind,
      measures: [measure],
      field: needsField(measure) ? 'took' : undefined,
      by,
      where: filters(),
      limit: random.pick([3, 50]),
    };
  };
  const from = START + HOUR * random.below(length / HOUR / 2);
  const range = random.pick([
    { kind: 'all' },
    {
      kind: 'between',
      from,
      to: from + (length > HOUR ? HOUR * (1 + random.below(length / HOUR)) : 10 * MINUTE),
    },
  ]);
  const panels = PANEL_KIND_NAMES.flatMap((kind, at) =>
    MEASURES.filter((_, n) => (n + at + seed) % 3 === 0).map((measure) => panelOf(kind, measure)),
  );
  return {
    random,
    events,
    panels,
    filters,
    view: { stream: '', search: '', range, filters: filters(), panels },
  };
}

function expectRows(rows, { measure, valueOf, keys, limit }) {
  for (const { key, value } of rows) expectClose(value, valueOf(key), measure, key);
  const best = keys
    .map(valueOf)
    .filter((value) => value !== null)
    .sort((a, b) => b - a);
  const shown = rows
    .map(({ value }) => value)
    .filter((value) => value !== null)
    .sort((a, b) => b - a);
  for (const [at, value] of best.slice(0, limit).entries())
    expect(shown[at]).toBeGreaterThanOrEqual(value * 0.97);
}

const ranked = ({ rows }, context) => expectRows(rows, context);

/** A kind of panel that has no reference here fails the test. */
const REFERENCES = {
  tile: ({ value }, { measure, over, from, to, ms }) =>
    expectClose(value, over(from, to, undefined, ms), measure),
  board: ranked,
  map: (data, context) => ranked(data, { ...context, limit: Infinity }),
  table: ({ rows }, context) =>
    expectRows(
      rows.map(({ key, values }) => ({ key, value: values[0] })),
      context,
    ),
  grid({ cells }, { measure, valueOf, over, by, to }) {
    for (const { key, value } of cells)
      expectClose(
        value,
        measure === 'last' ? over(-Infinity, to, (event) => keyOf(event, by) === key, 1, true) : valueOf(key),
        measure,
        key,
      );
  },
  heatmap({ start, hours }, { measure, over }) {
    for (const [n, value] of hours.entries())
      expectClose(value, over(start + n * HOUR, start + (n + 1) * HOUR), measure, `hour ${n}`);
  },
  chart({ start, step, lines }, { measure, over, by, keys }) {
    const named = lines.filter(({ rest }) => rest === undefined).map(({ key }) => key);
    expect(keys.every((key) => named.includes(key)) || lines.some(({ rest }) => rest)).toBe(true);
    for (const { key, rest, values } of lines) {
      const isOwn = (event) =>
        rest === undefined ? keyOf(event, by) === key : !named.includes(keyOf(event, by));
      for (const [n, value] of values.entries())
        expectClose(value, over(start + n * step, start + (n + 1) * step, isOwn), measure, `line ${key}`);
    }
  },
};

function contextOf(events, view, { from, to }, panel) {
  const {
    by,
    field,
    where,
    limit,
    measures: [measure],
  } = panel;
  const inView = events.filter((event) => passes(event, view.filters));
  const bounded =
    view.range.kind === 'between' && panel.kind !== 'heatmap'
      ? between(inView, view.range.from, view.range.to)
      : inView;
  const times = events.map(({ time }) => time);
  const ms = Math.max(SECOND, Math.min(to, Math.max(...times) + SECOND) - Math.max(from, Math.min(...times)));
  const over = (since, until, isOwn = () => true, length = until - since, ever = false) => {
    const whole = between(
      ever ? inView : bounded,
      since,
      panel.kind === 'heatmap' ? Math.min(until, to) : until,
    );
    return measured(
      measure,
      whole.filter((event) => passes(event, where) && isOwn(event)),
      { field, ms: length, whole },
    );
  };
  const keys = [
    ...new Set(
      between(inView, from, to)
        .filter((event) => passes(event, where))
        .map((event) => keyOf(event, by)),
    ),
  ].filter((key) => key !== null);
  return {
    measure,
    by,
    limit,
    from,
    to,
    ms,
    over,
    keys,
    valueOf: (key) => over(from, to, (event) => keyOf(event, by) === key, ms),
  };
}

function expectFrame(frame, events, view) {
  expect(frame.totals.events).toBe(
    between(events, frame.period.from, frame.period.to).filter((event) => passes(event, view.filters)).length,
  );
  for (const [index, panel] of view.panels.entries())
    REFERENCES[panel.kind](frame[`panel${index}`], contextOf(events, view, frame.period, panel));
}

async function expectAnswers(url, { random, events, view, panels }) {
  const get = (route, shown = view) => ask(`${url}/api/streams/logs/${route}${writeView(shown)}`);
  const { json: frame } = await get('frame?');
  expectFrame(frame, events, view);

  for (const panel of panels.filter(({ kind }) => kind === 'board')) {
    const lines = (await get('values.csv?', { ...view, panels: [panel] })).text.trim().split('\n').slice(1);
    const rows = lines
      .map((line) => line.split(','))
      .map((cells) => ({ key: cells[0], value: cells.at(-1) === '' ? null : Number(cells.at(-1)) }));
    expectRows(rows, { ...contextOf(events, view, frame.period, panel), limit: Infinity });
  }

  const [zone, period, by] = [
    random.pick(ZONES),
    random.pick(['hour', 'day', 'week', 'month']),
    random.pick(GROUPS),
  ];
  const { json: trend } = await get(
    `trend?${MEASURES.map((measure) => `measure=${measure}`).join('&')}&field=took&by=${by}&period=${period}&zone=${zone}&`,
    { ...view, panels: undefined },
  );
  const chosen = between(events, frame.period.from, frame.period.to).filter((event) =>
    passes(event, view.filters),
  );
  const periods = groupBy(chosen, ({ time }) => periodOf(time, period, zone));
  expect(trend.rows.reduce((sum, row) => sum + row.events, 0)).toBe(chosen.length);
  for (const row of trend.rows) {
    const whole = periods.get(row.period);
    const own = whole.filter((event) => keyOf(event, by) === row[by]);
    // A rate is checked by the length of time that it implies, a quarter of an hour at a time.
    const ms = (1000 * own.length) / row.rate;
    const quarters = Array.from(
      { length: 62 * 96 },
      (_, n) => Math.floor(own[0].time / (15 * MINUTE) + n - 31 * 96) * 15 * MINUTE,
    );
    if (row === trend.rows[0] && view.range.kind === 'all')
      expectClose(
        ms,
        15 * MINUTE * quarters.filter((time) => periodOf(time, period, zone) === row.period).length,
        'rate',
      );
    for (const [at, measure] of MEASURES.entries())
      expectClose(
        row[trend.columns[2 + at].name],
        measured(measure, own, { field: 'took', ms, whole }),
        measure,
        row.period,
      );
  }

  const { json: summary } = await ask(`${url}/api/streams/logs/summary`);
  expect(summary).toMatchObject({
    events: events.length,
    errors: events.filter(({ status }) => status >= 400).length,
  });
  expect(summary.paths.map(({ path, count }) => [path, count]).sort()).toEqual(
    [...groupBy(events, ({ path }) => path)].map(([path, own]) => [path, own.length]).sort(),
  );
}

test.each(SEEDS)(
  'a view fed batch by batch, a frame, its CSV, a trend and the summary (seed %d)',
  async (seed) => {
    const scene = sceneOf(seed);
    const { events, view } = scene;
    const stream = await streamOf();
    const scheduler = new QueryScheduler(seed % 2 ? 40 : 30_000, 0);
    const live = new LiveView(stream, view, { panels: async () => [], kinds: async () => [] }, { scheduler });
    for (let stored = 0; stored < events.length;) {
      await put(stream, events.slice(stored, (stored += 100)));
      expectFrame(await live.refresh(Date.now()), events.slice(0, stored), view);
    }
    await expectAnswers((await webOver(stream)).url, scene);
  },
);

async function expectQueries(aggregator, events, queries, scale = 1) {
  const answers = await aggregator.aggregate(queries);
  for (const [at, query] of queries.entries()) expectCells(answers[at], events, query, scale);
}

/** An embedded store that takes itself for a large one, and so keeps a sample. */
async function largeStreamOf(events) {
  const store = await openDuckDb(folderOf(), [], { sampleFrom: 100 });
  onTestFinished(() => store.close());
  const stream = await store.stream('logs');
  await put(stream, events);
  await expect.poll(() => stream.sampled).toBeTruthy();
  return stream;
}

test.each(SEEDS)('queries that share scans (seed %d)', async (seed) => {
  const random = new Random(seed);
  const events = eventsFor(random, 300);
  const stream = await streamOf(events);
  for (let round = 0; round < 4; round++) await expectQueries(stream, events, queriesFor(random));
});

test.each(SEEDS.slice(0, 2))(
  'queries from the sample, and from one fetch of few events (seed %d)',
  async (seed) => {
    const random = new Random(seed);
    const events = eventsFor(random, 3000);
    const stream = await largeStreamOf(events);
    const { rate } = stream.sampled;
    const numbers = await select(
      stream,
      `SELECT n FROM generate_series(1, ${events.length}) t(n) WHERE hash(n) % ${rate} = 0`,
    );
    expect(numbers.length).toBeGreaterThan(10);
    await expectQueries(
      stream.planner.sample,
      numbers.map(([n]) => events[n - 1]),
      queriesFor(random),
      rate,
    );

    const fromFew = vi.spyOn(stream.planner, 'fromFew');
    await expectQueries(stream, events, queriesFor(random, { common: [[parseFilter('site=a')]] }));
    expect(fromFew).toHaveBeenCalled();
  },
);

test('a large view begins with estimates that are marked and near, and exact numbers follow', async () => {
  const events = eventsFor(new Random(1), 90_000);
  const panels = ['count', 'mean'].map((measure) => ({
    kind: 'tile',
    title: '',
    measures: [measure],
    field: 'status',
  }));
  const view = {
    stream: '',
    search: '',
    range: { kind: 'all' },
    filters: [parseFilter('site!=c')],
    panels,
    estimates: true,
  };
  const stream = await largeStreamOf(events);
  // The exact answers wait, so that the first frame cannot have them.
  let resolve;
  const [answer, asked] = [
    stream.planner.answer.bind(stream.planner),
    new Promise((done) => (resolve = done)),
  ];
  vi.spyOn(stream.planner, 'answer').mockImplementation((queries) =>
    answer(queries).map((cells) => asked.then(() => cells)),
  );
  const live = new LiveView(stream, view, { kinds: async () => [] }, { large: 1000, onChange() {} });

  const own = events.filter((event) => passes(event, view.filters));
  const wanted = [own.length, own.length, measured('mean', own, { field: 'status' })];
  const numbersIn = ({ totals, panel0, panel1 }) => [totals.events, panel0?.value, panel1?.value];
  await expect
    .poll(async () => (await live.refresh(Date.now())).pending)
    .toEqual({ events: 'estimate', estimates: [0, 1] });
  const first = await live.refresh(Date.now());
  for (const [at, value] of numbersIn(first).entries())
    expect(Math.abs(value / wanted[at] - 1)).toBeLessThan(0.1);
  resolve();
  await expect.poll(async () => (await live.refresh(Date.now())).pending).toBeUndefined();
  expect(numbersIn(await live.refresh(Date.now()))).toEqual(wanted);
});

test('the same over Parquet files', async () => {
  const scene = sceneOf(RUNS);
  const folder = folderOf();
  const parts = [];
  for await (const part of await (await streamOf(scene.events)).scanAsParquet({})) parts.push(part);
  writeFileSync(join(folder, 'events.parquet'), Buffer.concat(parts));
  const { store } = freshPlace();
  const server = await serve([folder, ...(store ? ['--store', store] : [])]);
  await server.summary();
  await expectAnswers(server.url, scene);
});

test.each(SEEDS)(
  'a rule and its back-test fire where the number is past the bound (seed %d)',
  async (seed) => {
    const { random, events: spread, filters } = sceneOf(seed);
    const events = spread.map((event, n) => ({ ...event, time: START + n * 4100 + random.below(4000) }));
    const stream = await streamOf(events);
    for (const measure of MEASURES.filter((_, n) => (n + seed) % 3 === 0)) {
      const rule = {
        name: 'mine',
        severity: 'warning',
        measure,
        field: needsField(measure) ? 'took' : undefined,
        of: filters().slice(0, 1),
        where: filters().slice(0, 1),
        window: 2 * MINUTE,
        for: 0,
      };
      const valueAt = (time) => {
        const whole = between(events, time - rule.window, time).filter((event) => passes(event, rule.of));
        return measured(
          measure,
          whole.filter((event) => passes(event, rule.where)),
          { field: 'took', ms: rule.window, whole },
        );
      };
      const { step } = thresholdRule(rule);
      const steps = Array.from(
        { length: Math.floor((events.at(-1).time - START) / step) },
        (_, n) => START + (n + 1) * step,
      );
      const values = [...new Set(steps.map(valueAt).filter((value) => value !== null))].sort((a, b) => a - b);
      // The bound lies in the widest gap among the higher values, out of reach of a percentile's error.
      const gaps = values
        .slice(1)
        .map((value, n) => [value / values[n], (value + values[n]) / 2])
        .slice(values.length >> 1);
      const [ratio, above] = gaps.sort((a, b) => b[0] - a[0])[0] ?? [Infinity, 1e9];
      const { firings } = await backTest(stream, { ...rule, above }, Date.now());
      const past = steps.filter((time) => valueAt(time) > above);
      if (ratio > 1.03 || !/^p\d/.test(measure)) {
        for (const time of past)
          expect(
            firings.some(({ start, end }) => start <= time && time <= (end ?? Infinity)),
            `${measure} at ${time}`,
          ).toBe(true);
        for (const { start } of firings) expect(past, measure).toContain(start);
      }
      const episodes = (await episodesIn(events, { rules: [{ ...rule, above }] })).filter(
        ({ rule }) => rule === 'mine',
      );
      expect(episodes.map(({ start }) => Date.parse(start)).filter((start) => start <= steps.at(-1))).toEqual(
        firings.map(({ start }) => start),
      );
    }
  },
);
