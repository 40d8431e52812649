import type { Severity } from '../../../shared/api/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { groupBy } from '../../../shared/groups.ts';
import type { StreamStore } from '../store.ts';

/** The ids of the configured targets that want to hear of such an episode. */
export type TargetsFor = (episode: { stream: string; severity: Severity }) => string[];

type Delivery = { severity: Severity; seen: Json[] };
type StoredFinding = {
  episode?: string;
  rule: string;
  severity: Severity;
  finding: { key: string | null; start: number; end: number | null };
};

/**
 * Format 1 noted that an episode was announced, but not to whom. A store that came from it has such deliveries under
 * `*`, and the time of its upgrade under `quietBefore`. This gives each to the targets that would have been told.
 */
export async function addressDeliveries(stream: StreamStore, targetsFor: TargetsFor): Promise<void> {
  const records = await stream.records('alerts');
  const upgraded = records.get('quietBefore') as number | undefined;
  if (upgraded === undefined) return;
  const findings = [...records].flatMap(([key, one]) =>
    key.startsWith('finding/') ? (one as StoredFinding) : [],
  );
  const changes = new Map<string, Json>([['quietBefore', null]]);

  for (const [id, members] of groupBy(findings, ({ episode }) => episode)) {
    const key = `notified/${id}`;
    if (!records.has(key)) continue;
    const { '*': toAll, ...addressed } = records.get(key) as Record<string, Delivery>;
    const targets = toAll ? targetsFor({ stream: stream.name, severity: toAll.severity }) : [];
    const deliveries = { ...Object.fromEntries(targets.map((target) => [target, toAll!])), ...addressed };
    // Today's rules may put the same trouble down to another route, so these sightings name none.
    const known = members
      .filter(({ finding }) => finding.start <= upgraded)
      .map(({ rule, severity, finding }) => ({ rule, severity, key: finding.key }));
    for (const [target, delivery] of Object.entries(deliveries))
      deliveries[target] = { ...delivery, seen: [...delivery.seen, ...known] };
    const endedBefore = members.every(({ finding }) => (finding.end ?? Infinity) <= upgraded);
    changes.set(key, endedBefore ? null : deliveries);
  }
  await stream.putRecords('alerts', changes);
}
