import { hash } from 'node:crypto';
import type { Resolution } from '../../../shared/api/alerts.ts';
import { groupBy } from '../../../shared/groups.ts';
import type { Description, Finding, Named } from '../rules/rule.ts';
import type { StoredFinding } from './records.ts';

export type Changes = [id: string, stored: StoredFinding | null][];

export type RuleOwner = Named & { tab?: string; builtIn?: boolean };

/** A stored finding, and how far it may still change. */
export interface Held {
  stored: StoredFinding;
  /** People may have seen its episode, so it keeps its id and stays in the history. */
  isWitnessed: boolean;
  /** They may have seen that end, too, so it stays as it is. */
  isFinal: boolean;
}

const overlap = (a: Finding, b: Finding): boolean =>
  a.key === b.key && a.since <= (b.end ?? Infinity) && b.since <= (a.end ?? Infinity);

/** A finding that its rule no longer answers for. */
export const released = (stored: StoredFinding, resolution: Resolution, now: number): StoredFinding => ({
  ...stored,
  frozen: true,
  finding:
    stored.finding.end === null
      ? { ...stored.finding, end: Math.max(now, stored.finding.start), resolution }
      : stored.finding,
});

/** The changes that make `findings` all that a rule has. One that has only shifted, as late events make it, keeps its id. */
export async function reconcile(
  stream: string,
  rule: RuleOwner,
  held: Held[],
  findings: Finding[],
  describe: (finding: Finding) => Promise<Description>,
  now: number,
): Promise<Changes> {
  const [fixed, old] = [new Map<Finding, StoredFinding>(), new Map<Finding, StoredFinding>()];
  for (const { stored, isFinal } of held)
    (isFinal || stored.frozen ? fixed : old).set(stored.finding, stored);
  const witnessed = new Set(held.flatMap(({ stored, isWitnessed }) => (isWitnessed ? stored : [])));
  const taken = new Set([...witnessed, ...fixed.values()].map(({ id }) => id));
  const changed = findings.filter((finding) => !fixed.has(finding) && !old.delete(finding));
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
      [...fixed.values()].some(
        (stored) =>
          (stored.frozen || stored.finding.route === finding.route) &&
          stored.finding.start < finding.end! &&
          finding.start < stored.finding.end! &&
          overlap(stored.finding, finding),
      )
    )
      continue;

    const { name, severity, tab, builtIn: joins } = rule;
    let id =
      before && (witnessed.has(before) || finding.end === null)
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
    while (id !== before?.id && taken.has(id)) id = hash('sha256', id).slice(0, 16);
    if (before && before.id !== id) changes.unshift([before.id, null]);
    changes.push([
      id,
      { ...before, id, rule: name, severity, tab, joins, finding, description: await describe(finding) },
    ]);
  }
  return [
    // One that nobody can have seen just goes.
    ...[...old.values()].map((stored): Changes[number] => [
      stored.id,
      witnessed.has(stored) ? released(stored, 'withdrawn', now) : null,
    ]),
    ...changes,
  ];
}
