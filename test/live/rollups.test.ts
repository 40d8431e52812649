import { expect, test, vi } from 'vitest';
import { Failures } from '../../server/alerts/rules/spike/failures.ts';
import { outcomesOf } from '../../server/alerts/rules/spike/family.ts';
import { History } from '../../server/alerts/rules/spike/history.ts';
import { Random } from '../../server/demo/random.ts';
import { ignoredColumn, withoutIgnored } from '../../server/fields/ignore.ts';
import { parseLookup } from '../../server/fields/lookup.ts';
import { Thinning } from '../../server/history/thinning.ts';
import { LiveView } from '../../server/live/view.ts';
import { renderHtml } from '../../server/output/html.ts';
import { BEGINNING, builtDays } from '../../server/store/rollups/manifest.ts';
import { parseFilter } from '../../shared/filter.ts';
import { groupBy } from '../../shared/groups.ts';
import { totalOf } from '../../shared/query.ts';
import { REST } from '../../shared/stats.ts';
import { ceilTo, DAY, floorTo, HOUR, iso, MINUTE } from '../../shared/time.ts';
import { parseView } from '../../shared/view.ts';
import { passes } from '../support/oracle.ts';
import { freshPlace, openStore, put } from '../support/store.ts';
import { expectCells, listsOf } from './query-oracle.ts';
import { countOf, onDays, request, rollup, START, trendsOf } from './trend-support.ts';

// Rollups are held to a plain loop over all events that there have ever been, through all that can happen to a stream.

const SEEDS = Array.from({ length: Number(process.env.ORACLE_RUNS ?? 6) }, (_, seed) => seed);
const LENGTH = 8 * DAY;
const ZONES = ['UTC', 'America/Los_Angeles', 'Europe/Paris', 'Asia/Kolkata', 'America/St_Johns'];

const ROLLUPS = [
  rollup(HOUR, [], { field: 'duration_ms', sketches: ['histogram'], detailed: true }),
  rollup(DAY, ['path', 'site'], {
    field: 'duration_ms',
    sketches: ['histogram', 'hashes', 'latest'],
    detailed: true,
  }),
  rollup(HOUR, ['region']),
  rollup(DAY, ['change'], { filters: listsOf('duration_ms<300'), field: 'change' }),
  rollup(DAY, ['client'], { isPersonal: true }),
];

const eventsFor = (random, count) =>
  Array.from({ length: count }, () => ({
    time: START + random.below(LENGTH),
    status: random.pick([200, 200, 200, 304, 404, 500]),
    path: `/${random.skewed(6)}`,
    site: random.pick(['a', 'b', 'c', null]),
    client: `10.0.0.${random.below(12)}`,
    duration_ms: random.pick([null, 0, 63 / 64, ...Array(5).fill(random.skewed(4000) / 4 + 0.25)]),
    change: random.chance(0.6) ? random.below(9) - 6 : null,
  }));

/** A query that one rollup holds the answer to. */
function queryFor(random, { pane: grain, keys, filters, field, sketches, detailed }) {
  const maybe = (...values) => random.pick([undefined, ...values]);
  const tests = {
    path: 'path!=/0',
    site: 'site=a site=b',
    region: 'region=north',
    change: 'change>-3',
    client: 'client~1',
  };
  const lists = listsOf(
    'status>=400',
    'status_class!=3xx',
    'event_ignored=false',
    ...keys.map((key) => tests[key]),
  );
  const edge = (day) => START + day * DAY + random.pick([0, 0, 5 * HOUR, 7 * HOUR + 20 * MINUTE]);
  const [since, until] = [maybe(edge(random.below(3))), maybe(edge(5 + random.below(3)))];
  const select = { since, until, filters: [...filters, ...lists.filter(() => random.chance(0.3))] };
  const query = { select, by: maybe('status', 'status_class', ...keys, ...keys), field: maybe(field, field) };
  query.sketches = query.field && sketches.filter(() => random.chance(0.6));
  if (query.by && random.chance(0.3)) {
    const ranks = query.field
      ? ['sum', 'max', 'mean', ...(query.sketches.includes('hashes') ? ['distinct'] : [])]
      : ['count'];
    return { ...query, rank: random.pick(ranks), limit: 2 };
  }
  if (random.chance(0.4)) {
    const calendar = { period: random.pick(['day', 'week', 'month']), zone: random.pick(ZONES) };
    if (grain === DAY && calendar.period === 'day') calendar.zone = 'UTC';
    return {
      ...query,
      select: { ...select, since: since ?? START, until: until ?? START + LENGTH },
      calendar,
    };
  }
  const examples = keys.includes('path') ? maybe({ field: 'path', size: 2 }) : undefined;
  const thenBy = query.by && !query.sketches?.length ? maybe(keys[1]) : undefined;
  return { ...query, pane: maybe(grain, 2 * grain), detailed: detailed && maybe(true), examples, thenBy };
}

/** A stream, and beside it every event that it has had and not erased. */
class World {
  events = [];
  eventsFrom = BEGINNING;
  trendsFrom = BEGINNING;
  closedBefore = BEGINNING;
  erased = [];
  regions = { a: 'north', b: 'south' };
  ignore = parseFilter('site=c');
  place = freshPlace();

  constructor(random, keepsTrends) {
    Object.assign(this, { random, keepsTrends });
  }

  get intact() {
    return ceilTo(this.eventsFrom, DAY);
  }

  get rollups() {
    return this.stream.planner.rollups;
  }

  async open() {
    await this.store?.close();
    this.store = await openStore(this.place);
    this.stream = await this.store.stream('logs');
    this.define();
    this.rollups.policy = { keepsTrends: this.keepsTrends, wanted: async () => ROLLUPS };
    this.thinning = await Thinning.open(this.stream);
  }

  define() {
    const text = ['site,region', ...Object.entries(this.regions)].join('\n');
    this.stream.defined.list = [
      ...parseLookup({ file: 'sites.csv', key: 'site' }, text).columns,
      ignoredColumn([this.ignore], false),
    ];
  }

  defined(event) {
    return {
      ...event,
      region: this.regions[event.site] ?? null,
      event_ignored: passes(event, [this.ignore]),
    };
  }

  async add(count = 40) {
    const events = eventsFor(this.random, count).filter(({ client }) => !this.erased.includes(client));
    await put(this.stream, events);
    for (const event of events)
      this.events.push({
        ...event,
        read: event,
        counted: this.defined(event),
        isTooLate: event.time < this.closedBefore,
      });
  }

  /** The files are read again, also the lines that retention had removed. Trends keep those as they were first read. */
  async reread() {
    await this.stream.removeFiles({ files: [], unnumbered: true });
    this.closedBefore = this.eventsFrom;
    if (this.random.chance(0.5)) await this.rollups.update();
    const again = this.events.filter(({ client }) => !this.erased.includes(client));
    await put(
      this.stream,
      again.map(({ read }) => read),
    );
    for (const event of again) event.isGone = false;
  }

  /** Trends keep the definitions that their events had when those went. */
  async edit() {
    await this.rollups.update();
    if (this.random.chance(0.5))
      this.regions = { a: this.random.pick(['north', 'east']), c: this.random.pick(['north', 'west']) };
    else this.ignore = parseFilter(this.random.pick(['site=a', 'path=/1', 'status=304']));
    this.define();
    this.isEdited = true;
    for (const event of this.events) if (event.time >= this.intact) event.counted = this.defined(event);
  }

  async thin(before) {
    await this.thinning.prune(before);
    for (const event of this.events.filter(({ time }) => time < before)) {
      event.isGone = true;
      this.eventsFrom = Math.max(this.eventsFrom, event.time + 1);
    }
  }

  async expire() {
    this.trendsFrom = Math.max(this.trendsFrom, Math.min(START + DAY, this.intact));
    await this.rollups.expire(START + DAY + HOUR);
  }

  /** What is left of a person in days whose events are gone is a count with no name. */
  async erase() {
    if (this.isEdited) await this.thin(this.intact);
    this.erased.push(`10.0.0.${this.random.below(12)}`);
    const filters = [parseFilter(`client=${this.erased.at(-1)}`)];
    const erased = this.events.filter((event) => !event.isGone && passes(event, filters));
    expect((await this.stream.erasures.erase(filters)).events).toBe(erased.length);
    for (const event of erased) event.isGone = true;
    this.events = this.events.filter((event) => !erased.includes(event) || event.time < this.closedBefore);
    this.hasOldExtremes ||= erased.some(({ time }) => time < this.intact);
  }

  /** Events are committed between the steps of an update. */
  async updateWhileBusy() {
    const putRecords = this.stream.putRecords.bind(this.stream);
    const spy = vi.spyOn(this.stream, 'putRecords').mockImplementation(async (...args) => {
      await putRecords(...args);
      await this.add(8);
    });
    await this.rollups.update();
    spy.mockRestore();
  }

  /** An update leaves nothing to build, and what it has built is not built again after a restart. */
  async expectSettled() {
    await this.rollups.update();
    const { days, rollups } = await this.rollups.current();
    const intact = groupBy(
      this.events.filter(({ time }) => time >= this.intact),
      ({ time }) => floorTo(time, DAY),
    );
    expect(
      days.filter(({ start }) => start >= this.intact).map(({ start, events }) => [start, events]),
    ).toEqual([...intact].map(([day, own]) => [day, own.length]).sort());
    const isWithin = ({ time }) => days.some(({ first, last }) => first <= time && time <= last);
    expect([...intact.values()].flat().every(isWithin)).toBe(true);
    for (const rollup of rollups)
      expect([...builtDays(rollup)]).toEqual(expect.arrayContaining([...intact.keys()]));
    await this.open();
    expect((await this.rollups.current()).rollups).toEqual(rollups);
  }

  /** The process dies at one of the writes of an update. */
  async kill() {
    let writes = this.random.below(8);
    for (const [owner, method] of [
      [this.stream, 'putRecords'],
      [this.stream.rollupTable, 'insert'],
    ]) {
      const write = owner[method].bind(owner);
      owner[method] = (...args) => (writes-- > 0 ? write(...args) : Promise.reject(new Error('killed')));
    }
    await this.rollups.update().catch(({ message }) => expect(message).toBe('killed'));
    await this.open();
  }

  /** Resolves to how the query was answered. */
  async expectAnswer(query) {
    const { planner } = this.stream;
    const fromRollup = vi.spyOn(planner, 'fromRollup');
    const [{ reach }, [cells]] = await Promise.all([planner.explain(query), this.stream.aggregate([query])]);
    const way = fromRollup.mock.calls.length === 0 ? 'scan' : reach.fromRollups ? 'trends' : 'rollup';
    const { keys = [], pane } = fromRollup.mock.calls[0]?.[1].rollup ?? {};
    fromRollup.mockRestore();

    const { since = BEGINNING, until = Infinity, trendsFrom } = query.select;
    if (trendsFrom === undefined || !this.keepsTrends) expect(way).not.toBe('trends');
    const known = way === 'trends' ? Math.min(this.trendsFrom, this.eventsFrom) : this.eventsFrom;
    expect(reach.since).toBe(known > since ? known : undefined);
    // A day that has lost events keeps its definitions, but for the panes that still have all theirs.
    const isAsCounted = ({ time }) =>
      way === 'trends' && Math.max(since, floorTo(time, pane)) < this.eventsFrom;
    const events = this.events
      .filter(({ time, isGone, isTooLate }) => {
        if (way !== 'trends') return !isGone;
        return time >= this.trendsFrom ? !isTooLate : !isGone && time >= this.closedBefore;
      })
      .map((event) => (isAsCounted(event) ? event.counted : this.defined(event)))
      .map((event) => (keys.includes('site') ? { ...event, region: this.defined(event).region } : event));
    const isOutdated = ({ time, counted, ...event }) =>
      time >= Math.max(since, this.trendsFrom) &&
      time < until &&
      counted.event_ignored !== this.defined(event).event_ignored;
    for (const { time } of this.events.filter(isAsCounted).filter(isOutdated))
      expect(reach.redefinedFrom).toBeGreaterThan(time);
    if (!this.isEdited) expect(reach.redefinedFrom).toBeUndefined();
    if (!reach.roundedTo) return (expectCells(cells, events, query), way);

    // Each end may have moved by half a pane at most.
    const countWithin = (margin) =>
      events.filter(
        (event) =>
          event.time >= since + margin &&
          event.time < until - margin &&
          query.select.filters.every((list) => passes(event, list)),
      ).length;
    if (!query.limit) expect(totalOf(cells).count).toBeGreaterThanOrEqual(countWithin(reach.roundedTo / 2));
    expect(totalOf(cells).count).toBeLessThanOrEqual(countWithin(-reach.roundedTo / 2));
    return 'rounded';
  }
}

test.each(SEEDS)(
  'rollups answer as the events would, whatever happens to a stream (seed %d)',
  async (seed) => {
    const random = new Random(seed);
    const world = new World(random, seed % 3 > 0);
    await world.open();
    await world.add(200);
    await world.updateWhileBusy();
    await world.expectSettled();
    const update = () => world.rollups.update();
    const thin = () => world.thin(Math.max(START, world.eventsFrom) + random.pick([DAY, 17 * HOUR]));
    const late = () => world.add();
    const happenings = [
      late,
      late,
      () => late().then(() => world.updateWhileBusy()),
      () => late().then(() => world.expectSettled()),
      () => late().then(() => world.kill()),
      thin,
      thin,
      () => world.edit(),
      () => world.thin(Math.max(START, world.intact) + 5 * HOUR).then(() => world.edit()),
      () => world.erase(),
      () => world.expire(),
      () => late().then(() => world.reread()),
      () => world.reread().then(() => world.reread()),
    ];
    const ways = new Set();
    for (const happen of [thin, ...happenings.toSorted(() => random.below(3) - 1), update]) {
      await happen();
      if (random.chance(0.4)) await update();
      for (const [at, rollup] of ROLLUPS.entries()) {
        const query = queryFor(random, rollup);
        if (random.chance(0.7)) query.select.trendsFrom = BEGINNING;
        // An extreme cannot be subtracted.
        if (world.hasOldExtremes && query.select.trendsFrom)
          Object.assign(query, {
            field: undefined,
            sketches: [],
            detailed: false,
            rank: query.rank && 'count',
          });
        const way = await world.expectAnswer(query);
        ways.add(way).add(`${at} ${way === 'scan' ? way : 'used'}`);
        if (query.by === 'client') expect(['scan', 'rollup']).toContain(way);
      }
    }
    expect([...ways]).toEqual(
      expect.arrayContaining([
        ...ROLLUPS.map((_, at) => `${at} used`),
        'rollup',
        ...(world.keepsTrends ? ['trends', 'rounded'] : []),
      ]),
    );
  },
);

test('where only rollups are left, an end moves to the nearest hour or day, and the answer says so', async () => {
  const times = [10, 70, 130, 23 * 60, 25 * 60].map((minutes) => START + minutes * MINUTE);
  const { ask } = await trendsOf(
    times.map((time) => request(time)),
    [rollup(HOUR, []), rollup(DAY, ['path'])],
    START + 2 * DAY,
  );
  const since = (minutes, by) => ask({ select: { since: START + minutes * MINUTE }, by });
  expect(await since(60)).toMatchObject({ counts: [[null, 4]], fromRollups: true, roundedTo: undefined });
  expect(await since(80)).toMatchObject({ counts: [[null, 4]], roundedTo: HOUR });
  expect(await since(100)).toMatchObject({ counts: [[null, 3]], roundedTo: HOUR });
  expect(await since(11 * 60, 'path')).toMatchObject({ counts: [['/', 5]], roundedTo: DAY });
  expect(await since(13 * 60, 'path')).toMatchObject({ counts: [['/', 1]], roundedTo: DAY });
});

test('a day whose events are gone keeps its leaders and a sum of the rest, and is not asked for other values', async () => {
  const paths = ['/a', '/a', '/a', '/b', '/b', '/c', '/d'];
  const events = [0, 1].flatMap((day) =>
    paths.map((path) => request(START + day * DAY + HOUR, path, { duration_ms: 8 })),
  );
  const routes = rollup(DAY, ['path'], { leaders: 2, field: 'duration_ms', sketches: ['histogram'] });
  const { stream, ask } = await trendsOf([...events, request(START + DAY, '/a')], [routes], START + DAY + 1);

  expect(await ask({ by: 'path', rank: 'count', limit: 4 })).toMatchObject({
    counts: [
      ['/a', 7],
      ['/b', 4],
      ['/c', 1],
      ['/d', 1],
    ],
    leadersOnly: true,
  });
  expect(await ask({})).toMatchObject({ counts: [[null, 15]], leadersOnly: false });
  expect(await ask({ by: 'path', select: { filters: listsOf('path=/c') } })).toEqual({
    counts: [['/c', 1]],
    since: START + DAY + 1,
  });
  const query = { select: { trendsFrom: BEGINNING }, field: 'duration_ms', sketches: ['histogram'] };
  expect([...(await stream.aggregate([query]))[0][0].stats.histogram.values()]).toEqual([14]);
});

test('events that come again with their files are not counted twice in the trends', async () => {
  const events = [0, 1, 1.5, 2].map((days) => request(START + days * DAY));
  const { stream, ask } = await trendsOf(events, [rollup(HOUR, [])], START + DAY + HOUR);
  await stream.removeFiles({ files: [], unnumbered: true });
  expect((await ask({})).counts).toEqual([[null, 2]]);
  await put(stream, events);
  expect((await ask({})).counts).toEqual([[null, 4]]);
  await stream.planner.rollups.update();
  expect((await ask({})).counts).toEqual([[null, 4]]);
});

test('rollups that no panel needs go, unless they hold trends; merged days leave no rows behind', async () => {
  const { stream, ask } = await trendsOf(
    [request(START), request(START + DAY)],
    [rollup(DAY, ['path'])],
    START + 1,
  );
  const { rollups } = stream.planner;
  const kept = async () =>
    (await rollups.current()).rollups.map(({ keys, parts }) => `${keys} ${parts.length}`);
  rollups.policy.wanted = async () => [rollup(DAY, ['method'])];
  await put(
    stream,
    Array.from({ length: 20 }, () => request(START + DAY)),
  );
  await rollups.update();
  expect(await kept()).toEqual(['path 2', 'method 1']);
  rollups.policy.wanted = async () => [];
  for (let parts = 1; parts <= 4; parts++)
    await put(stream, [request(START + DAY)]).then(() => rollups.update());
  expect(await kept()).toEqual(['path 2']);
  expect((await ask({ by: 'path' })).counts).toEqual([['/', 26]]);

  await rollups.expire(floorTo(START, DAY));
  const rows = ({ dialect }) =>
    `SELECT ${dialect.jsonRow(['key0', 'n'])} AS line FROM ${stream.rollupTable.name} ORDER BY pane`;
  expect(JSON.parse(`[${await stream.lines([], rows)}]`).join(' ')).toBe('/,1 /,25');
  await rollups.expire(Date.now() + 1);
  expect(await kept()).toEqual([]);
});

test('a rule remembers that a route has worked, when the events that showed it are gone', async () => {
  const { stream } = await trendsOf(
    [request(START, '/pay'), request(START + 9 * DAY)],
    [rollup(DAY, ['route'])],
    START + 8 * DAY,
  );
  const now = START + 10 * DAY;
  const history = new History(
    stream,
    { through: stream.head },
    outcomesOf('4xx', stream.columns),
    new Failures([]),
    now,
  );
  expect([
    stream.events,
    await history.hasWorked('/pay', now),
    await history.hasWorked('/never', now),
  ]).toEqual([1, true, false]);
});

async function frameOf(stream, query, ...panels) {
  const view = {
    ...parseView(query),
    panels: panels.map((panel) => ({ title: '', measures: ['count'], ...panel })),
  };
  return new LiveView(stream, view, { kinds: async () => [] }).refresh(START + 20 * DAY);
}

test('a panel of a part of an old day covers whole hours or days, in its share, its rate and its comparison too', async () => {
  const events = Array.from({ length: 96 * 3 }, (_, n) => request(START + n * 15 * MINUTE));
  const { stream } = await trendsOf(events, [rollup(HOUR, []), rollup(DAY, ['path'])], START + 3 * DAY);
  const [from, to] = [2 * HOUR + 20 * MINUTE, 7 * HOUR + 40 * MINUTE].map((time) => iso(START + DAY + time));
  const { panel0, panel1 } = await frameOf(
    stream,
    `from=${from}&to=${to}`,
    { kind: 'tile' },
    { kind: 'board', by: 'path' },
  );
  expect(panel0).toMatchObject({ value: 24, previous: 24, rate: 1 / 900, reach: { roundedTo: HOUR } });
  expect(panel1).toMatchObject({
    rows: [{ count: 96 }],
    events: 96,
    previous: [['/', 96]],
    reach: { roundedTo: DAY },
  });
});

test('a change is shown only as far as rollups can tell it', async () => {
  const events = Array.from({ length: 96 * 4 }, (_, n) =>
    request(START + n * 15 * MINUTE, n < 96 && n % 4 === 0 ? '/once' : '/'),
  );
  const rare = [0, 1, 2, 2, 3].map((day) => request(START + day * DAY, '/rare'));
  const { stream } = await trendsOf(
    [...events, ...rare],
    [rollup(HOUR, []), rollup(DAY, ['path'], { leaders: 2 })],
    START + 2 * DAY + 1,
  );
  const frameFor = (from, to) =>
    frameOf(
      stream,
      `from=${iso(START + from)}&to=${iso(START + to)}`,
      { kind: 'tile' },
      { kind: 'board', by: 'path' },
    );
  const whole = await frameFor(2 * DAY, 4 * DAY);
  expect([whole.panel0.previous, whole.panel0.isPreviousRough, whole.panel1.previous]).toEqual([
    194,
    undefined,
    [['/', 168]],
  ]);

  // The 6 h 20 min before it are rounded to 6 h.
  const uneven = await frameFor(2 * DAY, 2 * DAY + 380 * MINUTE);
  expect(uneven.panel0).toMatchObject({ previous: expect.closeTo((24 * 380) / 360), isPreviousRough: true });
  expect((await frameFor(2 * DAY, 2 * DAY + 80 * MINUTE)).panel0.previous).toBeNull();

  stream.defined.list = [ignoredColumn([parseFilter('path=/rare')], false)];
  expect([
    (await frameFor(3 * DAY, 4 * DAY)).panel0.previous,
    (await frameFor(DAY, 2 * DAY)).panel0.previous,
  ]).toEqual([null, 97]);
});

test('a saved page has one total, though events arrive while it is made', async () => {
  const { stream } = await trendsOf(onDays(0, 1, 2), [rollup(HOUR, [])], START + 1);
  const dashboard = {
    panels: () => put(stream, onDays(2)).then(() => []),
    kinds: async () => [],
  };
  const extras = { episodes: [], markers: [] };
  const html = await renderHtml(stream, dashboard, parseView('range=all'), extras, START + 3 * DAY);
  const { frame, overview } = JSON.parse(html.match(/id="snapshot">(.*?)<\/script>/)[1]);
  expect([frame.totals.events, overview.events, await countOf(stream)]).toEqual([3, 3, 4]);
});

test('a lookup that is added later describes the old days of its key', async () => {
  const events = ['d1', 'd1', 'd2'].map((device) => ({ time: START, device }));
  const { stream } = await trendsOf(events, [rollup(DAY, ['device'])], START + DAY);
  stream.defined.list = parseLookup(
    { file: 'rooms.csv', key: 'device' },
    'device,room\nd1,hall\nd2,lab',
  ).columns;
  const { panel0 } = await frameOf(stream, 'range=all', { kind: 'board', by: 'room' });
  expect(panel0.rows.map(({ key, count }) => [key, count])).toEqual([
    ['hall', 2],
    ['lab', 1],
  ]);
});

test('an edited lookup describes old days anew if a rollup has its key, though another is cheaper', async () => {
  const roomOf = (room) => parseLookup({ file: 'rooms.csv', key: 'site' }, `site,room\na,${room}`).columns;
  const events = [0, 1].map((day) => request(START + day * DAY, '/', { site: 'a' }));
  const { stream, ask } = await trendsOf(
    events,
    [rollup(DAY, ['room']), rollup(DAY, ['path', 'site'])],
    START,
  );
  stream.defined.list = roomOf('hall');
  await (await Thinning.open(stream)).prune(START + 1);
  stream.defined.list = roomOf('lab');
  await stream.planner.rollups.update();
  expect(await ask({ by: 'room' })).toMatchObject({ counts: [['lab', 2]], redefinedFrom: undefined });
});

test('old days say that an edit of ignore does not apply to them, until it is taken back', async () => {
  const events = [0, 1, 2].map((day) => request(START + day * DAY, '/health'));
  const { stream, ask } = await trendsOf(events, [rollup(HOUR, [])], START + 1);
  const ignore = (...texts) =>
    (stream.defined.list = texts.map((text) => ignoredColumn([parseFilter(text)], false)));
  const appliesFrom = async (since) => (await ask({ select: { since } })).redefinedFrom;
  ignore('path=/health');
  expect([await appliesFrom(START), await appliesFrom(START + 1)]).toEqual([START + HOUR, undefined]);
  ignore();
  expect(await appliesFrom(START)).toBeUndefined();
  ignore('path=/health');
  await (await Thinning.open(stream)).prune(START + DAY + 1);
  expect([await appliesFrom(START), await appliesFrom(START + DAY)]).toEqual([START + DAY, undefined]);
  ignore();
  expect(await appliesFrom(START + DAY)).toBe(START + DAY + HOUR);
});

test('what is left of a partly removed day follows an edit of ignore in every panel, and is not compared with the rest', async () => {
  const events = [-9, -3, 2, 7, 8, 30].flatMap((hour) =>
    ['/', '/health'].map((path) => request(START + hour * HOUR, path)),
  );
  const { stream } = await trendsOf(events, [rollup(HOUR, []), rollup(DAY, ['path'])], START + 3 * HOUR);
  stream.defined.list = [ignoredColumn([parseFilter('path=/health')], false)];
  await stream.planner.rollups.update();
  const [from, to] = [6, 24].map((hour) => iso(START + hour * HOUR));
  const frameFor = async (panel) =>
    (await frameOf(withoutIgnored(stream), `from=${from}&to=${to}`, panel)).panel0;
  expect(await frameFor({ kind: 'tile' })).toMatchObject({ value: 2, previous: null });
  for (const by of ['status', 'path'])
    expect((await frameFor({ kind: 'board', by })).rows.map(({ count }) => count)).toEqual([2]);
});

test('a value that is erased loses its name in the days whose events are gone, and the counts stay', async () => {
  const paths = ['/bob', '/bob', '/bob', '/a', '/a', '/b', '/c'];
  const events = [0, 1, 2].flatMap((day) =>
    paths.map((path) => request(START + day * DAY, path, { duration_ms: 8 })),
  );
  const sketched = { leaders: 2, field: 'duration_ms', sketches: ['histogram'] };
  const { stream, ask } = await trendsOf(
    events,
    [rollup(DAY, ['path'], sketched), rollup(HOUR, [])],
    START + DAY + 1,
  );
  const erase = (...texts) => stream.erasures.erase(texts.map(parseFilter));
  const old = async () => (await ask({ by: 'path', select: { until: START + DAY } })).counts.join(' ');
  await erase('path=/a', 'duration_ms=9');
  expect(await old()).toBe(`${REST},2 /a,2 /bob,3`);
  await erase('path!=/a');
  expect([await old(), (await ask({})).counts]).toEqual([`${REST},2 (erased),3 /a,2`, [[null, 16]]]);
  const names = ({ dialect }) =>
    `SELECT ${dialect.jsonRow(['key0'])} AS line FROM ${stream.rollupTable.name}`;
  expect(await stream.lines([], names)).not.toContain('bob');
});

test('events are not subtracted from a day that was counted with another ignore', async () => {
  const events = [0, 1, 2].map((hours) => request(START + hours * HOUR, '/', { client: `10.0.0.${hours}` }));
  const { stream, ask } = await trendsOf(events, [rollup(DAY, [])], START + 1);
  await stream.erasures.erase([parseFilter('client=10.0.0.1')]);
  stream.defined.list = [ignoredColumn([parseFilter('client=10.0.0.2')], false)];
  await stream.erasures.erase([parseFilter('client=10.0.0.2')]);
  expect([(await ask({})).counts, (await ask({ by: 'event_ignored' })).counts]).toEqual([
    [[null, 2]],
    [['false', 2]],
  ]);
});
