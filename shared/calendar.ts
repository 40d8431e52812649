import { DAY, floorTo, type Span } from './time.ts';

export const CALENDAR_RANGES = ['today', 'yesterday', 'this-month', 'last-month'] as const;
export type CalendarRange = (typeof CALENDAR_RANGES)[number];

/** The start and end of a day or a month, as readings of a wall clock that now reads `reading`. All are given as if in UTC. */
export function calendarSpan(name: CalendarRange, reading: number): Span {
  const [date, back] = [new Date(reading), Number(name === 'yesterday' || name === 'last-month')];
  const startOf = (step: number) =>
    name.endsWith('month')
      ? Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + step)
      : floorTo(reading, DAY) + step * DAY;
  return [startOf(-back), startOf(1 - back)];
}
