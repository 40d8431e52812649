// The tests of single routes, and of the routes under a prefix.

import { floorTo, HOUR, MINUTE } from '../../../../../shared/time.ts';
import type { Cell } from '../../../../store/store.ts';
import { commonPlace, isPrefix, isWithin, prefixesOf } from '../../../cause/places.ts';
import { atLeast, isUnlikely } from '../../../statistics/binomial.ts';
import { clientsOf, countOf, countsByRoute, MEMORY, routeOf, STEP, type Failures } from '../failures.ts';
import type { Spike } from '../spike.ts';
import { hitsPeople, hitsVisitors, MIN_CLIENTS } from './evidence.ts';
import { raise } from './raise.ts';
import { MIN_BASELINE, MIN_FAILURES, MIN_SHARE, MOSTLY, over, ROUTE_FLOOR, type Stretch } from './stretch.ts';

/** Few prefixes ever have many failing routes, so their test runs seldom and can ask for less. */
const SIBLINGS_UNLIKELY = 1e-4;

async function testRoute(stretch: Stretch, route: string, now: number): Promise<Spike | undefined> {
  const { family, history, thresholds } = stretch;
  const failures = (isPrefix(route) ? stretch.rest(stretch.failures, now) : stretch.failures).on(route);
  const isEnough = (from: number) => failures.all.between(from, now) >= MIN_FAILURES;
  if (!isEnough(now - HOUR)) return undefined;
  for (const { from, baseline, requests } of stretch.windows(now, route, isEnough)) {
    const [k, usual] = [failures.all.between(from, now), over(failures.all, baseline)];
    // A scan's requests are left out, or they would hide the route's among them.
    const all = stretch.total.unrefused.between(from, now) + (family === '4xx' ? k : 0);

    // A route that always fails is no news: the window must have too many of its failures and the baseline's together.
    // This needs no look-up, and spares most.
    const expected = (thresholds.factor * all) / (thresholds.factor * all + requests);
    if (requests >= MIN_BASELINE && atLeast(k, k + usual, expected) >= 1e-5) continue;
    // With no baseline, only a route that has many of all failures is looked up.
    if (requests < MIN_BASELINE && k < stretch.rest(stretch.failures, now).all.between(from, now) / 4)
      continue;
    if (thresholds.given && k <= all * stretch.tolerated(over(stretch.failures.all, baseline), requests))
      continue;

    const working = stretch.rest(await stretch.onWorkingRoutes(now), now);
    const rows = await stretch.asNews(failures.between(from, now), now);
    if (rows.length === 0) return undefined;
    const test = (await stretch.areOnWorking(route, from, now)) ? hitsPeople : hitsVisitors;
    if (!(await test(family, rows, now, history))) continue;
    const own = (await history.route(route, now)).requests;
    const n = own.between(from, now);
    const tolerated = stretch.tolerated(usual, over(own, baseline), Math.max(thresholds.floor, ROUTE_FLOOR));
    // If other routes fail nearly as often, the trouble is not this one's.
    const others = working.all.between(from, now) - working.on(route).all.between(from, now);
    // While others begin to fail too, the test of all requests gets a minute to see them as one.
    const usualOthers = (all * over(working.all, baseline)) / (requests || 1);
    if (others - usualOthers >= k / 2 && failures.all.between(from, now - MINUTE) < k / 2) continue;
    const standsOut = n >= all || isUnlikely(k, n, Math.min(0.9, (3 * (others + 1)) / (all - n + 30)), 1e-3);
    if (isUnlikely(k, n, tolerated) && standsOut)
      return raise(stretch, now, { code: family, from, tolerated, baseline }, rows, route);
  }
  return undefined;
}

/** On a quiet site, failures can come too slowly to be a spike. A route that worked, and now fails all who come, is one too. */
async function testDeadRoute(stretch: Stretch, route: string, now: number): Promise<Spike | undefined> {
  const from = Math.max(now - MEMORY, stretch.lastEnd(route, now - MEMORY));
  const failures = stretch.failures.on(route);
  const [k, { floor }] = [failures.all.between(from, now), stretch.thresholds];
  if (stretch.family !== '5xx' || k < MIN_FAILURES || k > MIN_BASELINE) return undefined;
  if (k < Math.max(floor, MIN_SHARE) * stretch.whole.between(from, now)) return undefined;
  const rows = failures.between(from, now);
  const clients = clientsOf(rows).length;
  if (clients < MIN_CLIENTS['5xx']) return undefined;
  if (!(await stretch.history.hasWorked(route, now))) {
    // A link that has never worked is news once many follow it. Scanners ask all week, and seldom beside routes that work.
    const [parent] = prefixesOf(route);
    if (isPrefix(route) || !parent || clients < 2 * MIN_CLIENTS['5xx']) return undefined;
    const [week] = await stretch.history.weekOf([route], now);
    if (week!.failed >= k / 2 || !(await stretch.areOnWorking(parent, from, now))) return undefined;
  }
  if ((await stretch.history.route(route, now)).successes.between(from, now) > 0) return undefined;
  return raise(
    stretch,
    now,
    { code: stretch.family, from, tolerated: Math.max(floor, ROUTE_FLOOR), baseline: [] },
    rows,
    route,
  );
}

/** Routes that are each asked for now and then can fail too slowly to stand out in an hour. Together, they are compared with their week. */
async function testSiblings(stretch: Stretch, prefix: string, now: number): Promise<Spike | undefined> {
  if (!isPrefix(prefix) || stretch.thresholds.given) return undefined;
  const from = Math.max(now - MEMORY, stretch.lastEnd(prefix, now - MEMORY));
  const rest = stretch.rest(stretch.failures, now);
  const rows = rest.on(prefix).between(from, now);
  const k = countOf(rows);
  if (k < 2 * MIN_FAILURES || k < rest.all.between(from, now) / 2) return undefined;
  const { successes } = await stretch.history.route(prefix, now);
  const [{ pane: first }] = rows as [Cell];
  const n = k + successes.between(first, now);
  if (n === k || !isUnlikely(k, n, ROUTE_FLOOR, SIBLINGS_UNLIKELY)) return undefined;
  const usual = await stretch.history.weekAsBaseline(now, prefix);
  const usualErrors = usual.errors[stretch.family] ?? 0;
  const tolerated = stretch.tolerated(usualErrors, usual.requests, ROUTE_FLOOR);
  // Errors that a prefix has all week come in clusters, so it is held to the usual, stricter chance.
  const isErrorProne = usualErrors > stretch.thresholds.floor * usual.requests;
  return isUnlikely(k, n, tolerated, isErrorProne ? undefined : SIBLINGS_UNLIKELY) &&
    (await hitsPeople(stretch.family, rows, now, stretch.history))
    ? raise(stretch, now, { code: stretch.family, from, tolerated, baseline: [], usual }, rows, prefix)
    : undefined;
}

/**
 * Whether a prefix's failures are spread over its routes. Grouping an hour of them at every step would cost more than all
 * other tests, so steady ones are looked at only once a minute.
 */
function isDue(failures: Failures, prefix: string, now: number): boolean {
  const { all } = failures;
  const isBurst = all.between(now - MINUTE, now) >= all.between(now - 10 * MINUTE, now) / 2;
  return (
    (isBurst || all.between(floorTo(now - STEP, MINUTE), now - STEP) === 0) &&
    commonPlace(countsByRoute(failures.between(now - HOUR, now)), MOSTLY) === prefix
  );
}

/** Tests each route that has just failed, and then the prefixes under which many routes fail a little. */
export async function testRoutes(stretch: Stretch, now: number, open: Spike[]): Promise<Spike | undefined> {
  const rest = stretch.rest(stretch.failures, now);
  const routes = [...new Set(rest.between(now - STEP, now).map(routeOf))].sort();
  // Scanners get 4xx under any prefix.
  const prefixes = stretch.family === '5xx' ? new Set(routes.flatMap(prefixesOf)) : [];
  for (const place of [...routes, ...prefixes]) {
    if (place === '' || open.some(({ route }) => isWithin(place, route!))) continue;
    if (stretch.failures.on(place).all.between(now - MEMORY, now) < MIN_FAILURES) continue;
    if (isPrefix(place) && !isDue(rest.on(place), place, now)) continue;
    const spike =
      (await testRoute(stretch, place, now)) ??
      (await testDeadRoute(stretch, place, now)) ??
      (await testSiblings(stretch, place, now));
    if (spike) return spike;
  }
  return undefined;
}
