import { HOUR } from '../../../../../shared/time.ts';
import { isUnlikely } from '../../../statistics/binomial.ts';
import { STEP } from '../failures.ts';
import type { Spike } from '../spike.ts';
import { hitsPeople } from './evidence.ts';
import { raise } from './raise.ts';
import { MIN_FAILURES, type Stretch } from './stretch.ts';

/**
 * A long spike on a route leaves no hour before it to compare with, and what fails after it would become the usual.
 * So for an hour, the route is still held to the baseline that the spike had.
 */
export async function testRelapse(stretch: Stretch, now: number, open: Spike[]): Promise<Spike | undefined> {
  for (const { route, end, lapsed, resolution, facts } of stretch.findings) {
    if (route === undefined || end === null || end <= now - HOUR || lapsed || resolution) continue;
    if (facts.neverWorked || facts.isOutage || stretch.lastEnd(route, now - HOUR) !== end) continue;
    const failures = stretch.failures.on(route);
    const k = failures.all.between(end, now);
    if (k < MIN_FAILURES || failures.all.between(now - STEP, now) === 0) continue;
    if (open.some((spike) => spike.route === route)) continue;
    const { requests } = await stretch.history.route(route, now);
    const [rows, { tolerated, baseline: usual }] = [failures.between(end, now), facts];
    if (
      isUnlikely(k, requests.between(end, now), tolerated) &&
      (await hitsPeople(stretch.family, rows, now, stretch.history))
    )
      return raise(
        stretch,
        now,
        { code: stretch.family, from: end, tolerated, baseline: [], usual },
        rows,
        route,
      );
  }
  return undefined;
}
