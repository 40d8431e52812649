import { ceilTo, DAY, HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import { dayOf, fromWallClock, minuteOf, monthOf, secondOf, zoneOffset } from '../ui/clock.ts';

const STEPS = [
  ...[1, 5, 10, 15, 30].map((n) => n * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14].map((n) => n * DAY),
];
const MONTH = 30.44 * DAY;

export interface TimeTick {
  value: number;
  label: string;
}

function monthTicks(from: number, to: number, most: number): TimeTick[] {
  const needed = (to - from) / MONTH / most;
  const months = [1, 2, 3, 6].find((count) => count >= needed) ?? ceilTo(needed, 12);
  const ticks = [];
  for (
    const date = new Date(Date.UTC(new Date(from).getUTCFullYear(), 0));
    +date <= to;
    date.setUTCMonth(date.getUTCMonth() + months)
  ) {
    const value = fromWallClock(+date);
    if (value >= from)
      ticks.push({ value, label: months < 12 ? monthOf(value) : String(date.getUTCFullYear()) });
  }
  return ticks;
}

/** At most `most` ticks, at round times on the local clock. */
export function timeTicks(from: number, to: number, most: number): TimeTick[] {
  const step = STEPS.find((step) => (to - from) / step <= most);
  if (!step) return monthTicks(from, to, most);
  const ticks: TimeTick[] = [];
  for (let local = ceilTo(from + zoneOffset(from), step); local <= to + zoneOffset(to); local += step) {
    const value = fromWallClock(local);
    // An hour that the clocks skip would repeat the next.
    if (value !== ticks.at(-1)?.value)
      ticks.push({ value, label: (local % DAY === 0 ? dayOf : step < MINUTE ? secondOf : minuteOf)(value) });
  }
  return ticks;
}
