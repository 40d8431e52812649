// The tests of all requests together.

import { floorTo, HOUR, MINUTE } from '../../../../../shared/time.ts';
import type { Cell } from '../../../../store/store.ts';
import { isAskedUnbidden, isIcon } from '../../../cause/places.ts';
import { isUnlikely } from '../../../statistics/binomial.ts';
import { newFinding } from '../../rule.ts';
import { clientsOf, codeOf, commonCode, countOf, MEMORY, routeOf, STEP, type Failures } from '../failures.ts';
import type { Spike } from '../spike.ts';
import { hitsPeople, hitsVisitors, MIN_CLIENTS } from './evidence.ts';
import { raise, type Excess } from './raise.ts';
import {
  LEAD,
  MIN_BASELINE,
  MIN_FAILURES,
  MIN_SHARE,
  MOSTLY,
  over,
  WINDOWS,
  type Stretch,
} from './stretch.ts';

/** A restart is over sooner, and one scanner or one monitor is fewer. */
const OUTAGE = { length: 10 * MINUTE, clients: 3, share: 0.25 };
/** Against the week, only a refusal of most requests from this many clients is a spike. Days differ too much for less. */
const REFUSAL = { clients: 8, share: 0.5 };

/** With no past to go by, or with nothing working at all, server errors for many clients are enough. */
async function hitsUnknownRoutes(
  stretch: Stretch,
  rows: Cell[],
  { from, baseline }: Excess,
  now: number,
): Promise<boolean> {
  const { successes } = stretch.total;
  const nothingWorks = successes.between(from, now) <= countOf(rows) / 10;
  const clients = clientsOf(rows).length;
  const isNew = over(successes, baseline) < MIN_BASELINE && now - from <= LEAD;
  if (
    clients >= 2 * MIN_CLIENTS['5xx']
      ? nothingWorks || isNew
      : clients === 0 && nothingWorks && countOf(rows) >= 20
  )
    return true;
  return hitsVisitors(stretch.family, rows, now, stretch.history);
}

/** Whether too many of all requests fail: of the family, or with one code. */
export async function testTotal(stretch: Stretch, now: number): Promise<Spike | undefined> {
  const [all, rest] = [stretch.whole, stretch.rest(stretch.failures, now)];
  const timelines = [[stretch.family, rest.all] as const, ...rest.byCode].filter(
    ([, timeline]) => timeline.between(now - STEP, now) > 0,
  );
  const least = Math.max(MIN_SHARE, stretch.thresholds.floor);
  const isEnough = (from: number) =>
    rest.all.between(from, now) >= Math.max(MIN_FAILURES, least * all.between(from, now));
  for (const { from, baseline, requests } of stretch.windows(now, undefined, isEnough)) {
    const n = all.between(from, now);
    for (const [code, timeline] of timelines) {
      const tolerated = stretch.tolerated(over(timeline, baseline), requests);
      const isExcess = (k: number, of = n) => k >= of * MIN_SHARE && isUnlikely(k, of, tolerated);
      const lately = Math.max(from, now - MINUTE);
      if (!isExcess(timeline.between(from, now))) continue;
      if (timeline.between(lately, now) <= all.between(lately, now) * tolerated) continue;

      const rowsIn = (failures: Failures) =>
        stretch
          .rest(failures, now)
          .between(from, now)
          .filter((row) => code === stretch.family || codeOf(row) === code);
      const excess = { code, from, tolerated, baseline };
      const working = await stretch.asNews(rowsIn(await stretch.onWorkingRoutes(now)), now, isExcess);
      if (isExcess(countOf(working)) && (await hitsPeople(stretch.family, working, now, stretch.history)))
        return raise(stretch, now, excess, working);
      if (stretch.family !== '5xx') continue;
      const rows = rowsIn(stretch.failures);
      // These may be a scan's own, so they are held against all requests, the scan's among them.
      const withScans = stretch.total.requests.between(from, now);
      if (isExcess(countOf(rows), withScans) && (await hitsUnknownRoutes(stretch, rows, excess, now)))
        return raise(stretch, now, excess, rows);
    }
  }
  return undefined;
}

/** A site that fails all who come is down, however few come. */
export async function testOutage(stretch: Stretch, now: number, open: Spike[]): Promise<Spike | undefined> {
  if (
    stretch.family !== '5xx' ||
    open.some(({ facts }) => facts.isOutage) ||
    stretch.total.served.between(now - OUTAGE.length, now) > 0
  )
    return undefined;
  const { run, route: top, requests = 0 } = (await stretch.history.sinceLastServed(now)) ?? {};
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
  const clients = clientsOf(stretch.failures.between(now - MEMORY, now)).length;
  if (run.stats.count < OUTAGE.share * requests && clients < MIN_CLIENTS['5xx']) return undefined;
  const since = Math.max(floorTo(run.first!, STEP), stretch.lastEnd(route, now - MEMORY));
  const facts = {
    raisedBy: stretch.family,
    isOutage: true,
    share: 1,
    tolerated: stretch.thresholds.floor,
    baseline: { requests: 0, errors: {} },
    seen: [],
  };
  // Where most failures are on one page, that something else is served does not end it.
  return { ...newFinding({ route, since, start: now }, facts), workedAt: since };
}

/** With too little served in the last hour to go by, a site that refuses most who come is compared with its week. */
export async function testRefusal(stretch: Stretch, now: number): Promise<Spike | undefined> {
  const { successes } = stretch.total;
  if (stretch.family !== '4xx') return undefined;
  const lastEnd = stretch.lastEnd(undefined, now - HOUR);
  const rest = stretch.rest(stretch.failures, now);
  for (const from of WINDOWS.map((window) => Math.max(now - window, lastEnd))) {
    const [k, good] = [rest.all.between(from, now), successes.between(from, now)];
    if (k < Math.max(REFUSAL.clients, good) || successes.between(from - HOUR, from) >= MIN_BASELINE) continue;
    const all = rest.between(from, now);
    if (clientsOf(all).length < REFUSAL.clients) continue;
    const weeks = await stretch.history.weekOf(all.map(routeOf), now);
    const rows = all.filter((_, at) => weeks[at]!.failed < weeks[at]!.requests / 2);
    const share = countOf(rows) / (countOf(rows) + good);
    const isMost = share >= Math.max(REFUSAL.share, stretch.thresholds.floor);
    if (!isMost || clientsOf(rows).length < REFUSAL.clients) continue;
    const usual = await stretch.history.weekAsBaseline(now);
    if (usual.requests < MIN_BASELINE) return undefined;
    // The week's share is of the same routes, since most of a small site's 4xx are its scanners'.
    const own = [...new Set(weeks)].filter(({ failed, requests }) => failed < requests / 2);
    const [failed, requests] = (['failed', 'requests'] as const).map((key) =>
      own.reduce((sum, week) => sum + week[key], 0),
    );
    const tolerated = stretch.tolerated(failed!, requests!, REFUSAL.share / 4);
    if (!isUnlikely(countOf(rows), countOf(rows) + good, tolerated)) continue;
    const code = commonCode(rows, MOSTLY) ?? stretch.family;
    return raise(stretch, now, { code, from, tolerated, baseline: [], usual }, rows);
  }
  return undefined;
}
