// Finds the time near the start of a line of an application's log.

import { DAY, HOUR, iso } from '../../../../shared/time.ts';
import { monthOf } from '../../values/months.ts';
import type { ParseContext, TimeSettings } from '../../values/settings.ts';
import { parseAnyTime, ZONE_NAMES } from '../../values/timestamps.ts';

const CLOCK = String.raw`(?<clock>\d\d?[:.]\d\d?[:.]\d\d?)(?:[.,:](?<fraction>\d{1,9}))?(?: ?(?<half>[AP]M))?`;
const ZONE = String.raw`(?<zone>Z\b| ?[+-]\d\d:?\d\d(?!\d)|[+-]\d\d(?![\d:])| (?:${ZONE_NAMES})\b)?`;
const MONTH = '(?<name>Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}';

/** The first that fits wins, so those that say more come first. */
const SPELLINGS = [
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)(?:[T_-]|,? {1,2}| - )${CLOCK}${ZONE}`,
  String.raw`(?:[A-Z][a-z]{2},? )?(?<day>\d\d?)[-/ ]${MONTH}[-/ ](?<year>\d{4})[ :]${CLOCK}${ZONE}`,
  String.raw`(?:[A-Z][a-z]{2},? )?${MONTH} {1,2}(?<day>\d\d?)(?:,? (?<year>\d{4}))?,? ${CLOCK}${ZONE}(?: (?<late>(?:19|20)\d\d)\b)?`,
  String.raw`(?<a>\d\d?)[-/.](?<b>\d\d?)[-/.](?<c>\d{4}|\d\d),? ${CLOCK}${ZONE}`,
  String.raw`(?<year>(?:20)?\d\d)(?<month>[01]\d)(?<day>[0-3]\d)(?:[T-]| {1,2})(?:${CLOCK}|(?<packed>[0-2]\d[0-5]\d[0-5]\d)\b)${ZONE}`,
  String.raw`(?<letter>[IWEF])(?<year>20\d\d)?(?<month>[01]\d)(?<day>[0-3]\d) ${CLOCK}`,
  String.raw`(?<month>[01]\d)[-./](?<day>[0-3]\d) ${CLOCK}`,
  String.raw`(?<epoch>1\d{9}(?:\.\d{1,9}|\d{3})?)(?=[\s\]|:,])`,
  String.raw`(?=\d\d:\d\d:\d\d)${CLOCK}`,
].map((spelling) => new RegExp(String.raw`(?<=^|[\s[(<|>]|[A-Z]:)${spelling}`));

const MAX_LEAD = 90;
/** What comes before a record's time is a few labels. A sentence that mentions a time is part of a message. */
const NO_LEAD = /^\s|[a-z]{2} [a-z]{2,} |(Exception|Error)\b.*:|["'{=]|^(?:\S+\s+){6}|^(at|#\d+) /;

export interface Stamp {
  /** Which spelling it is in. */
  spelling: number;
  start: number;
  end: number;
  parts: Record<string, string | undefined>;
}

/** With `only`, the one spelling that an input is known to have. */
export function findStamp(line: string, only?: number): Stamp | undefined {
  const head = line.length > MAX_LEAD + 50 ? line.slice(0, MAX_LEAD + 50) : line;
  for (let spelling = only ?? 0; spelling <= (only ?? SPELLINGS.length - 1); spelling++) {
    const found = SPELLINGS[spelling]!.exec(head);
    if (!found) continue;
    const { index: start, groups: parts = {} } = found;
    const mayLead = parts.clock && !parts.day && !parts.a ? 12 : MAX_LEAD;
    if (start === 0 || (start <= mayLead && !NO_LEAD.test(head.slice(0, start))))
      return { spelling, start, end: start + found[0].length, parts };
  }
  return undefined;
}

/** A date's year, month and day, in each order that its three numbers allow. */
function ordersOf({ a, b, c }: Stamp['parts'], given: TimeSettings['dateOrder']): number[][] {
  const year = Number(c) + (c!.length === 2 ? 2000 : 0);
  const orders = { dmy: [year, +b!, +a!], mdy: [year, +a!, +b!] };
  return given
    ? [orders[given]]
    : [...Object.values(orders), ...(c!.length === 2 ? [[2000 + +a!, +b!, +c!]] : [])];
}

/** Whether the order of a date's numbers, or the date itself, has to be taken from when its file was written. */
export const isGuess = ({ parts }: Stamp, { dateOrder }: TimeSettings): boolean =>
  parts.a
    ? !dateOrder && (parts.c!.length === 2 || (+parts.a <= 12 && +parts.b! <= 12 && parts.a !== parts.b))
    : !parts.day && !parts.epoch;

const two = (number: number | string): string => String(number).padStart(2, '0');

/** Zones differ by this much, so a line can seem that far ahead of its file. */
const AHEAD = 26 * HOUR;

/** What a stamp leaves open is chosen to give the latest time that is not after `written`. */
function resolve({ parts }: Stamp, settings: TimeSettings, written: number): number | undefined {
  const { clock, packed, half, zone = '', name, day } = parts;
  const [hour = 0, minute = 0, second = 0] = clock?.split(/[:.]/) ?? packed!.match(/../g)!;
  const time = `${two(half ? (+hour % 12) + (half === 'PM' ? 12 : 0) : hour)}:${two(minute)}:${two(second)}${zone}`;
  const [year, month, today] = [
    parts.year ?? parts.late,
    name ? monthOf(name) : Number(parts.month),
    new Date(written),
  ];
  const dates = parts.a
    ? ordersOf(parts, settings.dateOrder)
    : year
      ? [[+year + (year.length === 2 ? 2000 : 0), month, +day!]]
      : day
        ? [1, 0, -1, -2, -3, -4].map((step) => [today.getUTCFullYear() + step, month, +day])
        : [1, 0, -1].map((step) =>
            iso(written + step * DAY)
              .split(/\D/, 3)
              .map(Number),
          );
  const read = ([y, m, d]: number[], how: TimeSettings) =>
    parseAnyTime(`${y}-${two(m!)}-${two(d!)} ${time}`, how);
  // A clock learns from each time that it reads, so it reads only the chosen one.
  const real =
    dates.length === 1
      ? dates
      : dates
          .map((date) => ({ date, at: read(date, {})! }))
          .filter(({ at }) => at !== undefined)
          .sort((a, b) => b.at - a.at)
          .filter(
            ({ at }, n, all) => at <= written + (day || parts.a ? AHEAD : 14 * HOUR) || n === all.length - 1,
          )
          .map(({ date }) => date);
  return real[0] && read(real[0], settings);
}

/** Reads one input's stamps. Neighbouring lines mostly share their second. */
export function stampReader(context: ParseContext): (stamp: Stamp, line: string) => number | undefined {
  let last = { key: '', time: undefined as number | undefined };
  return (stamp, line) => {
    const { epoch, fraction = '', clock, packed, zone, half } = stamp.parts;
    if (epoch) return Math.round(epoch.length === 13 && !epoch.includes('.') ? +epoch : 1000 * +epoch);
    const key =
      line.slice(stamp.start, line.indexOf(clock ?? packed!, stamp.start)) +
      (clock ?? packed) +
      zone +
      half +
      stamp.parts.late;
    if (key !== last.key) last = { key, time: resolve(stamp, context, context.arrival.time()) };
    return last.time === undefined ? undefined : last.time + Number(fraction.slice(0, 3).padEnd(3, '0'));
  };
}
