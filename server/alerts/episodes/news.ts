// What each target is told of an episode.

import type { Episode } from '../../../shared/api/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import type { StoredFinding } from './records.ts';
import { addSightings, isSeen, sightingOf, type Delivery } from './sightings.ts';

export interface Notifier {
  /** The ids of the targets that want to hear of an episode. */
  targetsFor(episode: Episode): string[];
  /** The record that will carry news to a target. `identity` is what the target knows the episode by. */
  prepare(
    event: 'raised' | 'resolved',
    episode: Episode,
    target: string,
    identity: Pick<Episode, 'rule' | 'severity'>,
  ): [string, Json][];
  /** Those records, among others perhaps, have been stored. */
  release(records: [string, Json][]): void;
}

/** The records of the notifications that are due, and the note of who has been told what. `told` is that note so far. */
export function newsOf(
  notifier: Notifier,
  episode: Episode,
  loud: StoredFinding[],
  told: Record<string, Delivery> = {},
): [string, Json][] {
  const [key, deliveries] = [`notified/${episode.id}`, { ...told }];
  if (episode.end !== null)
    return [
      ...Object.entries(deliveries).flatMap(([target, delivery]) =>
        notifier.prepare('resolved', episode, target, delivery),
      ),
      [key, null],
    ];

  const due = notifier
    .targetsFor(episode)
    .filter((target) => loud.some((member) => !isSeen(deliveries[target]?.seen ?? [], member)));
  for (const target of due) {
    const { rule, severity, seen } = deliveries[target] ?? (episode as Partial<Delivery> & Episode);
    deliveries[target] = { rule, severity, seen: addSightings(seen, loud.map(sightingOf)) };
  }
  return due.length > 0
    ? [
        ...due.flatMap((target) => notifier.prepare('raised', episode, target, deliveries[target]!)),
        [key, deliveries],
      ]
    : [];
}
