// Whether two findings are about the same incident.

import { MINUTE, SECOND } from '../../../shared/time.ts';
import { isWithin } from '../cause/places.ts';
import type { Finding } from '../rules/rule.ts';
import { endOf, ruleOf, type StoredFinding } from './records.ts';

/** Different rules see one cause this far apart at most, as each needs its own time to be sure. */
const SAME_ONSET = 5 * MINUTE;
/** One rule knows an onset this well on a busy route. */
const SAME_START = 10 * SECOND;
/** nginx's status for a request that its client gave up on. */
const CLIENT_CLOSED = 499;

/** The route or prefix that it is confined to. Undefined if it is on all routes. */
const scopeOf = ({ finding, description }: StoredFinding): string | undefined =>
  description.isOutage ? undefined : finding.route;

/** The same, or else the route that has most of its failures. */
const placeOf = (member: StoredFinding): string | undefined => scopeOf(member) ?? member.description.path;

function isSamePlace(a: StoredFinding, b: StoredFinding): boolean {
  const [here, there] = [placeOf(a), placeOf(b)];
  return here !== undefined && there !== undefined && (isWithin(here, there) || isWithin(there, here));
}

const isSameStatus = ({ description: a }: StoredFinding, { description: b }: StoredFinding): boolean =>
  a.status === undefined || b.status === undefined || a.status === b.status;

/** Whether neither was seen to work once the other had begun. On a rare route, the first failure can come much later. */
const haveOneStart = (a: Finding, b: Finding): boolean =>
  Math.max(a.workedAt ?? Infinity, b.workedAt ?? Infinity) <= Math.min(a.since, b.since) + SAME_START;

/** Clients that hang up are a symptom of trouble on the whole site. */
const givesUpOn = (aborts: StoredFinding, trouble: StoredFinding): boolean =>
  aborts.description.status === CLIENT_CLOSED && scopeOf(trouble) === undefined;

/** Whether one rule has found the same thing again, at whatever time. */
export function isSameTrouble(earlier: StoredFinding, later: StoredFinding): boolean {
  const [before, now] = [scopeOf(earlier), scopeOf(later)];
  const wasMain = earlier.description.mainRoutes?.some(({ route }) => route === now) ?? false;
  return (
    earlier.rule === later.rule &&
    earlier.finding.key === later.finding.key &&
    isSameStatus(earlier, later) &&
    (before === now || isSamePlace(earlier, later) || wasMain)
  );
}

/** Findings of users' rules, of the intake and of silent devices are each an episode by themselves. */
export const canJoin = (member: StoredFinding): boolean =>
  Boolean(member.joins) && !ruleOf(member)?.findsAbsence;

/** Whether two findings name one exception. Undefined unless each names one. */
export function isSameException(
  { description: a }: StoredFinding,
  { description: b }: StoredFinding,
): boolean | undefined {
  return (
    a.exception &&
    b.exception &&
    a.exception.type === b.exception.type &&
    a.exception.frame === b.exception.frame
  );
}

/** Whether two findings at one time are about the same requests, or have the same cause. */
export function sharesCause(one: StoredFinding, other: StoredFinding): boolean {
  const [a, b] = [one.finding, other.finding];
  if (Math.max(a.since, b.since) > Math.min(endOf(a) ?? Infinity, endOf(b) ?? Infinity)) return false;
  const isTogether = Math.abs(b.since - a.since) <= SAME_ONSET;
  if ([one, other].some((member) => ruleOf(member)?.followsException)) {
    const hasFailures = [one, other].some((member) =>
      ['requests', 'events'].includes(ruleOf(member)?.failures ?? ''),
    );
    return hasFailures ? (isSameException(one, other) ?? isTogether) : false;
  }
  if (a.key !== b.key && !(isTogether && (a.key === null || b.key === null))) return false;

  if (isSamePlace(one, other)) return true;
  if (isTogether && one.description.causes?.some((cause) => other.description.causes?.includes(cause)))
    return true;
  const [here, there] = [scopeOf(one), scopeOf(other)];
  if (here === undefined && there === undefined) return isTogether;
  if (isTogether && (givesUpOn(one, other) || givesUpOn(other, one))) return true;
  if (one.rule !== other.rule) return false;
  if (!isSameStatus(one, other)) return false;
  if (haveOneStart(a, b)) return true;
  if (here !== undefined && there !== undefined) return false;
  // One is on every route. A standing fault on a single route must not swallow it, so that must not have begun much earlier.
  const [wide, narrow] = here === undefined ? [a, b] : [b, a];
  return narrow.since >= wide.since - SAME_ONSET && narrow.until >= wide.since - SAME_START;
}
