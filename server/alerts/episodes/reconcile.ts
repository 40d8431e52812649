import { hash } from 'node:crypto';
import type { Resolution } from '../../../shared/api/alerts.ts';
import { groupBy } from '../../../shared/groups.ts';
import type { Description, Finding, Named } from '../rules/rule.ts';
import type { StoredFinding } from './incidents.ts';

export type Changes = [id: string, stored: StoredFinding | null][];

export type RuleOwner = Named & { tab?: string; builtIn?: boolean };

const overlap = (a: Finding, b: Finding): boolean =>
  a.key === b.key && a.since <= (b.end ?? Infinity) && b.since <= (a.end ?? Infinity);

/** A finding that its rule no longer answers for. One that nobody can have seen just goes. */
export function released(stored: StoredFinding, resolution: Resolution, now: number): StoredFinding | null {
  if (stored.episode === undefined && resolution === 'withdrawn') return null;
  return {
    ...stored,
    frozen: true,
    finding:
      stored.finding.end === null
        ? { ...stored.finding, end: Math.max(now, stored.finding.start), resolution }
        : stored.finding,
  };
}

/** The changes that make `findings` all that a rule has. One that has only shifted, as late events make it, keeps its id. */
export async function reconcile(
  stream: string,
  rule: RuleOwner,
  held: StoredFinding[],
  findings: Finding[],
  describe: (finding: Finding) => Promise<Description>,
  now: number,
): Promise<Changes> {
  const frozen = held.filter(({ frozen }) => frozen);
  const old = new Map(held.filter(({ frozen }) => !frozen).map((stored) => [stored.finding, stored]));
  const changed = findings.filter((finding) => !old.delete(finding));
  const candidates = groupBy([...old.values()], ({ finding }) => finding.key);
  const changes: Changes = [];

  // The latest first, so that one which is firing keeps its id if its episode splits.
  for (const finding of changed.reverse()) {
    const overlapping = (candidates.get(finding.key) ?? []).filter(
      (stored) => old.has(stored.finding) && overlap(stored.finding, finding),
    );
    const isClaimed = (stored: StoredFinding) =>
      changed.some((other) => other.route === stored.finding.route && overlap(stored.finding, other));
    const before =
      overlapping.findLast((stored) => stored.finding.route === finding.route) ??
      overlapping.findLast((stored) => !isClaimed(stored));
    if (before) old.delete(before.finding);
    if (JSON.stringify(before?.finding) === JSON.stringify(finding)) continue;
    // What is in the history already is not found a second time.
    if (
      !before &&
      finding.end !== null &&
      frozen.some(
        (stored) =>
          stored.finding.start < finding.end! &&
          finding.start < stored.finding.end! &&
          overlap(stored.finding, finding),
      )
    )
      continue;

    const { name, severity, tab, builtIn: joins } = rule;
    let id =
      before && (before.episode !== undefined || finding.end === null)
        ? before.id
        : hash(
            'sha256',
            JSON.stringify([
              stream,
              name,
              finding.key,
              finding.start,
              ...(finding.route === undefined ? [] : [finding.route]),
            ]),
          ).slice(0, 16);
    while (frozen.some((stored) => stored.id === id)) id = hash('sha256', id).slice(0, 16);
    if (before && before.id !== id) changes.unshift([before.id, null]);
    changes.push([
      id,
      { ...before, id, rule: name, severity, tab, joins, finding, description: await describe(finding) },
    ]);
  }
  return [
    ...[...old.values()].map((stored): Changes[number] => [stored.id, released(stored, 'withdrawn', now)]),
    ...changes,
  ];
}
