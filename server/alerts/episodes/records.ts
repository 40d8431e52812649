// What is stored of an episode: its own record, and a record for each of its findings.

import type { EpisodeState, Marker, Severity } from '../../../shared/api/alerts.ts';
import { MINUTE } from '../../../shared/time.ts';
import { builtInRule } from '../rules/registry.ts';
import type { Description, Finding, BuiltInRule } from '../rules/rule.ts';

export interface StoredFinding {
  id: string;
  rule: string;
  severity: Severity;
  finding: Finding;
  description: Description;
  tab?: string;
  /** Whether it can be one episode with others. Findings of users' rules stand alone. */
  joins?: boolean;
  /** Missing only until the life cycle has placed it. */
  episode?: string;
  /** Its rule no longer answers for it, so it stays as it is. */
  frozen?: boolean;
}

/** A marker, and how long after it some trouble began. */
export type Mark = { marker: Marker; after: number };

export interface EpisodeRecord {
  id: string;
  /** Whether it is `pending` depends on other streams, so that is not stored. */
  state: Exclude<EpisodeState, 'pending'>;
  start: number;
  /** When it ended, or will end unless the trouble comes back. Null while a rule still finds trouble. */
  closesAt: number | null;
  /** People may have seen it, so it keeps its id and its findings, and never changes once it has ended. */
  isWitnessed: boolean;
  /** The last episode with the same trouble. */
  previous?: string;
  /** How many separate spells of trouble it has. */
  bursts: number;
  /** How often the trouble has come back, and the longest that it stayed away. Both count the previous episodes too. */
  returns: number;
  longestLull: number;
  /** What it named when people saw it end. That stays, even if the marker is removed. */
  mark?: Mark;
}

/** An episode with its findings, oldest first. */
export interface Incident extends EpisodeRecord {
  members: StoredFinding[];
}

/** The built-in rule that found it, if one did. */
export const ruleOf = ({ rule, joins }: StoredFinding): BuiltInRule | undefined =>
  joins ? builtInRule(rule) : undefined;

/** A lapsed finding is shown as over from when its trouble was last seen. */
export const endOf = ({ end, lapsed, start, until }: Finding): number | null =>
  lapsed ? Math.min(end!, Math.max(start, until) + 4 * MINUTE) : end;

export const isCritical = ({ severity }: { severity: Severity }): boolean => severity === 'critical';

export const byStart = (a: StoredFinding, b: StoredFinding): number =>
  a.finding.start - b.finding.start || a.id.localeCompare(b.id);

/** The findings that their rules have not ended. */
export const openIn = ({ members }: Pick<Incident, 'members'>): StoredFinding[] =>
  members.filter(({ finding }) => finding.end === null);

export const lastSeenIn = ({ members }: Pick<Incident, 'members'>): number =>
  Math.max(...members.map(({ finding }) => finding.until));

/** The finding that speaks for these: of the gravest, the first, unless another is on every route or lasted far longer. */
export function headlineOf(members: StoredFinding[]): StoredFinding {
  const weight = ({ finding: { since, until, route, end } }: StoredFinding) =>
    (end === null ? 1 : until - since) * (route === undefined ? 3 : 1);
  const gravest = members.some(isCritical) ? members.filter(isCritical) : members;
  return gravest.reduce((best, next) => (weight(next) > 2 * weight(best) ? next : best));
}

/** What an episode's banner stands for: its open findings, or else its headline. */
export function standingIn(incident: Incident): StoredFinding[] {
  const open = openIn(incident);
  return open.length > 0 ? open : [headlineOf(incident.members)];
}
