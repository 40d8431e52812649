import type { Marker } from '../../shared/api/alerts.ts';
import type { Period } from '../../shared/time.ts';
import { address } from '../shell/address.svelte.ts';

/** The link to a marker's comparison of the time after it with the time before. */
export const linkToMarker = ({ id }: Marker) =>
  address.linkTo({}, 'alerts', { marker: id, episode: undefined });

/** The marker that a click on a chart of this period means, if one is near enough. */
export function markerNear(markers: Marker[], time: number, { from, to }: Period): Marker | undefined {
  const distance = (marker: Marker) => Math.abs(Date.parse(marker.time) - time);
  return markers
    .filter((one) => distance(one) < (to - from) / 60)
    .sort((a, b) => distance(a) - distance(b))[0];
}

/** `markers` are oldest first. */
export const lastMarkerIn = (markers: Marker[], { from, to }: Period): Marker | undefined =>
  markers.findLast(({ time }) => Date.parse(time) >= from && Date.parse(time) < to);
