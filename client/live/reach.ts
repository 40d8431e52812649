// What retention has taken from an answer, in words.

import type { Frame } from '../../shared/api/results.ts';
import { counted, short } from '../../shared/numbers.ts';
import { roundedSpan, type Reach } from '../../shared/query.ts';
import { DAY, type Period, type Span } from '../../shared/time.ts';
import { dateOf, minuteOf } from '../ui/clock.ts';

export const dayAndTime = (time: number): string => `${dateOf(time)}, ${minuteOf(time)}`;

/** What a reader must know to trust a number, beyond what `said` has told them. Empty if there is nothing. */
export function caveatsOf(reach: Reach, said: Reach = {}): string {
  const { since, fromRollups, roundedTo, leadersOnly, redefinedFrom } = reach;
  const caveats = [
    fromRollups && !said.fromRollups && 'From rollups.',
    since !== undefined &&
      since !== said.since &&
      `${fromRollups ? 'Kept' : 'Needs single events, so counted'} only since ${dayAndTime(since)}.`,
    roundedTo &&
      roundedTo !== said.roundedTo &&
      `Old totals are kept by the ${roundedTo === DAY ? 'day' : 'hour'} in UTC, so this covers the nearest whole ${roundedTo === DAY ? 'days' : 'hours'}.`,
    leadersOnly && 'Old days keep only their most frequent values, so a rarer one lacks some of its events.',
    redefinedFrom !== undefined &&
      redefinedFrom !== said.redefinedFrom &&
      `An edit of “ignore”, a lookup or a computed field applies only from ${dayAndTime(redefinedFrom)}.`,
  ];
  return caveats.filter(Boolean).join(' ');
}

/** Whether retention has left nothing of a period. A zero would then be a false one. */
export const isUnknown = (reach: Reach | undefined, { to }: Period): boolean =>
  (reach?.since ?? -Infinity) >= to;

/** How many different values there are. Where old days have kept only their leaders, there were more. */
export const distinctOf = ({ distinct = 0, reach }: { distinct?: number; reach?: Reach }): string =>
  `${short(distinct)}${reach?.leadersOnly ? '+' : ''}`;

/** How many events a view has, or that this is not known. */
export const eventsIn = ({ totals, removed, period }: Frame): string =>
  totals.events === 0 && isUnknown(removed?.reach, period)
    ? 'Events not kept'
    : counted(totals.events, 'event');

/** The span that a frame's count covers. Under retention it can be rounded, or start later than the period. */
export function spanCounted({ period, removed }: Frame): Span {
  if (!removed || isUnknown(removed.reach, period)) return [period.from, period.to];
  const [from, to] = roundedSpan([period.from, period.to], removed.reach, removed.before);
  return [Math.max(from, removed.reach.since ?? from), to];
}
