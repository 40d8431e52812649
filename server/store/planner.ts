import pLimit from 'p-limit';
import { groupBy, packed } from '../../shared/groups.ts';
import { sketchesFor } from '../../shared/measures/registry.ts';
import {
  totalOf,
  type Aggregator,
  type Cell,
  type Query,
  type Reach,
  type Selection,
} from '../../shared/query.ts';
import { scan, type Engine } from './engine.ts';
import { isRankedByRollups, readCells, topOf } from './query/cells.ts';
import { commonFilters, compile, scanKey, withSketchesLast } from './query/compile.ts';
import { answerBy } from './rollups/answer.ts';
import { BEGINNING, notInTrends, type Manifest } from './rollups/manifest.ts';
import { Rollups } from './rollups/rollups.ts';
import { routeOf, type Route } from './rollups/route.ts';

/** With more events than this, a query over all of them keeps people waiting. */
export const LARGE_STORE = 2_000_000;
/** However many viewers there are, their costly scans together hold no more memory than two. */
const costlyScans = pLimit(2);
/** A statement holds the memory of all its scans until it ends, so it takes only this much: see `weightOf`. */
const STATEMENT_WEIGHT = 18;
/** The events of a filter that leaves fewer than this are fetched once, and all queries are answered from those. */
const FEW_EVENTS = 800_000;
/** A rollup cannot rank by a sketch, so this many of the busiest values are fetched and ranked here. */
const MAX_SKETCHED_KEYS = 2000;

/** The rollups are ahead of a query's cursor. Ask again with a later one. */
export class Overtaken extends Error {}

/** How a query would be answered. */
export interface Explanation {
  /** Whether there is a rollup for it, so that few events need be scanned. */
  isRolledUp: boolean;
  reach: Reach;
}

/** Whether it builds a table of keys over all events, and not only over new ones. */
const isCostly = ({ by, select }: Query): boolean => by !== undefined && select.after === undefined;

function weightOf(query: Query): number {
  const isSketched = query.sketches?.length || (query.rank && sketchesFor([query.rank]).length);
  return query.by === undefined ? 0 : (isCostly(query) ? 3 : 1) * (isSketched ? 4 : 1);
}

/** The narrowest selection that holds the events of all of these. */
function covering(selections: Selection[]): Selection {
  const bound = (pick: typeof Math.min, end: 'since' | 'until') =>
    selections.every((select) => select[end] !== undefined)
      ? pick(...selections.map((select) => select[end]!))
      : undefined;
  return {
    filters: commonFilters(selections),
    since: bound(Math.min, 'since'),
    until: bound(Math.max, 'until'),
  };
}

/** Decides how each query is answered: from a rollup and the events after it, from one fetch of few events, or by a scan. */
export class Planner {
  readonly rollups: Rollups;

  constructor(private readonly engine: Engine) {
    this.rollups = new Rollups(engine);
  }

  /** Estimates answers from the sample. Missing where there is none. */
  get sample(): Aggregator | undefined {
    const { engine } = this;
    const { sampled, columns } = engine;
    if (!sampled) return undefined;
    async function estimate(given: Query[]): Promise<Cell[][]> {
      const queries = given.map((query) => ({
        ...query,
        detailed: query.detailed || query.field !== undefined,
      }));
      const lines = await engine.lines([], (statement) =>
        compile(statement, (select) => `${sampled!.table} WHERE ${statement.where(select)}`, queries),
      );
      const cells = readCells(lines, queries);
      for (const { stats } of cells.flat()) stats.scaleUp(sampled!.rate);
      return cells;
    }
    return { columns, aggregate: (queries) => withSketchesLast(queries, estimate) };
  }

  async explain(query: Query): Promise<Explanation> {
    const manifest = await this.rollups.current();
    const route = routeOf(manifest, query, this.engine.columns);
    const { since, ...reach } = route?.reach ?? { since: manifest.eventsFrom };
    return {
      isRolledUp: route !== undefined && route.cost < 0.5,
      reach: since! > (query.select.since ?? BEGINNING) ? { ...reach, since } : reach,
    };
  }

  /** The cells of each query, each as soon as it is answered. Those from rollups come first. */
  answer(queries: Query[]): Promise<Cell[]>[] {
    const planned = this.plan(queries);
    return queries.map(async (query) => (await planned).get(query)!());
  }

  private async plan(queries: Query[]): Promise<Map<Query, () => Promise<Cell[]>>> {
    const answers = new Map<Query, () => Promise<Cell[]>>();
    // Statements begin in the order of their queries. With two at a time, one runs while the other's rows are read.
    const turns = pLimit(2);
    const run = (some: Query[], work: () => Promise<Cell[][]>) => {
      const cells = turns(work);
      some.forEach((query, at) => answers.set(query, async () => (await cells)[at]!));
      // Whoever asked hears of it, but perhaps only a moment later.
      cells.catch(() => {});
    };
    const needsRollups = queries.some(
      ({ select }) => select.after === undefined || select.trendsFrom !== undefined,
    );
    const manifest = needsRollups ? await this.rollups.current() : undefined;
    const routes = new Map(queries.map((query) => [query, manifest && this.routeOf(manifest, query)]));
    const few = await this.fewEventsOf(
      queries.filter((query) => !routes.get(query)),
      queries,
    );
    // Once few events are fetched anyway, they answer sooner than a rollup of all values does.
    const isRouted = (query: Query) => {
      const route = routes.get(query);
      return route && (!few || route.reach.fromRollups);
    };
    const routeKey = (query: Query) => JSON.stringify([routes.get(query)!.rollup.id, scanKey(query)]);
    for (const some of groupBy(queries.filter(isRouted), routeKey).values())
      run(some, () => this.fromRollup(manifest!, routes.get(some[0]!)!, some));

    const scanned = queries.filter((query) => !isRouted(query));
    for (const some of few ? [scanned] : this.inStatements(scanned)) {
      const asked = some.map((query) => ({
        ...query,
        select: manifest ? besideRollups(manifest, query.select) : query.select,
      }));
      const work = () =>
        withSketchesLast(asked, (round) => (few ? this.fromFew(few, round) : scan(this.engine, round)));
      run(some, () => (some.some(isCostly) ? costlyScans(work) : work()));
    }
    return answers;
  }

  private routeOf(manifest: Manifest, query: Query): Route | undefined {
    const { after, through } = query.select;
    const route = after === undefined ? routeOf(manifest, query, this.engine.columns) : undefined;
    if (through === undefined || this.engine.hasReached(through, manifest.through)) return route;
    // A scan would leave out the events that are gone, in silence.
    if (route?.reach.fromRollups) throw new Overtaken('the trends have moved on while it was asked');
    return undefined;
  }

  private async fromRollup(manifest: Manifest, route: Route, queries: Query[]): Promise<Cell[][]> {
    const isRankedHere = ({ rank }: Query) => rank !== undefined && !isRankedByRollups(rank);
    const asked = queries.map((query): Query =>
      isRankedHere(query) ? { ...query, rank: 'count', limit: MAX_SKETCHED_KEYS } : query,
    );
    const cells = await answerBy(this.engine, manifest, route, asked);
    // Parts that were replaced meanwhile may have been deleted under the query.
    const now = (await this.rollups.current()).rollups.find(({ id }) => id === route.rollup.id);
    const listed = new Set(now?.parts);
    if (!route.parts.every((part) => listed.has(part))) return Promise.all(this.answer(queries));
    return Promise.all(
      queries.map(async (query, at) => {
        if (!isRankedHere(query)) return cells[at]!;
        const { keys = 0 } = cells[at]![0] ?? {};
        if (keys <= MAX_SKETCHED_KEYS || route.reach.fromRollups)
          return topOf(cells[at]!, query).map((cell) => ({ ...cell, keys }));
        return (await costlyScans(() => withSketchesLast([query], (round) => scan(this.engine, round))))[0]!;
      }),
    );
  }

  /** What selects the events of all `queries`, if some must be scanned for and the sample shows them to be few. */
  private async fewEventsOf(scanned: Query[], queries: Query[]): Promise<Selection | undefined> {
    const { sample } = this;
    const isSeveral = scanned.length > 0 && new Set(queries.map(scanKey)).size > 1;
    if (!sample || !isSeveral || queries.some(({ select }) => select.after !== undefined)) return undefined;
    const select = covering(queries.map(({ select }) => select));
    if (select.filters!.length === 0) return undefined;
    return totalOf((await sample.aggregate([{ select }]))[0]).count < FEW_EVENTS ? select : undefined;
  }

  private async fromFew(few: Selection, queries: Query[]): Promise<Cell[][]> {
    const lines = await this.engine.lines(queries, (statement) =>
      compile(statement, (select) => `__few WHERE ${statement.where(select)}`, queries, [
        `__few AS MATERIALIZED (SELECT * FROM ${statement.from(few)})`,
      ]),
    );
    return readCells(lines, queries);
  }

  /** On a large store each scan of all events has a statement of its own, so that its panels need not wait for others. */
  private inStatements(queries: Query[]): Query[][] {
    const isLong = ([first]: Query[]) =>
      this.engine.events > LARGE_STORE && first!.select.after === undefined;
    const weight = (some: Query[]) => (isLong(some) ? Infinity : Math.max(...some.map(weightOf)));
    return packed(groupBy(queries, scanKey).values(), weight, STATEMENT_WEIGHT).map((scans) => scans.flat());
  }
}

/** New events that are added to an answer from trends must not be ones that the trends have counted. */
const besideRollups = (manifest: Manifest, select: Selection): Selection =>
  select.after !== undefined && select.trendsFrom !== undefined && select.trendsFrom < manifest.eventsFrom
    ? notInTrends(manifest, select)
    : select;
