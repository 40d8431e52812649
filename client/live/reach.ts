// What retention has taken from an answer, in words.

import type { Reach } from '../../shared/query.ts';
import { DAY } from '../../shared/time.ts';
import { dateOf, minuteOf } from '../ui/clock.ts';

export const dayAndTime = (time: number): string => `${dateOf(time)}, ${minuteOf(time)}`;

/** What a reader must know to trust a number, beyond what `said` has told them. Empty if there is nothing. */
export function caveatsOf({ since, fromRollups, roundedTo, leadersOnly }: Reach, said: Reach = {}): string {
  const caveats = [
    since !== undefined &&
      since !== said.since &&
      `${fromRollups ? 'Kept' : 'Needs single events, so counted'} only since ${dayAndTime(since)}.`,
    roundedTo &&
      roundedTo !== said.roundedTo &&
      `Earlier times are rounded to whole ${roundedTo === DAY ? 'days' : 'hours'} in UTC.`,
    leadersOnly && 'Earlier days keep only their most frequent values, so these are lower bounds.',
  ];
  return caveats.filter(Boolean).join(' ');
}
