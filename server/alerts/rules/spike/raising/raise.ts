import { HOUR, type Span } from '../../../../../shared/time.ts';
import type { Cell } from '../../../../store/store.ts';
import { commonPlace, isPrefix, isWithin } from '../../../cause/places.ts';
import { leastLikely } from '../../../statistics/binomial.ts';
import type { Sums } from '../../../statistics/timeline.ts';
import { newFinding } from '../../rule.ts';
import { commonCode, countOf, countsByRoute, MEMORY, routeOf, type Failures } from '../failures.ts';
import type { Baseline } from '../history.ts';
import { edge, LULL, MEASURED, workedBefore, type Spike } from '../spike.ts';
import { MIN_FAILURES, MOSTLY, over, ROUTE_FLOOR, type Stretch } from './stretch.ts';

/** A window in which failures are too many to be chance. */
export interface Excess {
  /** The family, or one code. */
  code: string;
  from: number;
  tolerated: number;
  baseline: Span[];
  /** What stands in for the baseline, where that is too small. */
  usual?: Baseline;
}

/** The route or prefix that has most of these failures, unless the others fail about as often and only have fewer requests. */
async function placeOf(
  stretch: Stretch,
  rows: Cell[],
  from: number,
  now: number,
): Promise<string | undefined> {
  const place = commonPlace(countsByRoute(rows), MOSTLY);
  if (place === undefined) return undefined;
  const k = countOf(rows.filter((row) => isWithin(routeOf(row), place)));
  const own = await stretch.history.route(place, now);
  const [worked, others] = [own.successes.between(from, now), countOf(rows) - k];
  const othersWorked = stretch.total.successes.between(from, now) - worked;
  if (others >= 2 && others / (others + othersWorked) >= k / (k + worked) / 2) return undefined;
  // A prefix that nearly all requests are under says nothing.
  const isAll =
    own.unrefused.between(now - HOUR, now) >= MOSTLY * stretch.total.unrefused.between(now - HOUR, now);
  return isPrefix(place) && isAll ? undefined : place;
}

/** The spike for an excess: where it is, when it began, and what its end will be judged by. `tested` is the place whose test found it. */
export async function raise(
  stretch: Stretch,
  now: number,
  excess: Excess,
  rows: Cell[],
  tested?: string,
): Promise<Spike> {
  const { code, from, baseline } = excess;
  const rest = stretch.rest(stretch.failures, now);
  const onsetIn = (failures: Failures, requests: Sums, tolerated: number, route?: string) => {
    const timeline = failures.byCode.get(code) ?? failures.all;
    const own = route === undefined ? rows : rows.filter((row) => isWithin(routeOf(row), route));
    const level = (countOf(own) / requests.between(from, now) + tolerated) / 2;
    const lastEnd = stretch.lastEnd(route, now - HOUR);
    return {
      timeline,
      since: edge(timeline, requests, level, now, Math.max(Math.min(from, now - MEASURED), lastEnd)),
    };
  };
  const overall = onsetIn(rest, stretch.whole, excess.tolerated);
  // The window may begin well before the trouble, and the usual failures of that time would blur its place.
  const began = Math.max(from, overall.since);
  const fresh = rows.filter(({ pane }) => pane >= began);
  const route =
    tested ??
    (await placeOf(stretch, rows, from, now)) ??
    (countOf(fresh) >= MIN_FAILURES ? await placeOf(stretch, fresh, began, now) : undefined);

  const counts = route === undefined ? stretch.total : await stretch.history.route(route, now);
  const requests = route === undefined ? stretch.whole : counts.requests;
  const failures = route === undefined ? rest : stretch.failures.on(route);
  const floor = Math.max(stretch.thresholds.floor, ROUTE_FLOOR);
  // The baseline of all requests leaves out only the spikes on all routes.
  const usual = route === undefined ? rest : rest.on(route);
  const tolerated =
    route === tested
      ? excess.tolerated
      : stretch.tolerated(over(usual.all, baseline), over(requests, baseline), floor);
  const { timeline, since } = route === undefined ? overall : onsetIn(failures, requests, tolerated, route);

  // A route that never worked is also mended when pages no longer ask for it, so it is followed among all requests.
  const neverWorked =
    route !== undefined &&
    !excess.usual &&
    !(isPrefix(route)
      ? await stretch.areOnWorking(route, from, now)
      : (await stretch.history.working(now)).worked(route, now));
  const among = neverWorked ? stretch.whole : requests;
  const errors = [[stretch.family, usual.all] as const, ...usual.byCode].map(
    ([key, counts]) => [key, over(counts, baseline)] as const,
  );
  const isRefusal = excess.usual !== undefined && tested === undefined;
  const facts = {
    raisedBy: code,
    code: commonCode(rows, MOSTLY) ?? null,
    byRoute: route !== undefined && !isRefusal,
    relapse: stretch.lastEnd(route, now - LULL) > -Infinity,
    ...(neverWorked && { neverWorked }),
    ...(isRefusal && { isRefusal }),
    share: leastLikely(timeline.between(since, now), among.between(since, now)),
    tolerated: neverWorked ? countOf(rows) / among.between(from, now) / 10 : tolerated,
    baseline: excess.usual ?? {
      requests: over(requests, baseline),
      errors: Object.fromEntries(errors.filter(([, count]) => count > 0)),
    },
    seen: [],
  };
  const failed = timeline.between(since, now);
  const worked = stretch.family === '5xx' ? counts.served : counts.successes;
  // If it was never seen to work, assume that it broke five average gaps between failures before the first one.
  const workedAt =
    workedBefore(worked, failed / requests.between(since, now), since, now - MEMORY) ??
    (stretch.family === 'failed' ? null : await stretch.history.lastServed(since, route)) ??
    since - Math.round((5 * (now - since)) / (failed || 1));
  return { ...newFinding({ route, since, start: now }, facts), workedAt };
}
