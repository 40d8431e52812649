import type { Severity } from '../../../shared/api/alerts.ts';
import { groupBy } from '../../../shared/groups.ts';
import { HOUR, MINUTE } from '../../../shared/time.ts';
import { builtInRule } from '../rules/registry.ts';
import type { Description, Finding, BuiltInRule } from '../rules/rule.ts';
import { RELAPSE } from '../rules/spike/spike.ts';

/** Different rules see one cause this far apart at most, as each needs its own time to be sure. */
const SAME_ONSET = 5 * MINUTE;

export interface StoredFinding {
  id: string;
  rule: string;
  severity: Severity;
  finding: Finding;
  description: Description;
  tab?: string;
  /** Whether it can be one incident with others. Findings of users' rules stand alone. */
  joins?: boolean;
  /** Its episode, once people may have seen that. From then on it stays in that episode, and in the history. */
  episode?: string;
  /** Its rule no longer answers for it, so it stays as it is. */
  frozen?: boolean;
}

/** The built-in rule that found it, if one did. */
export const ruleOf = ({ rule, joins }: StoredFinding): BuiltInRule | undefined =>
  joins ? builtInRule(rule) : undefined;

/** The findings that are one episode, oldest first. */
export interface Incident {
  id: string;
  members: StoredFinding[];
}

/** A lapsed finding is shown as over from when its trouble was last seen. */
export const endOf = ({ end, lapsed, start, until }: Finding): number | null =>
  lapsed ? Math.min(end!, Math.max(start, until) + 4 * MINUTE) : end;

export const isCritical = ({ severity }: { severity: Severity }): boolean => severity === 'critical';

export const firingIn = ({ members }: Incident): StoredFinding[] =>
  members.filter(({ finding }) => finding.end === null);

/** The finding that speaks for these: of the gravest, the first, unless another is on every route or lasted far longer. */
export function headlineOf(members: StoredFinding[]): StoredFinding {
  const weight = ({ finding: { since, until, route, end } }: StoredFinding) =>
    (end === null ? 1 : until - since) * (route === undefined ? 3 : 1);
  const gravest = members.some(isCritical) ? members.filter(isCritical) : members;
  return gravest.reduce((best, next) => (weight(next) > 2 * weight(best) ? next : best));
}

/** That two findings began together is not enough: they must be about the same requests, or have the same cause. */
function sharesCause(earlier: StoredFinding, later: StoredFinding): boolean {
  const [a, b] = [earlier.finding, later.finding];
  const end = endOf(a) ?? Infinity;
  if (b.since > end + RELAPSE || [earlier, later].some((one) => ruleOf(one)?.findsAbsence)) return false;
  const isTogether = Math.abs(b.since - a.since) <= SAME_ONSET && b.since <= end;
  if (a.key !== b.key && !(isTogether && (a.key === null || b.key === null))) return false;

  const [here, there] = [earlier, later].map(({ finding, description }) =>
    description.isOutage ? undefined : (finding.route ?? description.path),
  );
  if (here !== undefined && here === there) return true;
  if (isTogether && earlier.description.causes?.some((cause) => later.description.causes?.includes(cause)))
    return true;
  if (here === undefined && there === undefined)
    return isTogether || (earlier.rule === later.rule && b.start >= end);
  if (earlier.rule !== later.rule || (here !== undefined && there !== undefined)) return false;
  // One is on every route. A standing fault on a single route must not swallow it, so that must not have begun earlier.
  const [wide, narrow] = here === undefined ? [a, b] : [b, a];
  return narrow.since >= wide.since - SAME_ONSET || b.start >= end;
}

/** Oldest first. */
export function incidentsOf(findings: StoredFinding[]): Incident[] {
  const incidents = new Map<string, Incident>();
  const sorted = findings.toSorted((a, b) => a.finding.start - b.finding.start || a.id.localeCompare(b.id));
  for (const [id, members] of groupBy(sorted, ({ episode }) => episode))
    if (id !== undefined) incidents.set(id, { id, members });

  let recent: StoredFinding[] = [];
  const homes = new Map<StoredFinding, string>();
  for (const next of sorted) {
    recent = recent.filter(
      ({ finding }) =>
        (finding.end ?? Infinity) >= Math.min(next.finding.start - 2 * HOUR, next.finding.since - RELAPSE),
    );
    const host =
      next.episode === undefined && next.joins
        ? recent.findLast((member) => sharesCause(member, next))
        : undefined;
    const id = next.episode ?? (host ? homes.get(host)! : next.id);
    homes.set(next, id);
    if (next.episode === undefined)
      (incidents.get(id) ?? incidents.set(id, { id, members: [] }).get(id)!).members.push(next);
    if (next.joins) recent.push(next);
  }
  for (const { members } of incidents.values())
    members.sort((a, b) => a.finding.start - b.finding.start || a.id.localeCompare(b.id));
  return [...incidents.values()].sort(
    (a, b) => a.members[0]!.finding.start - b.members[0]!.finding.start || a.id.localeCompare(b.id),
  );
}
