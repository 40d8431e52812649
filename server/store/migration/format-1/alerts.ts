import { hash } from 'node:crypto';
import type { Json } from '../../../../shared/columns.ts';
import { HOUR, MINUTE } from '../../../../shared/time.ts';
import type { StreamStore } from '../../store.ts';

const ALERTS = 'alerts';
const BUILT_IN = ['5xx', '4xx', 'failed', 'latency', 'traffic'];
/** In the signatures of the first release's spike rules. */
const FIRST_SIGNATURE = 'needsBaseline';

/** The parts of a format 1 finding that are looked at here. */
type OldFinding = {
  id: string;
  rule: string;
  severity: string;
  joins?: boolean;
  told?: string;
  toldSeverity?: string;
  description: { message: string; path?: string };
  finding: {
    key: string | null;
    route?: string;
    lapsed?: boolean;
    since: number;
    start: number;
    until: number;
    end: number | null;
    facts: Json;
  };
};

/** Format 1 worked out each time which findings are one episode. This is how, so that episodes keep their ids. */
function belongsWith({ finding: a, ...earlier }: OldFinding, { finding: b, ...later }: OldFinding): boolean {
  const end = (a.lapsed ? Math.min(a.end!, Math.max(a.start, a.until) + 4 * MINUTE) : a.end) ?? Infinity;
  if (b.since > end + 15 * MINUTE) return false;
  if (Math.abs(b.since - a.since) <= 5 * MINUTE && b.since <= end) return true;
  const [here, there] = [a.route ?? earlier.description.path, b.route ?? later.description.path];
  return (
    a.key === b.key &&
    ((here !== undefined && here === there) ||
      (earlier.rule === later.rule && b.start >= end && (a.route === undefined || b.route === undefined)))
  );
}

function episodesOf(findings: OldFinding[]): OldFinding[][] {
  const episodes: OldFinding[][] = [];
  let recent: OldFinding[][] = [];
  for (const next of findings.sort((a, b) => a.finding.start - b.finding.start || a.id.localeCompare(b.id))) {
    recent = recent.filter((members) =>
      members.some(({ finding }) => (finding.end ?? Infinity) >= next.finding.start - 2 * HOUR),
    );
    const host =
      next.joins && recent.findLast((members) => members.some((member) => belongsWith(member, next)));
    if (host) host.push(next);
    else if (episodes.push([next]) && next.joins) recent.push(episodes.at(-1)!);
  }
  return episodes;
}

/** Adds what the first release's spikes, and every threshold's findings, lack. */
function completed({ finding: { facts } }: OldFinding): Json {
  const {
    baseline,
    raisedBy = '',
    value,
  } = facts as {
    baseline?: { requests: number; errors: Record<string, number> };
    raisedBy?: string;
    value?: number;
  };
  if (baseline)
    return {
      share: 0.5,
      tolerated: Math.max(0.01, (2 * (baseline.errors[raisedBy] ?? 0)) / (baseline.requests || 1)),
      ...(facts as object),
    };
  return value === undefined ? facts : { peak: value, ...(facts as object) };
}

const sightingOf = ({ rule, severity, finding: { key, route }, description }: OldFinding) => ({
  rule,
  key,
  severity,
  ...((route ?? description.path) && { route: route ?? description.path }),
});

/** Ties each finding to its episode, and each acknowledgement, silence and notification to what it was about. All in one write. */
export async function migrateAlerts(stream: StreamStore): Promise<void> {
  const records = await stream.records(ALERTS);
  const under = (prefix: string) => [...records].filter(([key]) => key.startsWith(prefix));
  const findings = under('episode/').map(([, stored]) => stored as OldFinding);
  if (records.has('quietBefore') || records.size === 0) return;
  const changes = new Map<string, unknown>(under('acknowledged/').map(([key]) => [key, null]));

  for (const members of episodesOf(findings)) {
    const [{ id, rule, severity, told, toldSeverity = severity }] = members as [OldFinding];
    for (const member of members) {
      const frozen = !member.joins && BUILT_IN.includes(member.rule) && member.finding.end !== null;
      changes.set(`episode/${member.id}`, {
        ...member,
        told: undefined,
        toldSeverity: undefined,
        episode: id,
        frozen,
        description: { ...member.description, isFinal: true },
        finding: { ...member.finding, facts: completed(member) },
      });
    }
    const acknowledged = members.filter((member) => records.has(`acknowledged/${member.id}`));
    if (acknowledged.length > 0)
      changes.set(`acknowledged/${id}`, {
        by: null,
        seen: members
          .filter(
            (member) =>
              member.severity !== 'critical' || acknowledged.some(({ severity }) => severity === 'critical'),
          )
          .map(sightingOf),
      });
    const headline = members.find((member) => member.severity === toldSeverity)?.rule ?? rule;
    if (told === 'raised')
      changes.set(`notified/${id}`, {
        '*': { rule: headline, severity: toldSeverity, seen: members.map(sightingOf) },
      });
  }

  for (const [key, until] of under('silence/')) {
    const [rule, topic] = JSON.parse(key.slice('silence/'.length)) as [string, string | null];
    const last = findings.findLast((member) => member.rule === rule && member.finding.key === topic);
    changes.set(key, null);
    changes.set(`silence/${hash('sha256', key).slice(0, 16)}`, {
      by: null,
      until,
      message: last?.description.message ?? rule,
      seen: [{ rule, key: topic, severity: last?.severity ?? 'critical' }],
    });
  }

  // The past that the first release has evaluated keeps the episodes that it has, and today's rules go on from there.
  const progress = (records.get('progress') ?? {}) as Record<
    string,
    { signature?: string; horizon: number | null }
  >;
  const first = Object.values(progress).find(({ signature }) => signature?.includes(FIRST_SIGNATURE));
  const carried =
    first &&
    BUILT_IN.filter((name) => !progress[name] || progress[name].signature?.includes(FIRST_SIGNATURE)).map(
      (name) => [name, { ...first, signature: undefined }],
    );
  if (carried) changes.set('progress', { ...progress, ...Object.fromEntries(carried) });
  changes.set('upgraded', null);
  changes.set(
    'quietBefore',
    records.get('upgraded') ?? (first ? Math.min(Date.now(), (first.horizon ?? Infinity) + MINUTE) : 0),
  );
  await stream.putRecords(ALERTS, changes as Map<string, Json>);
}
