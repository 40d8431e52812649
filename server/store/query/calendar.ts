import type { Trend } from '../../../shared/history.ts';
import { DAY, floorTo, HOUR, iso, MINUTE, type Span } from '../../../shared/time.ts';
import { offsetAt } from '../../formats/values/zones.ts';

/** The usual length of each period. Months and years have none. */
export const PERIOD_LENGTHS: Partial<Record<Trend['period'], number>> = {
  minute: MINUTE,
  hour: HOUR,
  day: DAY,
  week: 7 * DAY,
};
/** 1970 began on a Thursday. */
const FIRST_MONDAY = 4 * DAY;
const LABEL_LENGTHS = { minute: 16, hour: 16, day: 10, week: 10, month: 7, year: 4 };
/** So many periods at each end of a stretch cover all that a change of the clocks can touch. */
const EDGE = 2 * HOUR;

/** The period that holds a reading of the wall clock. */
function periodAt(reading: number, period: Trend['period']): Span {
  const length = PERIOD_LENGTHS[period];
  if (length) {
    const start = floorTo(reading - FIRST_MONDAY, length) + FIRST_MONDAY;
    return [start, start + length];
  }
  const date = new Date(reading);
  const first = period === 'month' ? date.getUTCMonth() : 0;
  const startOf = (month: number) => new Date(0).setUTCFullYear(date.getUTCFullYear(), month, 1);
  return [startOf(first), startOf(first + (period === 'month' ? 1 : 12))];
}

/** As the trend's SQL writes it. */
const labelOf = (start: number, period: Trend['period']): string =>
  iso(start).replace('T', ' ').slice(0, LABEL_LENGTHS[period]);

export const periodLabel = (time: number, { period, zone }: Trend): string =>
  labelOf(periodAt(time + offsetAt(time, zone), period)[0], period);

/** The time from the start of the period that holds `time` to its end. */
export function periodAround(time: number, { period, zone }: Trend): Span {
  const offset = offsetAt(time, zone);
  return periodAt(time + offset, period).map(
    (reading) =>
      reading - (period === 'minute' || period === 'hour' ? offset : offsetAt(reading - offset, zone)),
  ) as Span;
}

/** The stretches of a span in which the zone's offset stays the same. */
function stretchesOf([from, to]: Span, zone: string): Span[] {
  const cuts = [from];
  for (let day = floorTo(from, DAY); zone !== 'UTC' && day < to; day += DAY) {
    const before = offsetAt(day, zone);
    if (before === offsetAt(day + DAY, zone)) continue;
    let change = day;
    while (offsetAt(change, zone) === before) change += 15 * MINUTE;
    if (change > from && change < to) cuts.push(change);
  }
  return cuts.map((cut, at) => [cut, cuts[at + 1] ?? to]);
}

/** How long each period is within `span`, by its label, where that is not the usual length. */
export function unusualLengths(trend: Trend, span: Span): Map<string, number> {
  const { period, zone } = trend;
  const usual = PERIOD_LENGTHS[period];
  const lengths = new Map<string, number>();
  for (const stretch of stretchesOf(span, zone)) {
    const [from, to] = stretch.map((time) => time + offsetAt(stretch[0], zone)) as Span;
    for (let at = from; at < to;) {
      const [start, end] = periodAt(at, period);
      lengths.set(
        labelOf(start, period),
        (lengths.get(labelOf(start, period)) ?? 0) + Math.min(end, to) - at,
      );
      at = usual && end > from + EDGE ? Math.max(end, periodAt(to - EDGE, period)[0]) : end;
    }
  }
  return new Map([...lengths].filter(([, length]) => length !== usual));
}

/** The labels of the first and the last period, if `span` lacks more than a twentieth of them. */
export function partialPeriods(trend: Trend, [from, to]: Span): string[] {
  return [
    ...new Set(
      [from, to - 1].flatMap((time) => {
        const [start, end] = periodAround(time, trend);
        return Math.min(end, to) - Math.max(start, from) < 0.95 * (end - start)
          ? periodLabel(time, trend)
          : [];
      }),
    ),
  ];
}
