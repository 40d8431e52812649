import { groupBy } from '../../../../shared/groups.ts';
import { DAY, HOUR } from '../../../../shared/time.ts';
import { countOf, routeOf, STEP, type Failures } from './failures.ts';
import { testRelapse } from './raising/relapse.ts';
import { testRoutes } from './raising/routes.ts';
import { testOutage, testRefusal, testTotal } from './raising/site.ts';
import { MOSTLY, type Stretch } from './raising/stretch.ts';
import { follow, MEASURED, type Spike } from './spike.ts';

const FEW_ROUTES = 3;

/** Whether nearly all of a spike's server errors were on a few routes, and none of those has worked since. A lull then shows nothing. */
async function isUntried(
  stretch: Stretch,
  { since, until, facts }: Spike,
  failures: Failures,
  now: number,
): Promise<boolean> {
  if (stretch.family !== '5xx' || facts.isOutage || now - until >= HOUR) return false;
  const rows = failures.between(Math.max(since, until - MEASURED), until);
  const top = [...groupBy(rows, routeOf)]
    .sort(([, a], [, b]) => countOf(b) - countOf(a))
    .slice(0, FEW_ROUTES);
  if (rows.length === 0 || countOf(top.flatMap(([, own]) => own)) < MOSTLY * countOf(rows)) return false;
  for (const [route] of top)
    if (route === '' || (await stretch.history.route(route, now)).successes.between(until, now) > 0)
      return false;
  return true;
}

async function followUp(stretch: Stretch, spike: Spike, now: number, isLast: boolean): Promise<void> {
  const { route } = spike;
  const counts = route === undefined ? stretch.total : await stretch.history.route(route, now);
  // A scan must not prolong a spike of 4xx.
  const overall =
    stretch.family === '4xx' && route === undefined && !spike.facts.isRefusal
      ? await stretch.onWorkingRoutes(now)
      : stretch.failures;
  const failures = route === undefined ? stretch.rest(overall, now) : stretch.ownFailures(spike, now);
  follow(spike, stretch.family, failures, spike.facts.neverWorked ? stretch.total : counts, now, isLast);
  if (spike.end === now && route === undefined && (await isUntried(stretch, spike, failures, now)))
    spike.end = null;
  if (
    spike.end === null &&
    !spike.facts.isOutage &&
    now - spike.until >= DAY &&
    now % HOUR === 0 &&
    (await stretch.history.isSilent(now))
  )
    Object.assign(spike, { end: now, lapsed: true });
}

/** Raises and ends spikes at each step after `from` up to `to`. */
export async function detect(stretch: Stretch, from: number, to: number): Promise<void> {
  const { all } = stretch.failures;
  for (let now = from + STEP; now <= to; now += STEP) {
    const open = stretch.findings.filter(({ end }) => end === null);
    for (const spike of open) await followUp(stretch, spike, now, now === to);
    const next = all.times[all.countBefore(now - STEP)] ?? Infinity;
    if (next >= now) {
      if (open.length === 0) now = next;
    } else if (!open.some(({ route }) => route === undefined)) {
      const spike =
        (await testTotal(stretch, now)) ??
        (await testOutage(stretch, now, open)) ??
        (await testRefusal(stretch, now)) ??
        (await testRoutes(stretch, now, open)) ??
        (await testRelapse(stretch, now, open));
      if (spike) stretch.findings.push(spike);
      if (spike && now === to) await followUp(stretch, spike, now, true);
    }
  }
}
