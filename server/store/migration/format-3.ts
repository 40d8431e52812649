// The steps from format 3 to format 4. They spell out the names of records, which must stay as they were in format 3.

import type { Json } from '../../../shared/columns.ts';
import { groupBy } from '../../../shared/groups.ts';
import { HOUR, MINUTE } from '../../../shared/time.ts';
import type { StreamStore } from '../store.ts';

const [SAME_ONSET, RELAPSE] = [5 * MINUTE, 15 * MINUTE];

/** The parts of a stored finding that are looked at here. */
type OldFinding = {
  id: string;
  rule: string;
  joins?: boolean;
  episode?: string;
  description: { path?: string; isOutage?: boolean; causes?: string[] };
  finding: {
    key: string | null;
    route?: string;
    lapsed?: boolean;
    since: number;
    start: number;
    until: number;
    end: number | null;
  };
};

/** Formats 2 and 3 worked out each time which findings are one episode. This is how, so that episodes keep their ids. */
function belongsWith(earlier: OldFinding, later: OldFinding): boolean {
  const [a, b] = [earlier.finding, later.finding];
  const end = (a.lapsed ? Math.min(a.end!, Math.max(a.start, a.until) + 4 * MINUTE) : a.end) ?? Infinity;
  if (b.since > end + RELAPSE || [earlier.rule, later.rule].includes('missing')) return false;
  const isTogether = Math.abs(b.since - a.since) <= SAME_ONSET && b.since <= end;
  if (a.key !== b.key && !(isTogether && (a.key === null || b.key === null))) return false;
  const [here, there] = [earlier, later].map(({ finding, description }) =>
    description.isOutage ? undefined : (finding.route ?? description.path),
  );
  const hasCause = earlier.description.causes?.some((cause) => later.description.causes?.includes(cause));
  if ((here !== undefined && here === there) || (isTogether && hasCause)) return true;
  const isRelapse = earlier.rule === later.rule && b.start >= end;
  if (here === undefined && there === undefined) return isTogether || isRelapse;
  if (earlier.rule !== later.rule || (here !== undefined && there !== undefined)) return false;
  const [wide, narrow] = here === undefined ? [a, b] : [b, a];
  return narrow.since >= wide.since - SAME_ONSET || isRelapse;
}

/** Only findings were stored, under `episode/`. This moves them, and gives each episode a record with its state. */
export async function storeEpisodes(stream: StreamStore): Promise<void> {
  const findings = [...(await stream.records('alerts'))]
    .flatMap(([key, one]) => (key.startsWith('episode/') ? (one as OldFinding) : []))
    .filter((one) => 'finding' in one)
    .sort((a, b) => a.finding.start - b.finding.start || a.id.localeCompare(b.id));
  const changes = new Map<string, Json>();
  const placed: OldFinding[] = [];
  let recent: OldFinding[] = [];
  for (const next of findings) {
    const horizon = Math.min(next.finding.start - 2 * HOUR, next.finding.since - RELAPSE);
    recent = recent.filter(({ finding }) => (finding.end ?? Infinity) >= horizon);
    const host = next.joins ? recent.findLast((member) => belongsWith(member, next)) : undefined;
    const member = { ...next, episode: next.episode ?? host?.episode ?? next.id };
    placed.push(member);
    if (next.joins) recent.push(member);
    changes.set(`episode/${next.id}`, null).set(`finding/${next.id}`, member);
  }
  for (const [id, members] of groupBy(placed, ({ episode }) => episode!)) {
    const end = Math.max(...members.map(({ finding }) => finding.end ?? Infinity));
    changes.set(`episode/${id}`, {
      id,
      state: end === Infinity ? 'firing' : 'ended',
      start: members[0]!.finding.start,
      closesAt: end === Infinity ? null : end,
      isWitnessed: true,
      bursts: 1,
      returns: 0,
      longestLull: 0,
    });
  }
  await stream.putRecords('alerts', changes);
}

/** Of a source or device that is gone for good, only the time was stored. */
export async function describeGone(stream: StreamStore): Promise<void> {
  const times = [...(await stream.records('gone'))].filter(([, at]) => typeof at === 'number');
  await stream.putRecords('gone', new Map(times.map(([key, at]) => [key, { at, by: null }])));
}

/**
 * A spike on one route could be measured among all requests, and is now measured among its own. What people and targets
 * saw of its width no longer compares, so it would seem to have spread and be announced again.
 */
export async function forgetWidths(stream: StreamStore): Promise<void> {
  const withoutWidth = (_: string, value: { route?: string | null } | null) =>
    value?.route && 'upTo' in value ? { ...value, upTo: undefined } : value;
  for (const kind of ['alerts', 'silences']) {
    const texts = [...(await stream.records(kind))].map(
      ([key, value]) => [key, JSON.stringify(value)] as const,
    );
    const changed = texts.filter(([, text]) => text.includes('"upTo":'));
    await stream.putRecords(
      kind,
      new Map(changed.map(([key, text]) => [key, JSON.parse(text, withoutWidth) as Json])),
    );
  }
}
