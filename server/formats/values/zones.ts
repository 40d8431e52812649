import { DAY, floorTo, MINUTE } from '../../../shared/time.ts';

const formatters = new Map<string, Intl.DateTimeFormat>();
/** No zone changes its offset other than on a quarter of an hour. */
const QUARTER = 15 * MINUTE;
let last = { zone: '', quarter: NaN, offset: 0 };

function offsetAt(time: number, timeZone: string): number {
  if (/^[+-]\d\d:\d\d$/.test(timeZone)) return -Date.parse(`1970-01-01T00:00:00${timeZone}`);
  if (!formatters.has(timeZone))
    formatters.set(timeZone, new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }));
  const [, sign = '+', hours = 0, minutes = 0] =
    /GMT([+-])(\d\d):(\d\d)/.exec(formatters.get(timeZone)!.format(time)) ?? [];
  return (sign === '-' ? -1 : 1) * (+hours * 60 + +minutes) * MINUTE;
}

export function isZone(zone: string): boolean {
  try {
    return Number.isFinite(offsetAt(0, zone));
  } catch {
    return false;
  }
}

/** The time at which a clock in `zone` has this reading, given as if it were UTC. In an hour that repeats, the first. */
export function fromReading(reading: number, zone: string): number {
  const quarter = floorTo(reading, QUARTER);
  if (last.zone !== zone || last.quarter !== quarter) {
    const [before, after] = [offsetAt(quarter - DAY, zone), offsetAt(quarter + DAY, zone)];
    const holds = (offset: number) => offsetAt(quarter - offset, zone) === offset;
    last = { zone, quarter, offset: holds(before) || !holds(after) ? before : after };
  }
  return reading - last.offset;
}
