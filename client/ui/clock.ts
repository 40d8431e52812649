import { DAY, describeSpan, MINUTE } from '../../shared/time.ts';

const format = (options: Intl.DateTimeFormatOptions) => {
  const formatter = new Intl.DateTimeFormat('en-GB', options);
  return (time: number) => formatter.format(time);
};

export const minuteOf = format({ hour: '2-digit', minute: '2-digit' });
export const secondOf = format({ hour: '2-digit', minute: '2-digit', second: '2-digit' });
export const dayOf = format({ day: 'numeric', month: 'short' });
export const monthOf = format({ month: 'short', year: 'numeric' });
export const dateOf = format({ day: 'numeric', month: 'short', year: 'numeric' });

/** The browser's own time zone, which every time on the page is in. */
export const ZONE = new Intl.DateTimeFormat().resolvedOptions().timeZone;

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
export const zoneOffset = (time: number): number => -new Date(time).getTimezoneOffset() * MINUTE;
