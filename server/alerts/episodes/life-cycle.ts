// How findings become episodes, and how an episode goes from firing through recovering to ended.

import { groupBy } from '../../../shared/groups.ts';
import { HOUR, MINUTE } from '../../../shared/time.ts';
import { canJoin, isSameTrouble, sharesCause } from './joining.ts';
import {
  byStart,
  lastSeenIn,
  openIn,
  type EpisodeRecord,
  type Incident,
  type StoredFinding,
} from './records.ts';

/** Trouble that has stayed away for longer is new. It is under a day, so that what breaks every night is told every night. */
const REMEMBERED = 20 * HOUR;
/** An episode waits at least this long for each time that its trouble has come back. */
const MIN_WAIT = 15 * MINUTE;
/** It waits at most this long after the first return, the second, and any later one. */
const MAX_WAITS = [4 * HOUR, 12 * HOUR, REMEMBERED];

const UNMEASURED = {
  state: 'firing',
  closesAt: null,
  isWitnessed: false,
  bursts: 1,
  returns: 0,
  longestLull: 0,
} as const;

const oldestFirst = (a: Incident, b: Incident): number => a.start - b.start || a.id.localeCompare(b.id);

const topicOf = ({ rule, finding }: StoredFinding): string => JSON.stringify([rule, finding.key]);

/** How long an episode must be free of trouble before it ends. */
function waitOf({ returns, longestLull }: Incident): number {
  if (returns === 0) return 0;
  const wanted = Math.max(returns * MIN_WAIT, (returns + 1) * longestLull);
  return Math.min(wanted, MAX_WAITS[returns - 1] ?? MAX_WAITS.at(-1)!);
}

/** Works out from its findings how often an episode's trouble has come back, and so when it ends. */
function measure(incident: Incident, previous: Incident | undefined): void {
  const [{ finding: first }, ...later] = incident.members as [StoredFinding, ...StoredFinding[]];
  const lulls: number[] = [];
  let [end, until] = [first.end ?? Infinity, first.until];
  for (const { finding } of later) {
    if (finding.start >= end) lulls.push(finding.since - until);
    [end, until] = [Math.max(end, finding.end ?? Infinity), Math.max(until, finding.until)];
  }
  incident.previous = previous?.id;
  incident.bursts = lulls.length + 1;
  if (previous) lulls.push(first.since - lastSeenIn(previous));
  incident.returns = (previous?.returns ?? 0) + lulls.length;
  incident.longestLull = Math.max(previous?.longestLull ?? 0, ...lulls);

  // Only a recovery can prove false. Trouble that lapsed, or whose rule is gone, is not waited for.
  const waits = incident.members
    .filter(({ finding }) => finding.end === end)
    .every((last) => canJoin(last) && !last.frozen && !last.finding.lapsed && !last.finding.resolution);
  incident.closesAt = end === Infinity ? null : Math.max(end, waits ? until + waitOf(incident) : end);
}

function stateOf(incident: Incident, now: number): Incident['state'] {
  if (openIn(incident).some(({ finding }) => !finding.isRecovering)) return 'firing';
  const isWaiting = incident.members.every(({ finding }) => finding.end !== incident.closesAt);
  return incident.closesAt === null || (isWaiting && incident.closesAt > now) ? 'recovering' : 'ended';
}

const takes = ({ closesAt, members }: Incident, next: StoredFinding): boolean =>
  (closesAt ?? Infinity) > next.finding.start &&
  members.some(
    (member) =>
      sharesCause(member, next) ||
      (member.finding.start <= next.finding.start && isSameTrouble(member, next)),
  );

/** The episodes so far, by the rules and keys of their findings, in which to look for the last one with the same trouble. */
class Past {
  private readonly byTopic = new Map<string, Incident[]>();

  add(incident: Incident, member: StoredFinding): void {
    const topic = topicOf(member);
    (this.byTopic.get(topic) ?? this.byTopic.set(topic, []).get(topic)!).push(incident);
  }

  before(first: StoredFinding): Incident | undefined {
    const { start, since } = first.finding;
    const topic = topicOf(first);
    const recent = (this.byTopic.get(topic) ?? []).filter(
      ({ closesAt }) => (closesAt ?? Infinity) >= since - REMEMBERED,
    );
    this.byTopic.set(topic, recent);
    return recent.findLast(
      (earlier) =>
        (earlier.closesAt ?? Infinity) <= start &&
        lastSeenIn(earlier) >= since - REMEMBERED &&
        earlier.members.some((member) => isSameTrouble(member, first)),
    );
  }
}

/** Joins records with their findings. Oldest first. */
export function incidentsOf(records: EpisodeRecord[], findings: StoredFinding[]): Incident[] {
  const members = groupBy(findings.toSorted(byStart), ({ episode }) => episode);
  return records.map((record) => ({ ...record, members: members.get(record.id)! })).sort(oldestFirst);
}

/**
 * The episodes at `now`, oldest first, once the findings that start from `changedFrom` on may have changed.
 * A witnessed episode keeps its findings, and takes no more once it has ended. Those that nobody can have seen are
 * formed again from the change on, so that old logs give the same history in whatever order they are read.
 */
export function advance(
  records: EpisodeRecord[],
  findings: StoredFinding[],
  changedFrom: number,
  now: number,
): Incident[] {
  const kept = incidentsOf(
    records.filter(
      ({ isWitnessed, state, closesAt }) => isWitnessed || (state === 'ended' && closesAt! < changedFrom),
    ),
    findings,
  );
  const homes = new Map(kept.flatMap((incident) => incident.members.map((member) => [member, incident])));
  const [all, past] = [[...kept], new Past()];
  const previous = new Map<Incident, Incident | undefined>();
  let hosts = kept.filter(({ state, members }) => state !== 'ended' && canJoin(members[0]!));

  for (const next of findings.toSorted(byStart)) {
    let home = homes.get(next);
    if (!home) {
      hosts = hosts.filter(({ closesAt }) => (closesAt ?? Infinity) > next.finding.start);
      home = canJoin(next) ? hosts.findLast((host) => takes(host, next)) : undefined;
      if (!home) {
        home = { ...UNMEASURED, id: next.id, start: next.finding.start, members: [] };
        all.push(home);
        if (canJoin(next)) hosts.push(home);
      }
      home.members = [...home.members, { ...next, episode: home.id }].sort(byStart);
    }
    if (home.state !== 'ended') {
      if (!previous.has(home)) previous.set(home, past.before(home.members[0]!));
      measure(home, previous.get(home));
    }
    past.add(home, next);
  }
  for (const incident of all) if (incident.state !== 'ended') incident.state = stateOf(incident, now);
  return all.sort(oldestFirst);
}
