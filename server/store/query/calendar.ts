import type { Trend } from '../../../shared/history.ts';
import type { Calendar, Selection } from '../../../shared/query.ts';
import { DAY, floorTo, HOUR, iso, MINUTE, type Span } from '../../../shared/time.ts';
import { offsetAt, QUARTER } from '../../formats/values/zones.ts';
import type { Dialect } from './dialect.ts';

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
/** Outside these years, a zone's offset is taken not to change. */
const CHANGING: Span = [Date.UTC(1900, 0), Date.UTC(2100, 0)];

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

/** The name of the period that starts at this reading of the clock. */
export const labelOf = (start: number, period: Trend['period']): string =>
  iso(start).replace('T', ' ').slice(0, LABEL_LENGTHS[period]);

const periodLabel = (time: number, { period, zone }: Calendar): string =>
  labelOf(periodAt(time + offsetAt(time, zone), period)[0], period);

/** The time from the start of the period that holds `time` to its end. */
function periodAround(time: number, { period, zone }: Calendar): Span {
  const offset = offsetAt(time, zone);
  return periodAt(time + offset, period).map(
    (reading) =>
      reading - (period === 'minute' || period === 'hour' ? offset : offsetAt(reading - offset, zone)),
  ) as Span;
}

/** The stretches of a span in which the zone's offset stays the same. */
function stretchesOf([from, to]: Span, zone: string): Span[] {
  const [cuts, end] = [[from], zone === 'UTC' ? -Infinity : Math.min(to, CHANGING[1])];
  for (let day = floorTo(Math.max(from, CHANGING[0]), DAY); day < end; day += 7 * DAY) {
    const before = offsetAt(day, zone);
    if (before === offsetAt(day + 7 * DAY, zone)) continue;
    let change = day;
    for (const step of [DAY, HOUR, QUARTER]) while (offsetAt(change + step, zone) === before) change += step;
    if (change + QUARTER > from && change + QUARTER < to) cuts.push(change + QUARTER);
  }
  return cuts.map((cut, at) => [cut, cuts[at + 1] ?? to]);
}

/** The times within a span at which a period starts, or the clocks change. */
export function periodStarts({ period, zone }: Calendar, span: Span): number[] {
  return stretchesOf(span, zone).flatMap(([from, to]) => {
    const [starts, offset] = [[from], offsetAt(from, zone)];
    for (let at = from; (at = periodAt(at + offset, period)[1] - offset) < to;) starts.push(at);
    return starts;
  });
}

export const floorSql = (time: string, step: number): string =>
  `CAST(floor((${time}) / ${step}) AS BIGINT) * ${step}`;

/** The SQL for `periodAt`'s start, of a time in milliseconds that lies in `span`. */
export function periodSql(dialect: Dialect, time: string, { period, zone }: Calendar, span: Span): string {
  const cases = stretchesOf(span, zone).map(
    ([from, to]) => `WHEN ${time} < ${to} THEN ${offsetAt(from, zone)}`,
  );
  const reading = `${time} + CASE ${cases.join(' ')} ELSE ${offsetAt(span[1], zone)} END`;
  if (period === 'month' || period === 'year') return dialect.startOf(reading, period);
  return `${floorSql(`${reading} - ${FIRST_MONDAY}`, PERIOD_LENGTHS[period]!)} + ${FIRST_MONDAY}`;
}

/** How much of each period that `events` touches lies in the selection, by its label, where that is not the usual length. */
export function unusualLengths(
  trend: Calendar,
  { since, until }: Selection,
  events: Span,
): Map<string, number> {
  const { period, zone } = trend;
  const [first, last] = [periodAround(events[0], trend)[0], periodAround(events[1], trend)[1]];
  const span: Span = [Math.max(first, since ?? first), Math.min(last, until ?? last)];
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
export function partialPeriods(trend: Calendar, [from, to]: Span): string[] {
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
