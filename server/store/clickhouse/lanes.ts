import { hash, randomBytes } from 'node:crypto';
import type { Cursor } from '../store.ts';
import { literal } from './sql.ts';

/**
 * Servers write at once, so there is no one order of commits. Instead each row is numbered in a lane, which has one:
 * a hub's partition by its sequence numbers, or all else that one server stores. A point in time is the last number
 * of each lane, and a row exists only once its lane's number has been published as far as its own.
 */
export type Marks = Readonly<Record<string, number>>;

export interface RowPosition {
  lane: string;
  n: number;
  part: number;
}

/** Holds what was copied from an embedded store, under the numbers that it had there. */
export const COPIED = 'c';

export const hubLane = (run: string): string => `h${hash('sha256', run).slice(0, 11)}`;

let lastOpened = 0;
/** A later one has a later name, and one that is later than `above` whatever the clocks say. */
export function newLane(above = 'w0000000'): string {
  lastOpened = Math.max(lastOpened + 1, Date.now(), parseInt(above.slice(1, -6), 36) + 1);
  return `w${lastOpened.toString(36)}${randomBytes(3).toString('hex')}`;
}

export const markOf = (marks: Marks, lane: string): number => marks[lane] ?? -1;

export const cursorOf = (marks: Marks): Cursor => JSON.stringify(marks, Object.keys(marks).sort()) as Cursor;

/** A bare number is a cursor of the embedded store, as a sink that was copied from there has it. */
export function marksOf(cursor: Cursor): Marks {
  const marks = JSON.parse(cursor) as Marks | number;
  return typeof marks === 'number' ? { [COPIED]: marks } : marks;
}

/** The SQL for the rows after one point and through another. It names only the lanes that have any. */
export function between(after: Marks, through: Marks): string {
  const moved = Object.keys(through).filter((lane) => through[lane]! > markOf(after, lane));
  const whole = moved.length > 16 ? moved.filter((lane) => !(lane in after)) : [];
  const terms = moved
    .filter((lane) => !whole.includes(lane))
    .map(
      (lane) => `(__lane = ${literal(lane)} AND __n > ${markOf(after, lane)} AND __n <= ${through[lane]})`,
    );
  if (whole.length > 0) {
    const marks = `CAST([${whole.map((lane) => through[lane])}] AS Array(Int64))`;
    terms.push(`__n <= transform(__lane, [${whole.map(literal)}], ${marks}, toInt64(-1))`);
  }
  return `(${terms.join(' OR ') || 'FALSE'})`;
}

export const placeColumns = (places: RowPosition[]) => ({
  __lane: places.map(({ lane }) => lane),
  __n: places.map(({ n }) => n),
  __part: places.map(({ part }) => part),
});

const [EARLIEST, LATEST] = ['0000-01-01T00:00:00Z', '9999-12-31T23:59:59.999Z'].map(Date.parse) as [
  number,
  number,
];

/** A time as ClickHouse reads it fastest, and within the years that it can hold. */
export const stamp = (time: number): string =>
  new Date(Math.round(Math.min(LATEST, Math.max(EARLIEST, time))))
    .toISOString()
    .slice(0, -1)
    .replace('T', ' ');
