import type { Severity } from '../../../shared/alerts.ts';
import { HOUR, MINUTE } from '../../../shared/time.ts';
import type { Description, Finding } from '../rules/rule.ts';
import { RELAPSE } from '../rules/spike/spike.ts';

/** Different rules see one cause this far apart at most, as each needs its own time to be sure. */
const SAME_ONSET = 5 * MINUTE;

/** A finding as it is stored. */
export interface Stored {
  id: string;
  rule: string;
  severity: Severity;
  finding: Finding;
  description: Description;
  tab?: string;
  /** Whether it can be one incident with others. Findings of users' rules, and of earlier versions, stand alone. */
  joins?: boolean;
  /** What the targets of notifications were last told of the incident that it opened, and at which severity. */
  told?: 'raised' | 'resolved';
  toldSeverity?: Severity;
}

/** The findings that are one episode, oldest first. The first gives the episode its id. */
export type Incident = [Stored, ...Stored[]];

/** A lapsed finding is shown as over from when its trouble was last seen. */
export const endOf = ({ end, lapsed, start, until }: Finding): number | null =>
  lapsed ? Math.min(end!, Math.max(start, until) + 4 * MINUTE) : end;

export const isCritical = ({ severity }: Stored): boolean => severity === 'critical';

export const isFiring = (incident: Incident): boolean => incident.some(({ finding }) => finding.end === null);

/** The finding that speaks for an incident: while it fires, the gravest that does; afterwards, the first or a far longer one. */
export function headlineOf(incident: Incident): Stored {
  const firing = incident.filter(({ finding }) => finding.end === null);
  if (firing.length > 0) return firing.find(isCritical) ?? firing[0]!;
  const weight = (stored: Stored) =>
    (stored.finding.until - stored.finding.since) * (isCritical(stored) ? 10 : 1);
  return incident.reduce((best, next) => (weight(next) > 2 * weight(best) ? next : best));
}

function belongsWith(earlier: Stored, later: Stored): boolean {
  const [a, b] = [earlier.finding, later.finding];
  const end = endOf(a) ?? Infinity;
  if (b.since > end + RELAPSE) return false;
  if (Math.abs(b.since - a.since) <= SAME_ONSET && b.since <= end) return true;
  if (a.key !== b.key) return false;
  const [here, there] = [earlier, later].map(({ finding, description }) => finding.route ?? description.path);
  if (here !== undefined && here === there) return true;
  // A relapse. A standing fault on one route must not swallow a new one elsewhere, so it has to have ended.
  return earlier.rule === later.rule && b.start >= end && (a.route === undefined || b.route === undefined);
}

/** Oldest first. */
export function incidentsOf(findings: Stored[]): Incident[] {
  const incidents: Incident[] = [];
  let recent: Incident[] = [];
  for (const next of findings.toSorted(
    (a, b) => a.finding.start - b.finding.start || a.id.localeCompare(b.id),
  )) {
    const reach = next.finding.start - 2 * HOUR;
    recent = recent.filter((incident) => incident.some(({ finding }) => (finding.end ?? Infinity) >= reach));
    const host =
      next.joins && recent.findLast((incident) => incident.some((member) => belongsWith(member, next)));
    if (host) host.push(next);
    else {
      incidents.push([next]);
      if (next.joins) recent.push(incidents.at(-1)!);
    }
  }
  return incidents;
}
