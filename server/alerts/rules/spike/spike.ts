import { DAY, HOUR, MINUTE } from '../../../../shared/time.ts';
import type { Sums } from '../../statistics/timeline.ts';
import { setRecovering, type Finding } from '../rule.ts';
import { STEP, type Failures } from './failures.ts';
import type { Family } from './family.ts';
import { FORGOTTEN, type Baseline, type RequestCounts } from './history.ts';

/** Trouble that has just come back, or that has hit only some requests for hours, has lulls of up to this long. */
export const LULL = 15 * MINUTE;
/** A long incident is measured by this much of its end. */
export const MEASURED = 30 * MINUTE;
/** The shortest outlasts a service that restarts every few minutes. The longer ones are for sites with few requests. */
const RECOVERIES = [4, 8, 15, 30, 60, 120].map((minutes) => minutes * MINUTE);
/** A spike is shown as recovering once requests have worked for this long. */
const CALM = 6 * STEP;
/** If the trouble went on, there would have been this many failures: a chance of one in a thousand to see none. */
const MISSED_FAILURES = 7;

export type SpikeFacts = {
  /** The class or code that raised it. */
  raisedBy: string;
  /** The code that nearly all of its first failures had, if one did. */
  code?: string | null;
  /** Whether `baseline` is of its route, as against all requests. */
  byRoute?: boolean;
  /** It came within a lull of the last one. */
  relapse?: boolean;
  /** Nothing at all was served. It ends with the first requests that are. */
  isOutage?: boolean;
  /** Most requests were refused, with no hour before to compare with. `baseline` is of the week. */
  isRefusal?: boolean;
  /** Its own failures have stopped, but too few requests have worked since to call it recovering. */
  isLulled?: boolean;
  /** Its route had no success in the day before. The shares below are then of all requests. */
  neverWorked?: boolean;
  /** The share that failed at first, at least, and the share that is no trouble. Both are of its route, if it has one. */
  share: number;
  tolerated: number;
  /** As of the start. */
  baseline: Baseline;
  /** Requests and errors lately. They are here so that late events change the finding, and so its description. */
  seen: number[];
};
export type Spike = Finding<SpikeFacts>;

/** Going from `anchor` towards `limit`, the moment up to which errors are furthest above the share `level`. */
export function edge(errors: Sums, requests: Sums, level: number, anchor: number, limit: number): number {
  const step = limit < anchor ? -STEP : STEP;
  let [best, most] = [anchor + step, 0];
  for (let at = anchor + step; (limit - at) * step >= 0; at += step) {
    const [from, to] = step > 0 ? [anchor, at] : [at, anchor];
    const excess = errors.between(from, to) - level * requests.between(from, to);
    if (excess > most) [best, most] = [at, excess];
  }
  return best;
}

/** When requests were last seen to work before `since`: far enough back that two of the successes would have failed at this share. */
export function workedBefore(
  successes: Sums,
  share: number,
  since: number,
  limit: number,
): number | undefined {
  for (let at = since - STEP; at >= limit; at -= STEP)
    if (successes.between(at, since) * share >= 2) return at;
  return undefined;
}

/** Ends a spike if requests have been seen to succeed again. Its figures are taken at its end, or if `now` is the last step. */
export function follow(
  spike: Spike,
  family: Family,
  failures: Failures,
  { requests, successes, served }: RequestCounts,
  now: number,
  isLast: boolean,
): void {
  const { raisedBy, relapse, share, tolerated, isOutage } = spike.facts;
  const errors = failures.byCode.get(raisedBy) ?? failures.all;
  const lastFailure = errors.lastBefore(now) ?? -Infinity;
  if (lastFailure >= now - STEP) spike.until = now;

  // A long spike is looked at once a minute, which keeps weeks of it quick to replay.
  const isDue = now - spike.start <= HOUR || now % MINUTE === 0;
  if (!isDue && !isLast) return;
  const isFitful = relapse || (share < 0.5 && now - spike.start > 2 * HOUR);
  const recovered = RECOVERIES.find((quiet) => {
    if (!isDue || now - quiet < spike.start || (isFitful && quiet < LULL)) return false;
    const [k, good] = [errors.between(now - quiet, now), successes.between(now - quiet, now)];
    // After a long silence, the first visitors to be served show as much as a slow site can.
    if (
      family === '5xx' &&
      !spike.facts.neverWorked &&
      (isOutage || now - spike.until > RECOVERIES.at(-1)!) &&
      k === 0 &&
      served.between(now - quiet - MINUTE, now - quiet + MINUTE) > 0 &&
      now - quiet > spike.until
    )
      return true;
    const n = Math.max(
      k + good,
      good > 0 && family !== '5xx' && !spike.facts.isRefusal ? requests.between(now - quiet, now) : 0,
    );
    const others = failures.all.between(now - quiet, now) - k;
    if (
      k > Math.max(n * tolerated, (n * share) / 20) ||
      (family === '5xx' && others > n * Math.max(share / 2, tolerated))
    )
      return false;
    const needed = share > 0.9 && quiet >= MEASURED ? 3 : MISSED_FAILURES;
    return n * share - k >= needed + Math.sqrt(k);
  });
  // A site's own 4xx that last a day are its new normal.
  if (recovered) spike.end = now;
  else if (isDue && family === '4xx' && now - spike.start >= DAY)
    Object.assign(
      spike,
      { end: now },
      now - spike.until < HOUR ? { resolution: 'new normal' } : { lapsed: true },
    );
  else if (isDue && now - spike.until >= (family === '5xx' ? FORGOTTEN : DAY))
    Object.assign(spike, { end: now, lapsed: true });
  if (spike.end === null && !isLast) return;

  const from = Math.max(spike.since, now - MEASURED - (spike.end === null ? 0 : LULL));
  const [k, n] = [errors.between(from, now), requests.between(from, now)];
  if (k > n * tolerated)
    spike.until = edge(errors, requests, Math.min((k / n + tolerated) / 2, 1.5 * tolerated), from, now);
  else if (lastFailure >= now - RECOVERIES.at(-1)!)
    spike.until = Math.min(lastFailure + STEP, now - (recovered ?? 0));
  spike.until = Math.max(spike.until, spike.since + STEP);
  const [failed, worked] = [failures.all.between(spike.until, now), successes.between(spike.until, now)];
  const isCalm = failed <= tolerated * (failed + worked) && worked * share >= MISSED_FAILURES + failed;
  const hasStopped = now - spike.until >= CALM;
  setRecovering(spike, hasStopped && isCalm);
  spike.facts = { ...spike.facts, seen: [n, failures.all.between(from, now)] };
  if (hasStopped && !isCalm && spike.end === null) spike.facts.isLulled = true;
  else delete spike.facts.isLulled;
}
