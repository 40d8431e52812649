// An acknowledgement, a silence and a notification each apply to what was seen at the time, and to nothing worse.

import type { Severity } from '../../../shared/api/alerts.ts';
import type { RouteShare } from '../rules/rule.ts';
import { isCritical, type StoredFinding } from './records.ts';

const MAX_EARLIER_SIGHTINGS = 50;
/** Trouble has not moved while its main routes keep this much of the share that they had. */
const MIN_SHARE_KEPT = 0.9;

/** A firing finding as someone saw it. A part that is missing was not seen, and sets no limit. */
export type Sighting = {
  rule: string;
  key: string | null;
  severity: Severity;
  /** Null for all routes. */
  route?: string | null;
  mainRoutes?: RouteShare[];
  /** The routes under its prefix that were failing. */
  siblings?: string[];
  status?: number;
  /** How wide it may grow. */
  upTo?: number;
};

export type Acknowledgement = { by: string | null; seen: Sighting[] };

export type StoredSilence = {
  by: string | null;
  seen: Sighting[];
  until: number;
  message: string;
  episode?: string;
};

/** What one target was told of an episode. `rule` and `severity` are those of the first time, by which it knows the episode. */
export type Delivery = { rule: string; severity: Severity; seen: Sighting[] };

const routeOf = ({ finding, description }: StoredFinding): string | null =>
  description.isOutage ? null : (finding.route ?? description.path ?? null);

export const sightingOf = (member: StoredFinding): Sighting => ({
  rule: member.rule,
  key: member.finding.key,
  severity: member.severity,
  route: routeOf(member),
  mainRoutes: member.description.mainRoutes,
  siblings: member.description.siblings?.listed,
  status: member.description.status,
  upTo: member.description.extent?.[1],
});

/** Only earlier sightings are ever dropped, the oldest first. A current one that was dropped would be news again at once. */
export const addSightings = (earlier: Sighting[] | undefined, current: Sighting[]): Sighting[] => [
  ...(earlier ?? []).slice(-MAX_EARLIER_SIGHTINGS),
  ...current,
];

const totalOf = (routes: RouteShare[]): number => routes.reduce((sum, { share }) => sum + share, 0);
const hasRoute = (routes: RouteShare[], route: string): boolean => routes.some((one) => one.route === route);

/** Of routes that fail about equally, chance decides which one a banner names, so a change of name is no news. */
function isSamePlace({ route, mainRoutes: before = [], siblings }: Sighting, member: StoredFinding): boolean {
  const named = routeOf(member);
  if (route === undefined) return true;
  if (route === named)
    return !siblings || (member.description.siblings?.main ?? []).every((one) => siblings.includes(one));
  const kept = (member.description.mainRoutes ?? []).filter((one) => hasRoute(before, one.route));
  const isNamedSeen = named === null ? kept.length > 0 : hasRoute(kept, named);
  return isNamedSeen && totalOf(kept) >= MIN_SHARE_KEPT * totalOf(before);
}

function covers(seen: Sighting, member: StoredFinding, isSameEpisode: boolean): boolean {
  const { status = seen.status, extent: [extent] = [0] } = member.description;
  if (isCritical(member) && !isCritical(seen)) return false;
  // Within an episode, whoever has seen all routes fail has seen each, and a warning adds nothing to a critical finding.
  if (!isSamePlace(seen, member) && !(isSameEpisode && seen.route === null)) return false;
  if (isSameEpisode && isCritical(seen) && !isCritical(member)) return true;
  return (
    seen.rule === member.rule &&
    seen.key === member.finding.key &&
    (seen.status ?? status) === status &&
    extent <= (seen.upTo ?? Infinity)
  );
}

export const isSeen = (seen: Sighting[], member: StoredFinding, isSameEpisode = true): boolean =>
  seen.some((one) => covers(one, member, isSameEpisode));
