import { randomUUID } from 'node:crypto';
import type { Marker } from '../../../shared/api/alerts.ts';
import { iso, MINUTE } from '../../../shared/time.ts';
import { defineCollection, removalsOf, type Collection } from '../../store/collection.ts';

const MAX_MARKERS = 1000;
/** Trouble that begins this soon after a marker may come from it. */
const SOON = 30 * MINUTE;
/** A pipeline often reports a deploy just after its effects have begun. */
const LATE = MINUTE;

/** A stream's labelled moments, by their ids. */
export const openMarkers = defineCollection<Marker>('markers');

export type Markers = Collection<Marker>;

export const oldestFirst = (markers: ReadonlyMap<string, Marker>): Marker[] =>
  [...markers.values()].sort((a, b) => a.time.localeCompare(b.time));

/** Once there are too many, the oldest make room. */
export async function addMarker(markers: Markers, label: string, time: number, by?: string): Promise<Marker> {
  const marker = { id: randomUUID(), time: iso(time), label, by };
  await markers.update((all) => {
    const surplus = oldestFirst(all).slice(0, 1 - MAX_MARKERS);
    return [...removalsOf(all, (old) => surplus.includes(old)), [marker.id, marker]];
  });
  return marker;
}

/**
 * The marker that trouble may have come from: the one nearest to when it began. One just after that counts too, unless
 * it came after the alert was raised, when it is more likely the cure. `markers` are oldest first.
 */
export function markerBefore(markers: Marker[], beganAt: number, raisedAt: number): Marker | undefined {
  const latest = Math.max(beganAt + LATE / 4, Math.min(beganAt + LATE, raisedAt));
  const [first, last] = [iso(beganAt - SOON), iso(latest)];
  const distance = ({ time }: Marker) => Math.abs(Date.parse(time) - beganAt);
  return markers
    .filter(({ time }) => time >= first && time <= last)
    .sort((a, b) => distance(b) - distance(a))
    .at(-1);
}

/** The marker that trouble at this time may have come from, or else the last one before it, however old. */
export const lastMarkerBefore = (markers: Marker[], time: number): Marker | undefined =>
  markerBefore(markers, time, time) ?? markers.findLast((marker) => marker.time <= iso(time));
