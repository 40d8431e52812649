import { OUTCOME, ROUTE, STATUS_CLASS } from '../../../../shared/columns.ts';
import { groupBy } from '../../../../shared/groups.ts';
import { roleColumn } from '../../../../shared/meaning.ts';
import { DAY, floorTo, HOUR, type Span } from '../../../../shared/time.ts';
import { cellsFor, countPanes, countsOf, type PaneCounts } from '../../../store/query/panes.ts';
import { narrowed, type Cell, type Selection, type StreamStore } from '../../../store/store.ts';
import { placeFilter } from '../../cause/places.ts';
import { pointsOf, prefixSums, Timeline, type Sums } from '../../statistics/timeline.ts';
import { agentColumn, SEVERAL_AGENTS, showsProxies } from '../audience.ts';
import { longMemory } from '../long-memory.ts';
import { Failures, MEMORY, routeOf, STEP } from './failures.ts';
import { servedFilters, type Outcomes } from './family.ts';

/** One look-up serves this long, since a suspicion seldom comes alone. */
const AHEAD = DAY;
/** Successes are known by the first in each such pane, so "the day before" is up to this much longer. */
const SUCCESS_PANE = 12 * HOUR;

/** A route is remembered to have worked for this long, which outlasts a holiday. */
const LONG_MEMORY = 28 * DAY;
/** What a route did in the last week is looked up anew this often. */
const WEEK_BLOCK = 3 * HOUR;
/** Server errors that nothing has confirmed or disproved for this long are no longer waited on. */
export const FORGOTTEN = 7 * DAY;

/** The requests that a spike is compared with, and the errors among them by class and code. */
export type Baseline = { requests: number; errors: Record<string, number> };

export interface RequestCounts {
  requests: Sums;
  /** The requests that got no 4xx, and so leave scans out. */
  unrefused: Sums;
  successes: Sums;
  /** The successes that were no redirects. A proxy goes on redirecting while the site behind it is down. */
  served: Sums;
}

export const countRequests = (
  stream: StreamStore,
  select: Selection,
  { field }: Outcomes,
): Promise<PaneCounts[]> => countPanes(stream, select, STEP, field === OUTCOME ? OUTCOME : STATUS_CLASS);

export function requestCounts(parts: PaneCounts[], span: Span): RequestCounts {
  const succeeding = parts.filter(({ key }) => !/^([4-9]xx|error)$/.test(key ?? ''));
  return {
    requests: prefixSums(parts, span, STEP),
    unrefused: prefixSums(
      parts.filter(({ key }) => key !== '4xx'),
      span,
      STEP,
    ),
    successes: prefixSums(succeeding, span, STEP),
    served: prefixSums(
      succeeding.filter(({ key }) => key !== '3xx' && key !== '1xx'),
      span,
      STEP,
    ),
  };
}

type Held<T> = { until: number; value: T };
/** How many requests there were in the last week, and how many of them failed. */
type Week = { requests: number; failed: number };

/** The failures since a request was last served, the route that most are on, and how many requests came in all. */
type Unserved = { run: Cell; route?: string; requests: number };

interface Working {
  /** Whether a route had a success in the day before a moment. */
  worked(route: string, time: number): boolean;
  /** The failures on routes that had. */
  failures: Failures;
}

/**
 * What routes and clients did besides failing. That is too much to load for all, so it is looked up when a spike is
 * suspected. Every answer is from the events before `now`, which must not go back between calls.
 */
export class History {
  private held: Held<Working> | undefined;
  private readonly routes = new Map<string, Held<RequestCounts>>();
  private readonly worked = new Map<string, boolean>();
  private readonly weeks = new Map<string, Week>();
  private readonly agents = new Map<string, Held<Cell[]>>();
  private readonly clients = new Map<string, Held<Timeline>>();

  constructor(
    private readonly stream: StreamStore,
    private readonly select: Selection,
    private readonly outcomes: Outcomes,
    private readonly failures: Failures,
    private readonly last: number,
  ) {}

  async working(now: number): Promise<Working> {
    if (this.held && this.held.until >= now) return this.held.value;
    const [since, until] = this.around(now);
    const failed = this.failures.between(since, until);
    const dayBefore = (time: number) => floorTo(time - DAY, SUCCESS_PANE);
    const among = { field: ROUTE, values: [...new Set(failed.map(routeOf))] };
    const rows = await cellsFor(this.stream, {
      select: { ...this.successes, since: dayBefore(since), until, among },
      pane: SUCCESS_PANE,
      by: ROUTE,
      detailed: true,
    });
    const routes = groupBy(rows, ({ key }) => key);
    const worked = (route: string, time: number) =>
      routes.get(route)?.some(({ first }) => first! >= dayBefore(time) && first! < time) ?? false;
    this.held = {
      until,
      value: { worked, failures: new Failures(failed.filter((row) => worked(routeOf(row), row.pane))) },
    };
    return this.held.value;
  }

  /** The requests to a route, or under a prefix. */
  async route(route: string, now: number): Promise<RequestCounts> {
    if ((this.routes.get(route)?.until ?? -Infinity) < now) {
      const [since, until] = this.around(now);
      const select = narrowed({ ...this.select, since, until }, [placeFilter(route)]);
      const parts = await countRequests(this.stream, select, this.outcomes);
      this.routes.set(route, { until, value: requestCounts(parts, [since, until]) });
    }
    return this.routes.get(route)!.value;
  }

  /** How many successes each client had in the hour before `now`. */
  async successesOf(clients: string[], now: number): Promise<number[]> {
    const values = clients.filter((client) => (this.clients.get(client)?.until ?? -Infinity) < now);
    if (values.length > 0) {
      const field = roleColumn(this.stream.columns, 'client');
      const [since, until] = this.around(now);
      const select = { ...this.successes, since, until, among: { field, values } };
      const found = groupBy(await countPanes(this.stream, select, STEP, field), ({ key }) => key);
      for (const client of values)
        this.clients.set(client, { until, value: new Timeline(pointsOf(found.get(client) ?? [], STEP)) });
    }
    return clients.map((client) => this.clients.get(client)!.value.between(now - HOUR, now));
  }

  /** Whether one of these addresses may be many people: it has shown several agents in the last day, or the log cannot tell. */
  async hasSharedAddress(clients: string[], now: number): Promise<boolean> {
    const by = agentColumn(this.stream.columns);
    if (!by) return true;
    for (const client of clients) {
      if ((this.agents.get(client)?.until ?? -Infinity) < now) {
        const [, until] = this.around(now);
        const among = { field: roleColumn(this.stream.columns, 'client'), values: [client] };
        const select = { ...this.select, since: floorTo(now - DAY, HOUR), until, among };
        const value = await cellsFor(this.stream, { select, by, pane: HOUR, detailed: true });
        this.agents.set(client, { until, value });
      }
      const seen = this.agents
        .get(client)!
        .value.filter(({ pane, first }) => pane + HOUR > now - DAY && first! < now);
      if (new Set(seen.map(({ key }) => key)).size >= SEVERAL_AGENTS) return true;
    }
    return showsProxies(this.stream, this.select, now);
  }

  /** Whether a route has had a success in the last weeks. */
  async hasWorked(route: string, now: number): Promise<boolean> {
    if ((await this.working(now)).worked(route, now)) return true;
    const until = floorTo(now - DAY / 2, DAY / 2);
    const key = `${until} ${route}`;
    if (!this.worked.has(key))
      this.worked.set(
        key,
        (
          await countsOf(this.stream, [
            narrowed({ ...longMemory(this.successes), since: until - LONG_MEMORY, until }, [
              placeFilter(route),
            ]),
          ])
        )[0]! > 0,
      );
    return this.worked.get(key)!;
  }

  /** What each of these routes did in the last week. */
  async weekOf(routes: string[], now: number): Promise<Week[]> {
    const week = this.week(now);
    const keyOf = (route: string | null) => `${week.until} ${route}`;
    const values = [...new Set(routes)].filter((route) => !this.weeks.has(keyOf(route)));
    if (values.length > 0) {
      const select = { ...week, among: { field: ROUTE, values } };
      const [all = [], failed = []] = await this.stream.aggregate(
        [select, narrowed(select, this.outcomes.failing)].map((select) => ({ select, by: ROUTE })),
      );
      for (const route of values) this.weeks.set(keyOf(route), { requests: 0, failed: 0 });
      for (const { key, stats } of all) this.weeks.get(keyOf(key))!.requests = stats.count;
      for (const { key, stats } of failed) this.weeks.get(keyOf(key))!.failed = stats.count;
    }
    return routes.map((route) => this.weeks.get(keyOf(route))!);
  }

  /** The last week as a baseline: of all routes, or of a route or a prefix. */
  async weekAsBaseline(now: number, place?: string): Promise<Baseline> {
    const select = narrowed(this.week(now), place === undefined ? [] : [placeFilter(place)]);
    const cells = await cellsFor(this.stream, { select, by: this.outcomes.field });
    const baseline: Baseline = { requests: 0, errors: {} };
    for (const { key, stats } of cells) {
      baseline.requests += stats.count;
      for (const name of Number(key) >= 400 ? [key!, `${key![0]}xx`] : [])
        baseline.errors[name] = (baseline.errors[name] ?? 0) + stats.count;
    }
    return baseline;
  }

  /** The failures that are not on routes which failed half the time in the last week. */
  async withoutChronic(rows: Cell[], now: number): Promise<Cell[]> {
    const weeks = await this.weekOf(rows.map(routeOf), now);
    return rows.filter((_, at) => weeks[at]!.failed < Math.max(3, weeks[at]!.requests / 2));
  }

  /** When a request was last served in the weeks before `until`: anywhere, or on a route or under a prefix. */
  async lastServed(until: number, place?: string): Promise<number | null> {
    const past = {
      ...this.select,
      since: until - LONG_MEMORY,
      until,
      anyOf: servedFilters(this.outcomes.field),
    };
    return (await this.stream.extent(narrowed(past, place === undefined ? [] : [placeFilter(place)]), until))
      .last;
  }

  /** What came before `now` since a request was last served, up to a week ago. */
  async sinceLastServed(now: number): Promise<Unserved | undefined> {
    const past = { ...this.select, since: now - FORGOTTEN, until: now };
    const last = await this.lastServed(now);
    const select = narrowed(
      { ...past, since: Math.max(past.since, (last ?? -Infinity) + 1) },
      this.outcomes.failing,
    );
    const examples = { field: roleColumn(this.stream.columns, 'client'), size: 10 };
    const [[run] = [], [top] = []] = await this.stream.aggregate([
      { select, detailed: true, examples },
      { select, by: ROUTE, rank: 'count', limit: 1 },
    ]);
    if (!run) return undefined;
    const [requests = 0] = await countsOf(this.stream, [{ ...past, since: run.first }]);
    return { run, requests, route: top?.key && top.stats.count > run.stats.count / 2 ? top.key : undefined };
  }

  /** Whether no request at all came in the day before `now`, as when the log has ended. */
  async isSilent(now: number): Promise<boolean> {
    return (await countsOf(this.stream, [{ ...this.select, since: now - DAY, until: now }]))[0] === 0;
  }

  /** It ends an hour or more before `now`, since trouble may have begun in that time. */
  private week(now: number): Selection {
    const until = floorTo(now - HOUR, WEEK_BLOCK);
    return { ...longMemory(this.select), since: until - 7 * DAY, until };
  }

  private around(now: number): Span {
    return [now - MEMORY, Math.min(this.last, now + AHEAD)];
  }

  private get successes(): Selection {
    return narrowed(this.select, this.outcomes.succeeding);
  }
}
