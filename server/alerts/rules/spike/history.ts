import { OUTCOME, ROUTE, STATUS_CLASS } from '../../../../shared/columns.ts';
import { groupBy } from '../../../../shared/groups.ts';
import { roleColumn } from '../../../../shared/meaning.ts';
import { DAY, floorTo, HOUR, type Span } from '../../../../shared/time.ts';
import { cellsFor, countPanes, countsOf, type PaneCounts } from '../../../store/query/panes.ts';
import { narrowed, type Cell, type Selection, type StreamStore } from '../../../store/store.ts';
import { routeFilter } from '../../cause/cause.ts';
import { pointsOf, prefixSums, Timeline, type Sums } from '../../statistics/timeline.ts';
import { longMemory } from '../long-memory.ts';
import { Failures, MEMORY, routeOf, STEP } from './failures.ts';
import { statusFilters, type Outcomes } from './family.ts';

/** One look-up serves this long, since a suspicion seldom comes alone. */
const AHEAD = DAY;
/** Successes are known by the first in each such pane, so "the day before" is up to this much longer. */
const SUCCESS_PANE = 12 * HOUR;

/** A route is remembered to have worked for this long, which outlasts a holiday. */
const LONG_MEMORY = 28 * DAY;
/** What a route did in the last week is looked up anew this often. */
const WEEK_BLOCK = 3 * HOUR;

export interface RequestCounts {
  requests: Sums;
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
    successes: prefixSums(succeeding, span, STEP),
    served: prefixSums(
      succeeding.filter(({ key }) => key !== '3xx' && key !== '1xx'),
      span,
      STEP,
    ),
  };
}

type Held<T> = { until: number; value: T };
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
  private readonly chronic = new Map<string, boolean>();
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

  async route(route: string, now: number): Promise<RequestCounts> {
    if ((this.routes.get(route)?.until ?? -Infinity) < now) {
      const [since, until] = this.around(now);
      const select = narrowed({ ...this.select, since, until }, [{ field: ROUTE, op: '=', value: route }]);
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
              routeFilter(route),
            ]),
          ])
        )[0]! > 0,
      );
    return this.worked.get(key)!;
  }

  /** The failures that are not on routes which failed half the time in the last week. */
  async withoutChronic(rows: Cell[], now: number): Promise<Cell[]> {
    const until = floorTo(now - HOUR, WEEK_BLOCK);
    const values = [...new Set(rows.map(routeOf))].filter((route) => !this.chronic.has(`${until} ${route}`));
    if (values.length > 0) {
      const select = {
        ...longMemory(this.select),
        since: until - 7 * DAY,
        until,
        among: { field: ROUTE, values },
      };
      const [all = [], failed = []] = await this.stream.aggregate(
        [select, narrowed(select, this.outcomes.failing)].map((select) => ({ select, by: ROUTE })),
      );
      const requests = new Map(all.map(({ key, stats }) => [key, stats.count]));
      for (const route of values) this.chronic.set(`${until} ${route}`, false);
      for (const { key, stats } of failed)
        this.chronic.set(`${until} ${key}`, stats.count >= Math.max(3, requests.get(key)! / 2));
    }
    return rows.filter((row) => !this.chronic.get(`${until} ${routeOf(row)}`));
  }

  /** The failures before `now` since a request was last served, however long ago that was, and the route that most are on. */
  async sinceLastServed(now: number): Promise<{ run: Cell; route?: string } | undefined> {
    const past = { ...this.select, since: now - LONG_MEMORY, until: now };
    const { last } = await this.stream.extent(narrowed(past, statusFilters('2xx', this.outcomes.field)), now);
    const select = narrowed({ ...past, since: last === null ? past.since : last + 1 }, this.outcomes.failing);
    const examples = { field: roleColumn(this.stream.columns, 'client'), size: 10 };
    const [[run] = [], [top] = []] = await this.stream.aggregate([
      { select, detailed: true, examples },
      { select, by: ROUTE, rank: 'count', limit: 1 },
    ]);
    return run && { run, route: top?.key && top.stats.count > run.stats.count / 2 ? top.key : undefined };
  }

  /** Whether no request at all came in the day before `now`, as when the log has ended. */
  async isSilent(now: number): Promise<boolean> {
    return (await countsOf(this.stream, [{ ...this.select, since: now - DAY, until: now }]))[0] === 0;
  }

  private around(now: number): Span {
    return [now - MEMORY, Math.min(this.last, now + AHEAD)];
  }

  private get successes(): Selection {
    return narrowed(this.select, this.outcomes.succeeding);
  }
}
