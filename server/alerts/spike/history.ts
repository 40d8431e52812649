import { OUTCOME, ROUTE, STATUS_CLASS } from '../../../shared/columns.ts';
import { DAY, floorTo, HOUR, MINUTE, type Span } from '../../../shared/time.ts';
import { narrowed, type PaneCounts, type Selection, type StreamStore } from '../../store/store.ts';
import { groupBy, pointsOf, Timeline } from '../timeline.ts';
import { STEP } from './failures.ts';
import type { Outcomes } from './family.ts';

/**
 * What routes and clients did besides failing. That is too much to load for all, so it is looked up when a spike is
 * suspected. Every answer is from the events before the moment that is asked about.
 */
export class History {
  private firstSuccesses: Promise<Map<string, Timeline>> | undefined;
  private readonly routes = new Map<string, Promise<RequestCounts>>();
  private readonly clients = new Map<string, { until: number; successes: Timeline }>();

  constructor(
    private readonly stream: StreamStore,
    private readonly select: Selection,
    private readonly outcomes: Outcomes,
    private readonly span: Span,
    private readonly failingRoutes: () => string[],
  ) {}

  /** A test of whether a failing route had a success in the day before some moment. */
  async worked(): Promise<(route: string, now: number) => boolean> {
    const routes = await (this.firstSuccesses ??= this.loadFirstSuccesses());
    return (route, now) => (routes.get(route)?.between(floorTo(now - DAY, HOUR), now) ?? 0) > 0;
  }

  route(route: string): Promise<RequestCounts> {
    return this.routes.get(route) ?? this.routes.set(route, this.loadRoute(route)).get(route)!;
  }

  /** How many successes each client had in the hour before `now`, which must not go back between calls. */
  async successesOf(clients: string[], now: number): Promise<number[]> {
    const values = clients.filter((client) => (this.clients.get(client)?.until ?? -Infinity) < now);
    if (values.length > 0) {
      const until = Math.min(this.span[1], now + DAY);
      const select = {
        ...this.successes,
        since: now - HOUR - MINUTE,
        until,
        among: { field: 'client', values },
      };
      const found = groupBy(await this.stream.countPanes(select, STEP, 'client'), ({ key }) => key);
      for (const client of values)
        this.clients.set(client, { until, successes: new Timeline(pointsOf(found.get(client) ?? [], STEP)) });
    }
    return clients.map((client) => this.clients.get(client)!.successes.between(now - HOUR, now));
  }

  private get successes(): Selection {
    return narrowed(this.select, this.outcomes.succeeding);
  }

  private async loadFirstSuccesses(): Promise<Map<string, Timeline>> {
    const rows = await this.stream.tabulate({
      select: {
        ...this.successes,
        since: floorTo(this.span[0] - DAY, HOUR),
        until: this.span[1],
        among: { field: ROUTE, values: this.failingRoutes() },
      },
      pane: HOUR,
      by: [ROUTE],
    });
    const routes = [...groupBy(rows, (row) => row[3][0]!)];
    return new Map(routes.map(([route, own]) => [route, new Timeline(own.map(([, , first]) => [first, 1]))]));
  }

  private async loadRoute(route: string): Promise<RequestCounts> {
    const [since, until] = this.span;
    const select = narrowed({ ...this.select, since, until }, [{ field: ROUTE, op: '=', value: route }]);
    return requestCounts(await countRequests(this.stream, select, this.outcomes));
  }
}

export interface RequestCounts {
  requests: Timeline;
  successes: Timeline;
}

export const countRequests = (
  stream: StreamStore,
  select: Selection,
  { field }: Outcomes,
): Promise<PaneCounts[]> => stream.countPanes(select, STEP, field === OUTCOME ? OUTCOME : STATUS_CLASS);

export function requestCounts(parts: PaneCounts[]): RequestCounts {
  const succeeding = parts.filter(({ key }) => !/^([4-9]xx|error)$/.test(key ?? ''));
  return {
    requests: new Timeline(pointsOf(parts, STEP)),
    successes: new Timeline(pointsOf(succeeding, STEP)),
  };
}
