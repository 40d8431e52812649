import { DAY, floorTo, MINUTE } from '../../../shared/time.ts';

const formatters = new Map<string, Intl.DateTimeFormat>();
/** No zone changes its offset other than on a quarter of an hour. */
export const QUARTER = 15 * MINUTE;
let last = { zone: '', quarter: NaN, offsets: [0] };

export function offsetAt(time: number, timeZone: string): number {
  if (/^[+-]\d\d:\d\d$/.test(timeZone)) return -Date.parse(`1970-01-01T00:00:00${timeZone}`);
  if (!formatters.has(timeZone))
    formatters.set(timeZone, new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }));
  const [, sign = '+', hours = 0, minutes = 0] =
    /GMT([+-])(\d\d):(\d\d)/.exec(formatters.get(timeZone)!.format(time)) ?? [];
  return (sign === '-' ? -1 : 1) * (+hours * 60 + +minutes) * MINUTE;
}

/** The times at which a clock in `zone` has this reading, given as if it were UTC: two in the hour that repeats. */
function timesOf(reading: number, zone: string): number[] {
  const quarter = floorTo(reading, QUARTER);
  if (last.zone !== zone || last.quarter !== quarter) {
    const around = [...new Set([offsetAt(quarter - DAY, zone), offsetAt(quarter + DAY, zone)])];
    const offsets = around.filter((offset) => offsetAt(quarter - offset, zone) === offset);
    last = { zone, quarter, offsets: offsets.length > 0 ? offsets : around.slice(0, 1) };
  }
  return last.offsets.map((offset) => reading - offset);
}

/** Lines are out of order by less than this. A longer step back is the clock's. */
const DISORDER = 5 * MINUTE;

/** The first and the latest time that a clock has read. */
export type ClockState = [first: number, latest: number];

/** Reads one input's local times in order, and so can tell the two passes of the hour that repeats apart. */
export class LocalClock {
  constructor(
    readonly zone: string,
    public state?: ClockState,
  ) {}

  timeOf(reading: number): number {
    const [early, late = early] = timesOf(reading, this.zone) as [number, number?];
    const [first, latest] = this.state ?? [early, early];
    // A file may have its newest lines first.
    const direction = latest < first - DISORDER ? -1 : 1;
    const distance = (time: number) =>
      direction * (time - latest) < -DISORDER ? Infinity : Math.abs(time - latest);
    const time = distance(late) < distance(early) ? late : early;
    this.state = [first, time];
    return time;
  }
}

/** A zone's name or offset, or a clock in one. */
export type Zone = string | LocalClock;

/** Without a clock, a reading in the hour that repeats is taken for the first. */
export const fromReading = (reading: number, zone: Zone): number =>
  typeof zone === 'string' ? timesOf(reading, zone)[0]! : zone.timeOf(reading);
