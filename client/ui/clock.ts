import { DAY, describeSpan, floorTo, MINUTE, SECOND } from '../../shared/time.ts';
import { address } from '../shell/address.svelte.ts';

export const OWN_ZONE = new Intl.DateTimeFormat().resolvedOptions().timeZone;
const known = new Map<string, boolean>();

function isZone(timeZone: string): boolean {
  try {
    if (!known.has(timeZone)) known.set(timeZone, Boolean(new Intl.DateTimeFormat('en', { timeZone })));
  } catch {
    known.set(timeZone, false);
  }
  return known.get(timeZone)!;
}

/** The time zone that every time on the page is in: the one in the address, else the browser's. */
export const zone = (): string =>
  [address.fixedZone, address.zone].find((name) => name && isZone(name)) ?? OWN_ZONE;

function format(options: Intl.DateTimeFormatOptions, locale = 'en-GB') {
  const formatters = new Map<string, Intl.DateTimeFormat>();
  return (time: number) => {
    const timeZone = zone();
    if (!formatters.has(timeZone))
      formatters.set(timeZone, new Intl.DateTimeFormat(locale, { ...options, timeZone }));
    return formatters.get(timeZone)!.format(time);
  };
}

export const minuteOf = format({ hour: '2-digit', minute: '2-digit' });
export const secondOf = format({ hour: '2-digit', minute: '2-digit', second: '2-digit' });
export const dayOf = format({ day: 'numeric', month: 'short' });
export const monthOf = format({ month: 'short', year: 'numeric' });
export const dateOf = format({ day: 'numeric', month: 'short', year: 'numeric' });
/** Swedish happens to write times as ISO 8601 does. */
const readingOf = format({ dateStyle: 'short', timeStyle: 'medium' }, 'sv-SE');

export const momentOf = (time: number): string => `${dateOf(time)}, ${secondOf(time)}`;

/** With the date, unless that is today. */
export const whenOf = (time: number): string =>
  dateOf(time) === dateOf(Date.now()) ? secondOf(time) : momentOf(time);

export const ago = (time: number, now: number): string =>
  Math.abs(now - time) < 5000
    ? 'just now'
    : time < now
      ? `${describeSpan(now - time)} ago`
      : `in ${describeSpan(time - now)}`;

export function periodOf(from: number, to: number): string {
  if (to - from > 14 * DAY) return `${dateOf(from)} – ${dateOf(to)}`;
  const clock = from % MINUTE === 0 && to % MINUTE === 0 ? minuteOf : secondOf;
  const end = dateOf(from) === dateOf(to) ? clock(to) : `${dateOf(to)}, ${clock(to)}`;
  return `${dateOf(from)}, ${clock(from)} – ${end}`;
}

/** What to add to a time to get the wall clock's reading as if it were UTC. */
export const zoneOffset = (time: number): number =>
  Date.parse(`${readingOf(time).replace(' ', 'T')}Z`) - floorTo(time, SECOND) || 0;

/** The time at which the wall clock has this reading, given as if it were UTC. */
export const fromWallClock = (reading: number): number => reading - zoneOffset(reading - zoneOffset(reading));
