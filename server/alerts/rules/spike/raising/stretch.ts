import { DAY, HOUR, MINUTE, SECOND, type Span } from '../../../../../shared/time.ts';
import type { Cell } from '../../../../store/store.ts';
import { isPrefix, isWithin } from '../../../cause/places.ts';
import type { Sums } from '../../../statistics/timeline.ts';
import { codeOf, countOf, Failures, MEMORY, routeOf, STEP } from '../failures.ts';
import type { Family } from '../family.ts';
import type { History, RequestCounts } from '../history.ts';
import type { Spike } from '../spike.ts';

export const WINDOWS = [10 * SECOND, ...[1, 2, 5, 10, 30, 60].map((minutes) => minutes * MINUTE)];
export const MIN_SHARE = 0.02;
/** The baseline leaves out this much before the present, and before an episode: trouble may have begun in it. */
export const LEAD = 5 * MINUTE;
export const MIN_BASELINE = 50;
/** Many routes are tested, and each has its moods, so one must fail this often to count by itself. */
export const ROUTE_FLOOR = 0.05;
export const MIN_FAILURES = 5;
/** A spike is confined to the route or prefix that has this share of its failures. */
export const MOSTLY = 0.8;
/** With no baseline yet, a share that some sites always have is no news. */
const BLIND_FLOOR = 0.03;

const NONE: Sums = { between: () => 0 };

export interface Thresholds {
  floor: number;
  factor: number;
  /** Whether the user has set them. They then bound a single route's failures too, as a share of all requests. */
  given: boolean;
}

export const over = (timeline: Sums, spans: Span[]): number =>
  spans.reduce((sum, [from, to]) => sum + timeline.between(from, to), 0);

/** The counts and spikes of one family in one kind of event over a stretch of time, and what each test needs to know of them. */
export class Stretch {
  private readonly unexplained = new WeakMap<Failures, { spikes: string; until: number; rest: Failures }>();

  constructor(
    readonly family: Family,
    readonly thresholds: Thresholds,
    readonly total: RequestCounts,
    readonly failures: Failures,
    readonly history: History,
    readonly findings: Spike[],
  ) {}

  /** The requests that failures are a share of. For server errors, those with a 4xx are left out, and so are scans. */
  get whole(): Sums {
    return this.family === '5xx' ? this.total.unrefused : this.total.requests;
  }

  async onWorkingRoutes(now: number): Promise<Failures> {
    return this.family === 'failed' ? this.failures : (await this.history.working(now)).failures;
  }

  /** Whether failures are on what has worked lately. A prefix has worked if any route under it has. */
  async areOnWorking(place: string, from: number, now: number): Promise<boolean> {
    if (isPrefix(place))
      return (
        (await this.history.route(place, now)).successes.between(now - MEMORY, now) > 0 ||
        this.history.hasWorked(place, now)
      );
    const [working, all] = [await this.onWorkingRoutes(now), this.failures];
    return working.on(place).all.between(from, now) === all.on(place).all.between(from, now);
  }

  /** A client error on a route that always has them is no news. They are looked up only if the rest could matter. */
  async asNews(rows: Cell[], now: number, matters: (count: number) => boolean = () => true): Promise<Cell[]> {
    return this.family === '4xx' && matters(countOf(rows)) ? this.history.withoutChronic(rows, now) : rows;
  }

  /** The failures that no spike on a route accounts for. One fault must neither hide the next, nor be counted into it. */
  rest(failures: Failures, now: number): Failures {
    const known = this.findings.filter(
      ({ route, end }) => route !== undefined && (end ?? now) > now - MEMORY,
    );
    if (known.length === 0) return failures;
    const spikes = JSON.stringify(known.map(({ route, since, end }) => [route, since, end]));
    const held = this.unexplained.get(failures);
    if (held?.spikes === spikes && held.until >= now) return held.rest;
    const isKnown = (row: Cell) =>
      known.some(
        ({ route, since, end }) =>
          row.pane >= since - LEAD && row.pane < (end ?? Infinity) && isWithin(routeOf(row), route!),
      );
    const rest = new Failures(failures.between(now - MEMORY, now + DAY).filter((row) => !isKnown(row)));
    this.unexplained.set(failures, { spikes, until: now + DAY, rest });
    return rest;
  }

  /**
   * The failures of a spike on a route, less those with the code of another outage that was on all routes meanwhile.
   * The newest with another code are left out too, since such an outage may be about to be found.
   */
  ownFailures({ route, start, facts: { code } }: Spike, now: number): Failures {
    const failures = this.failures.on(route!);
    if (!code) return failures;
    const spans = this.findings
      .filter(
        (other) =>
          other.route === undefined &&
          (other.end ?? now) > Math.max(start, now - MEMORY) &&
          other.facts.code !== code,
      )
      .map(({ since, end }): Span => [since, end ?? now]);
    spans.push([now - 3 * STEP, now]);
    if (over(failures.all, spans) === over(failures.byCode.get(code) ?? NONE, spans)) return failures;
    const isOwn = (row: Cell) =>
      codeOf(row) === code || !spans.some(([from, to]) => row.pane >= from && row.pane < to);
    return new Failures(failures.between(now - MEMORY, now).filter(isOwn));
  }

  private earlier(route: string | undefined, after: number): Spike[] {
    return this.findings.filter(
      (spike) =>
        spike.end !== null &&
        spike.end > after &&
        (spike.route === undefined || (route !== undefined && isWithin(route, spike.route))),
    );
  }

  /** When the last spike that covers a route, or all routes, ended, unless that was before `after`. */
  lastEnd(route: string | undefined, after: number): number {
    return Math.max(...this.earlier(route, after).map(({ end }) => end!));
  }

  /** The highest share that is still no trouble. */
  tolerated(errors: number, requests: number, floor = this.thresholds.floor): number {
    if (requests < MIN_BASELINE) return this.thresholds.given ? floor : Math.max(floor, BLIND_FLOOR);
    const usual = errors / requests;
    const doubt = (this.family === '5xx' ? Math.sqrt(errors) + 2 : 3 * Math.sqrt(errors) + 6) / requests;
    return Math.max(
      floor,
      Math.min(Math.max(this.thresholds.factor * usual, usual + doubt), (1 + usual) / 2),
    );
  }

  /** Each window that ends now, with its baseline. What an episode has covered cannot raise the next. */
  *windows(
    now: number,
    route: string | undefined,
    isEnough: (from: number) => boolean,
  ): Generator<{ from: number; baseline: Span[]; requests: number }> {
    const lastEnd = this.lastEnd(route, now - HOUR);
    for (const window of WINDOWS) {
      const from = Math.max(now - window, lastEnd);
      if (!isEnough(from)) continue;
      // A young stream has nothing before a long window, and is compared with less of a lead.
      const leads = [Math.max(now - from, LEAD), LEAD, ...(this.family === '5xx' ? [] : [MINUTE])];
      const baselines = leads.map((lead) => this.baseline(now - lead, route));
      const baseline = baselines.find((spans) => over(this.whole, spans) >= MIN_BASELINE) ?? baselines[0]!;
      const requests = over(this.whole, baseline);
      // Many sites live with a third of 404s, so only server errors count without a baseline.
      if (this.family === '5xx' || requests >= MIN_BASELINE) yield { from, baseline, requests };
    }
  }

  /** The hour before `until`, less the episodes in it: one outage must not excuse the next. */
  private baseline(until: number, route?: string): Span[] {
    const spans: Span[] = [];
    let to = until;
    for (const { since, end } of this.earlier(route, until - HOUR).sort((a, b) => b.end! - a.end!)) {
      spans.push([end!, to]);
      to = Math.min(to, since - LEAD);
    }
    return [...spans, [until - HOUR, to]];
  }
}
