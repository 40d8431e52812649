import { DAY, floorTo, HOUR, MINUTE, SECOND, type Span } from '../../../../shared/time.ts';
import type { Cell } from '../../../store/store.ts';
import { commonPlace, isAskedUnbidden, isIcon, isPrefix, isWithin, prefixesOf } from '../../cause/places.ts';
import { atLeast } from '../../statistics/binomial.ts';
import type { Sums } from '../../statistics/timeline.ts';
import { newFinding } from '../rule.ts';
import { hitsPeople, hitsVisitors, MIN_CLIENTS } from './evidence.ts';
import { clientsOf, codeOf, countOf, countsByRoute, Failures, MEMORY, routeOf, STEP } from './failures.ts';
import type { Family } from './family.ts';
import type { History, RequestCounts } from './history.ts';
import { edge, follow, LULL, MEASURED, soundBefore, type Spike, type SpikeFacts } from './spike.ts';

const WINDOWS = [10 * SECOND, ...[1, 2, 5, 10, 30, 60].map((minutes) => minutes * MINUTE)];

const UNLIKELY = 1e-6;
const MIN_SHARE = 0.02;
/** The baseline leaves out this much before the present, and before an episode: trouble may have begun in it. */
const LEAD = 5 * MINUTE;
export const MIN_BASELINE = 50;
/** Many routes are tested, and each has its moods, so one must fail this often to count by itself. */
const ROUTE_FLOOR = 0.05;
const MIN_FAILURES = 5;
/** With no baseline yet, a share that some sites always have is no news. */
const BLIND_FLOOR = 0.03;

/** A restart is over sooner, and one scanner or one monitor is fewer. */
const OUTAGE = { length: 10 * MINUTE, clients: 3, share: 0.25 };
/** Against the week, only a refusal of most requests from this many clients is a spike. Days differ too much for less. */
const REFUSAL = { clients: 8, share: 0.5 };
/** A spike is confined to the route or prefix that has this share of its failures. */
const MOSTLY = 0.8;

export interface Thresholds {
  floor: number;
  factor: number;
  /** Whether the user has set them. They then bound a single route's failures too, as a share of all requests. */
  given: boolean;
}

/** A window in which failures are too many to be chance. */
interface Excess {
  /** The family, or one code. */
  code: string;
  from: number;
  tolerated: number;
  baseline: Span[];
  /** What stands in for the baseline, where that is too small. */
  usual?: SpikeFacts['baseline'];
}

const over = (timeline: Sums, spans: Span[]): number =>
  spans.reduce((sum, [from, to]) => sum + timeline.between(from, to), 0);

function isUnlikely(k: number, n: number, share: number, chance = UNLIKELY): boolean {
  const excess = k - n * share;
  // Short of three standard deviations nothing is that unlikely, and the exact test is spared.
  return excess > 0 && excess ** 2 >= 9 * n * share * (1 - share) && atLeast(k, n, share) < chance;
}

/** Raises and ends the spikes of one family in one kind of event, over one stretch of time. */
export class SpikeDetector {
  private readonly unexplained = new WeakMap<Failures, { spikes: string; until: number; rest: Failures }>();

  constructor(
    private readonly family: Family,
    private readonly thresholds: Thresholds,
    private readonly total: RequestCounts,
    private readonly failures: Failures,
    private readonly history: History,
    private readonly findings: Spike[],
  ) {}

  async run(from: number, to: number): Promise<void> {
    const { all } = this.failures;
    for (let now = from + STEP; now <= to; now += STEP) {
      const open = this.findings.filter(({ end }) => end === null);
      for (const spike of open) await this.follow(spike, now, now === to);
      const next = all.times[all.countBefore(now - STEP)] ?? Infinity;
      if (next >= now) {
        if (open.length === 0) now = next;
      } else if (!open.some(({ route }) => route === undefined)) {
        const spike =
          (await this.testTotal(now)) ??
          (await this.testOutage(now, open)) ??
          (await this.testRefusal(now)) ??
          (await this.testRoutes(now, open));
        if (spike) this.findings.push(spike);
        if (spike && now === to) await this.follow(spike, now, true);
      }
    }
  }

  private async follow(spike: Spike, now: number, isLast: boolean): Promise<void> {
    const { route } = spike;
    const counts = route === undefined ? this.total : await this.history.route(route, now);
    // A scan must not prolong a spike of 4xx.
    const overall =
      this.family === '4xx' && route === undefined ? await this.onWorkingRoutes(now) : this.failures;
    const failures = route === undefined ? this.rest(overall, now) : this.failures.on(route);
    follow(spike, this.family, failures, spike.facts.neverWorked ? this.total : counts, now, isLast);
    if (
      spike.end === null &&
      !spike.facts.isOutage &&
      now - spike.until >= DAY &&
      now % HOUR === 0 &&
      (await this.history.isSilent(now))
    )
      Object.assign(spike, { end: now, lapsed: true });
  }

  private async onWorkingRoutes(now: number): Promise<Failures> {
    return this.family === 'failed' ? this.failures : (await this.history.working(now)).failures;
  }

  /** The failures that no spike on a route accounts for. One fault must neither hide the next, nor be counted into it. */
  private rest(failures: Failures, now: number): Failures {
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

  /** What server errors are a share of leaves scans out. Client errors cannot be told from a scan's by counts alone. */
  private get whole(): Sums {
    return this.family === '5xx' ? this.total.unrefused : this.total.requests;
  }

  /** The hour before `until`, less the episodes in it: one outage must not excuse the next. */
  private baseline(until: number, route?: string): Span[] {
    const spans: Span[] = [];
    let to = until;
    for (const { since, end } of this.earlier(route, until - HOUR).reverse()) {
      spans.push([end!, to]);
      to = Math.min(to, since - LEAD);
    }
    return [...spans, [until - HOUR, to]];
  }

  private earlier(route: string | undefined, after: number): Spike[] {
    return this.findings.filter(
      (spike) =>
        spike.end !== null &&
        spike.end > after &&
        (spike.route === undefined || (route !== undefined && isWithin(route, spike.route))),
    );
  }

  /** The highest share that is still no trouble. */
  private tolerated(errors: number, requests: number, floor = this.thresholds.floor): number {
    if (requests < MIN_BASELINE) return this.thresholds.given ? floor : Math.max(floor, BLIND_FLOOR);
    const usual = errors / requests;
    const doubt = (this.family === '5xx' ? Math.sqrt(errors) + 2 : 3 * Math.sqrt(errors) + 6) / requests;
    return Math.max(
      floor,
      Math.min(Math.max(this.thresholds.factor * usual, usual + doubt), (1 + usual) / 2),
    );
  }

  /** Each window that ends now, with its baseline. What an episode has covered cannot raise the next. */
  private *windows(
    now: number,
    route: string | undefined,
    isEnough: (from: number) => boolean,
  ): Generator<{ from: number; baseline: Span[]; requests: number }> {
    const lastEnd = this.earlier(route, now - HOUR).at(-1)?.end ?? -Infinity;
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

  private async testTotal(now: number): Promise<Spike | undefined> {
    const [all, rest] = [this.whole, this.rest(this.failures, now)];
    const timelines = [[this.family, rest.all] as const, ...rest.byCode].filter(
      ([, timeline]) => timeline.between(now - STEP, now) > 0,
    );
    const least = Math.max(MIN_SHARE, this.thresholds.floor);
    const isEnough = (from: number) =>
      rest.all.between(from, now) >= Math.max(MIN_FAILURES, least * all.between(from, now));
    for (const { from, baseline, requests } of this.windows(now, undefined, isEnough)) {
      const n = all.between(from, now);
      for (const [code, timeline] of timelines) {
        const tolerated = this.tolerated(over(timeline, baseline), requests);
        const isExcess = (k: number, of = n) => k >= of * MIN_SHARE && isUnlikely(k, of, tolerated);
        const lately = Math.max(from, now - MINUTE);
        if (!isExcess(timeline.between(from, now))) continue;
        if (timeline.between(lately, now) <= all.between(lately, now) * tolerated) continue;

        const rowsIn = (failures: Failures) =>
          this.rest(failures, now)
            .between(from, now)
            .filter((row) => code === this.family || codeOf(row) === code);
        const excess = { code, from, tolerated, baseline };
        const working = await this.asNews(rowsIn(await this.onWorkingRoutes(now)), now, isExcess);
        if (isExcess(countOf(working)) && (await hitsPeople(this.family, working, now, this.history)))
          return this.raise(now, excess, working);
        if (this.family !== '5xx') continue;
        const rows = rowsIn(this.failures);
        // These may be a scan's own, so they are held against all requests, the scan's among them.
        const withScans = this.total.requests.between(from, now);
        if (isExcess(countOf(rows), withScans) && (await this.hitsUnknownRoutes(rows, excess, now)))
          return this.raise(now, excess, rows);
      }
    }
    return undefined;
  }

  /** A client error on a route that always has them is no news. They are looked up only if the rest could matter. */
  private async asNews(
    rows: Cell[],
    now: number,
    matters: (count: number) => boolean = () => true,
  ): Promise<Cell[]> {
    return this.family === '4xx' && matters(countOf(rows)) ? this.history.withoutChronic(rows, now) : rows;
  }

  /** A site that fails all who come is down, however few come. */
  private async testOutage(now: number, open: Spike[]): Promise<Spike | undefined> {
    if (
      this.family !== '5xx' ||
      open.some(({ facts }) => facts.isOutage) ||
      this.total.served.between(now - OUTAGE.length, now) > 0
    )
      return undefined;
    const { run, route: top, requests = 0 } = (await this.history.sinceLastServed(now)) ?? {};
    const route = top === undefined || isAskedUnbidden(top) ? undefined : top;
    if (
      !run ||
      isIcon(top ?? '') ||
      open.some((spike) => spike.route === route) ||
      run.stats.count < MIN_FAILURES ||
      run.last! - run.first! < OUTAGE.length ||
      run.examples!.length < OUTAGE.clients
    )
      return undefined;
    // On an idle site nothing is served either, and a few of its scanners' requests get a server error.
    const clients = clientsOf(this.failures.between(now - MEMORY, now)).length;
    if (run.stats.count < OUTAGE.share * requests && clients < MIN_CLIENTS['5xx']) return undefined;
    const since = Math.max(
      floorTo(run.first!, STEP),
      this.earlier(route, now - MEMORY).at(-1)?.end ?? -Infinity,
    );
    const facts = {
      raisedBy: this.family,
      isOutage: true,
      share: 1,
      tolerated: this.thresholds.floor,
      baseline: { requests: 0, errors: {} },
      seen: [],
    };
    // Where most failures are on one page, that something else is served does not end it.
    return newFinding({ route, since, start: now }, facts);
  }

  /** With too little served in the last hour to go by, a site that refuses most who come is compared with its week. */
  private async testRefusal(now: number): Promise<Spike | undefined> {
    const { successes } = this.total;
    if (this.family !== '4xx') return undefined;
    const lastEnd = this.earlier(undefined, now - HOUR).at(-1)?.end ?? -Infinity;
    const rest = this.rest(this.failures, now);
    for (const from of WINDOWS.map((window) => Math.max(now - window, lastEnd))) {
      const [k, good] = [rest.all.between(from, now), successes.between(from, now)];
      if (k < Math.max(REFUSAL.clients, good) || successes.between(from - HOUR, from) >= MIN_BASELINE)
        continue;
      const all = rest.between(from, now);
      if (clientsOf(all).length < REFUSAL.clients) continue;
      const weeks = await this.history.weekOf(all.map(routeOf), now);
      const rows = all.filter((_, at) => weeks[at]!.failed < weeks[at]!.requests / 2);
      const share = countOf(rows) / (countOf(rows) + good);
      const isMost = share >= Math.max(REFUSAL.share, this.thresholds.floor);
      if (!isMost || clientsOf(rows).length < REFUSAL.clients) continue;
      const usual = await this.history.weekAsBaseline(now);
      if (usual.requests < MIN_BASELINE) return undefined;
      // The week's share is of the same routes, since most of a small site's 4xx are its scanners'.
      const own = [...new Set(weeks)].filter(({ failed, requests }) => failed < requests / 2);
      const [failed, requests] = (['failed', 'requests'] as const).map((key) =>
        own.reduce((sum, week) => sum + week[key], 0),
      );
      const tolerated = this.tolerated(failed!, requests!, REFUSAL.share / 4);
      if (!isUnlikely(countOf(rows), countOf(rows) + good, tolerated)) continue;
      const [code] = [...new Failures(rows).byCode].find(
        ([, own]) => own.between(from, now) >= MOSTLY * countOf(rows),
      ) ?? [this.family];
      return this.raise(now, { code, from, tolerated, baseline: [], usual }, rows);
    }
    return undefined;
  }

  /** With no past to go by, or with nothing working at all, server errors for many clients are enough. */
  private async hitsUnknownRoutes(rows: Cell[], { from, baseline }: Excess, now: number): Promise<boolean> {
    const { successes } = this.total;
    const nothingWorks = successes.between(from, now) <= countOf(rows) / 10;
    const clients = clientsOf(rows).length;
    const isNew = over(successes, baseline) < MIN_BASELINE && now - from <= LEAD;
    if (
      clients >= 2 * MIN_CLIENTS['5xx']
        ? nothingWorks || isNew
        : clients === 0 && nothingWorks && countOf(rows) >= 20
    )
      return true;
    return hitsVisitors(this.family, rows, now, this.history);
  }

  /** Tests each route that has just failed, and then the prefixes under which many routes fail a little. */
  private async testRoutes(now: number, open: Spike[]): Promise<Spike | undefined> {
    const rest = this.rest(this.failures, now);
    const routes = [...new Set(rest.between(now - STEP, now).map(routeOf))].sort();
    // Scanners get 4xx under any prefix.
    const prefixes = this.family === '5xx' ? new Set(routes.flatMap(prefixesOf)) : [];
    for (const place of [...routes, ...prefixes]) {
      if (place === '' || open.some(({ route }) => isWithin(place, route!))) continue;
      if (this.failures.on(place).all.between(now - MEMORY, now) < MIN_FAILURES) continue;
      const isSpread = () =>
        commonPlace(countsByRoute(rest.on(place).between(now - HOUR, now)), MOSTLY) === place;
      if (isPrefix(place) && !isSpread()) continue;
      const spike = (await this.testRoute(place, now)) ?? (await this.testDeadRoute(place, now));
      if (spike) return spike;
    }
    return undefined;
  }

  /** Whether failures are on what has worked lately. A prefix has worked if any route under it has. */
  private async areOnWorking(place: string, from: number, now: number): Promise<boolean> {
    if (isPrefix(place))
      return (
        (await this.history.route(place, now)).successes.between(now - MEMORY, now) > 0 ||
        this.history.hasWorked(place, now)
      );
    const [working, all] = [await this.onWorkingRoutes(now), this.failures];
    return working.on(place).all.between(from, now) === all.on(place).all.between(from, now);
  }

  private async testRoute(route: string, now: number): Promise<Spike | undefined> {
    const { family, history, thresholds } = this;
    const failures = (isPrefix(route) ? this.rest(this.failures, now) : this.failures).on(route);
    const isEnough = (from: number) => failures.all.between(from, now) >= MIN_FAILURES;
    if (!isEnough(now - HOUR)) return undefined;
    for (const { from, baseline, requests } of this.windows(now, route, isEnough)) {
      const [k, usual] = [failures.all.between(from, now), over(failures.all, baseline)];
      // A scan's requests are left out, or they would hide the route's among them.
      const all = this.total.unrefused.between(from, now) + (family === '4xx' ? k : 0);

      // A route that always fails is no news: the window must have too many of its failures and the baseline's together.
      // This needs no look-up, and spares most.
      const expected = (thresholds.factor * all) / (thresholds.factor * all + requests);
      if (requests >= MIN_BASELINE && atLeast(k, k + usual, expected) >= 1e-5) continue;
      // With no baseline, only a route that has many of all failures is looked up.
      if (requests < MIN_BASELINE && k < this.rest(this.failures, now).all.between(from, now) / 4) continue;
      if (thresholds.given && k <= all * this.tolerated(over(this.failures.all, baseline), requests))
        continue;

      const working = this.rest(await this.onWorkingRoutes(now), now);
      const rows = await this.asNews(failures.between(from, now), now);
      if (rows.length === 0) return undefined;
      const test = (await this.areOnWorking(route, from, now)) ? hitsPeople : hitsVisitors;
      if (!(await test(family, rows, now, history))) continue;
      const own = (await history.route(route, now)).requests;
      const n = own.between(from, now);
      const tolerated = this.tolerated(usual, over(own, baseline), Math.max(thresholds.floor, ROUTE_FLOOR));
      // If other routes fail nearly as often, the trouble is not this one's.
      const others = working.all.between(from, now) - working.on(route).all.between(from, now);
      // While others begin to fail too, the test of all requests gets a minute to see them as one.
      const usualOthers = (all * over(working.all, baseline)) / (requests || 1);
      if (others - usualOthers >= k / 2 && failures.all.between(from, now - MINUTE) < k / 2) continue;
      const standsOut =
        n >= all || isUnlikely(k, n, Math.min(0.9, (3 * (others + 1)) / (all - n + 30)), 1e-3);
      if (isUnlikely(k, n, tolerated) && standsOut)
        return this.raise(now, { code: family, from, tolerated, baseline }, rows, route);
    }
    return undefined;
  }

  /** On a quiet site, failures can come too slowly to be a spike. A route that worked, and now fails all who come, is one too. */
  private async testDeadRoute(route: string, now: number): Promise<Spike | undefined> {
    const from = Math.max(now - MEMORY, this.earlier(route, now - MEMORY).at(-1)?.end ?? -Infinity);
    const failures = this.failures.on(route);
    const [k, { floor }] = [failures.all.between(from, now), this.thresholds];
    if (this.family !== '5xx' || k < MIN_FAILURES || k > MIN_BASELINE) return undefined;
    if (k < Math.max(floor, MIN_SHARE) * this.whole.between(from, now)) return undefined;
    const rows = failures.between(from, now);
    if (clientsOf(rows).length < MIN_CLIENTS['5xx'] || !(await this.history.hasWorked(route, now)))
      return undefined;
    if ((await this.history.route(route, now)).successes.between(from, now) > 0) return undefined;
    return this.raise(
      now,
      { code: this.family, from, tolerated: Math.max(floor, ROUTE_FLOOR), baseline: [] },
      rows,
      route,
    );
  }

  /** The route or prefix that has most of these failures, unless the others fail about as often and only have fewer requests. */
  private async placeOf(rows: Cell[], from: number, now: number): Promise<string | undefined> {
    const place = commonPlace(countsByRoute(rows), MOSTLY);
    if (place === undefined) return undefined;
    const k = countOf(rows.filter((row) => isWithin(routeOf(row), place)));
    const own = await this.history.route(place, now);
    const [worked, others] = [own.successes.between(from, now), countOf(rows) - k];
    const othersWorked = this.total.successes.between(from, now) - worked;
    if (others >= 2 && others / (others + othersWorked) >= k / (k + worked) / 2) return undefined;
    // A prefix that nearly all requests are under says nothing.
    const isAll =
      own.unrefused.between(now - HOUR, now) >= MOSTLY * this.total.unrefused.between(now - HOUR, now);
    return isPrefix(place) && isAll ? undefined : place;
  }

  private async raise(now: number, excess: Excess, rows: Cell[], tested?: string): Promise<Spike> {
    const { code, from, baseline } = excess;
    const onsetIn = (failures: Failures, requests: Sums, tolerated: number, route?: string) => {
      const timeline = failures.byCode.get(code) ?? failures.all;
      const own = route === undefined ? rows : rows.filter((row) => isWithin(routeOf(row), route));
      const level = (countOf(own) / requests.between(from, now) + tolerated) / 2;
      const lastEnd = this.earlier(route, now - HOUR).at(-1)?.end ?? -Infinity;
      return {
        timeline,
        since: edge(timeline, requests, level, now, Math.max(Math.min(from, now - MEASURED), lastEnd)),
      };
    };
    const overall = onsetIn(this.rest(this.failures, now), this.whole, excess.tolerated);
    // The window may begin well before the trouble, and the usual failures of that time would blur its place.
    const began = Math.max(from, overall.since);
    const fresh = rows.filter(({ pane }) => pane >= began);
    const route =
      tested ??
      (await this.placeOf(rows, from, now)) ??
      (countOf(fresh) >= MIN_FAILURES ? await this.placeOf(fresh, began, now) : undefined);

    const counts = route === undefined ? this.total : await this.history.route(route, now);
    const requests = route === undefined ? this.whole : counts.requests;
    const failures = route === undefined ? this.rest(this.failures, now) : this.failures.on(route);
    const floor = Math.max(this.thresholds.floor, ROUTE_FLOOR);
    const tolerated =
      route === tested
        ? excess.tolerated
        : this.tolerated(over(failures.all, baseline), over(requests, baseline), floor);
    const { timeline, since } = route === undefined ? overall : onsetIn(failures, requests, tolerated, route);

    // A route that never worked is also mended when pages no longer ask for it, so it is followed among all requests.
    const neverWorked =
      route !== undefined &&
      !excess.usual &&
      !(isPrefix(route)
        ? await this.areOnWorking(route, from, now)
        : (await this.history.working(now)).worked(route, now));
    const among = neverWorked ? this.whole : requests;
    const errors = [[this.family, failures.all] as const, ...failures.byCode].map(
      ([key, counts]) => [key, over(counts, baseline)] as const,
    );
    const facts = {
      raisedBy: code,
      byRoute: route !== undefined && !excess.usual,
      relapse: this.earlier(route, now - LULL).length > 0,
      ...(neverWorked && { neverWorked }),
      share: timeline.between(since, now) / among.between(since, now),
      tolerated: neverWorked ? countOf(rows) / among.between(from, now) / 10 : tolerated,
      baseline: excess.usual ?? {
        requests: over(requests, baseline),
        errors: Object.fromEntries(errors.filter(([, count]) => count > 0)),
      },
      seen: [],
    };
    const failed = timeline.between(since, now);
    const worked = this.family === '5xx' ? counts.served : counts.successes;
    // What has never worked may have been broken for a few of the pauses between its failures.
    const soundAt =
      soundBefore(worked, failed / requests.between(since, now), since, now - MEMORY) ??
      (this.family === 'failed' ? null : await this.history.lastServed(since, route)) ??
      since - Math.round((5 * (now - since)) / (failed || 1));
    return { ...newFinding({ route, since, start: now }, facts), soundAt };
  }
}
