// Finds the time near the start of a line of an application's log.

import { DAY, HOUR, iso } from '../../../../shared/time.ts';
import { timeIn } from '../../values/event-time.ts';
import { monthOf } from '../../values/months.ts';
import type { ParseContext, TimeSettings } from '../../values/settings.ts';
import { parseAnyTime, ZONE_NAMES } from '../../values/timestamps.ts';

const CLOCK = String.raw`(?<clock>\d\d?[:.]\d\d?[:.]\d\d?)(?:[.,:](?<fraction>\d{1,9}))?(?:[ \u202f]?(?<half>[AP]M|[ap]m\b|[ap]\.\s?m\.|VORM\.|NACHM\.|vorm\.|nachm\.))?`;
const ZONE = String.raw`(?<zone>Z\b| ?[+-]\d\d:?\d\d(?!\d)|[+-]\d\d(?![\d:])| (?:${ZONE_NAMES})\b)?`;
/** Beside a year, a month may be named in any language. Without one, it is syslog's. */
const MONTH = String.raw`[A-Za-zÀ-ɏЀ-ӿ]{3,12}\.?`;
const SYSLOG_MONTH = '(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}';
const BEFORE_CLOCK = '(?:[T_:|@-]|,? {1,2}| [-|@] )';

/** The first that fits wins, so those that say more come first. Positions store the index of their file's spelling. */
const SPELLINGS = [
  String.raw`(?<year>\d{4})(?:[-/._](?<month>\d\d?)[-/._]|[-/ ](?<name>${MONTH})[-/ ] ?)(?<day>\d\d?)${BEFORE_CLOCK}${CLOCK}${ZONE}`,
  String.raw`(?:[A-Z][a-z]{2},? )?(?<day>\d\d?)(?:[-/ ]|\. ?)(?<name>${MONTH})[-/ ]?(?<year>\d{4}|(?<=-)\d\d)${BEFORE_CLOCK}${CLOCK}${ZONE}`,
  String.raw`(?:[A-Z][a-z]{2},? )?(?<name>${SYSLOG_MONTH}|${MONTH}(?= \d\d?, \d{4}))(?: {1,2}|[-/])(?<day>\d\d?)(?:(?:,? |[-/])(?<year>\d{4}))?,? ${CLOCK}${ZONE}(?: (?<late>(?:19|20)\d\d)\b)?`,
  String.raw`(?<a>\d\d?)(?<mark>[-/.])(?<b>\d\d?)[-/.](?<c>\d{4}|\d\d)${BEFORE_CLOCK}${CLOCK}${ZONE}`,
  String.raw`(?<year>(?:20)?\d\d)(?<month>[01]\d)(?<day>[0-3]\d)(?:[T_-]| {1,2})(?:${CLOCK}|(?<packed>[0-2]\d[0-5]\d[0-5]\d)(?:[.,](?<thousandths>\d{3})\d*)?(?=Z?\b))${ZONE}`,
  String.raw`(?<letter>[IWEF])(?<year>20\d\d)?(?<month>[01]\d)(?<day>[0-3]\d) ${CLOCK}`,
  String.raw`(?<month>[01]\d)[-./](?<day>[0-3]\d) ${CLOCK}`,
  String.raw`(?<epoch>1\d{9}(?:\.\d{1,9}|\d{3})?)(?=[\s\]|:,])`,
  String.raw`(?=\d\d:\d\d:\d\d)${CLOCK}`,
].map((spelling) => new RegExp(String.raw`(?<=^|[\s[(<|>]|[A-Z]:)${spelling}`));

const MAX_LEAD = 90;
/** What comes before a record's time is a few labels. A sentence that mentions a time is part of a message. */
const NO_LEAD = /^\s|[a-z]{2} [a-z]{2,} |(Exception|Error)\b.*:|["'{=]|^(?:\S+\s+){6}|^(at|#\d+) /;

/** It is a class for speed. Detection keeps its stamps, after which V8 would put every literal of this kind in the old heap. */
export class Stamp {
  constructor(
    /** Which spelling it is in. */
    readonly spelling: number,
    readonly start: number,
    readonly end: number,
    readonly parts: Record<string, string | undefined>,
  ) {}
}

/** A message may hold a time too, so of two dates the one that begins first is taken. `only` is the spelling that an input is known to have. */
export function findStamp(line: string, only?: number): Stamp | undefined {
  const head = line.length > MAX_LEAD + 50 ? line.slice(0, MAX_LEAD + 50) : line;
  let first: Stamp | undefined;
  for (let spelling = only ?? 0; spelling <= (only ?? SPELLINGS.length - 1); spelling++) {
    const found = SPELLINGS[spelling]!.exec(head);
    if (!found) continue;
    const { index: start, groups: parts = {} } = found;
    if (parts.name && monthOf(parts.name) === 0) continue;
    const mayLead = parts.clock && !parts.day && !parts.a ? 12 : MAX_LEAD;
    if (first && (start >= first.start || !(parts.day ?? parts.a))) continue;
    if (start === 0 || (start <= mayLead && !NO_LEAD.test(head.slice(0, start))))
      first = new Stamp(spelling, start, start + found[0].length, parts);
    if (first?.start === 0) break;
  }
  return first;
}

/** The order of a date's three numbers. The year comes first only where it has two digits. */
export type DateOrder = 'dmy' | 'mdy' | 'ymd';

/** A date's year, month and day in one order. */
function dateIn({ a, b, c }: Stamp['parts'], order: DateOrder): number[] {
  const year = Number(c) + (c!.length === 2 ? 2000 : 0);
  return { dmy: [year, +b!, +a!], mdy: [year, +a!, +b!], ymd: [2000 + +a!, +b!, +c!] }[order];
}

/** The orders in which a date exists. Dates with dots have the day first, if they can. */
function ordersOf(parts: Stamp['parts']): DateOrder[] {
  const possible = (['dmy', 'mdy', ...(parts.c!.length === 2 ? (['ymd'] as const) : [])] as const).filter(
    (order) => {
      const [, month, day] = dateIn(parts, order);
      return month! >= 1 && month! <= 12 && day! >= 1 && day! <= 31;
    },
  );
  return parts.mark === '.' && possible.includes('dmy') ? possible.filter((one) => one !== 'mdy') : possible;
}

/** The orders in which all of a log's dates exist. */
export const commonOrders = (stamps: Stamp[]): DateOrder[] =>
  stamps
    .map(({ parts }) => ordersOf(parts))
    .reduce((common, own) => common.filter((one) => own.includes(one)));

/** Of the orders that a log's dates allow, the one in which they lie closest together. Nothing if they do not tell. */
export function likeliestOrder(stamps: Stamp[]): DateOrder | undefined {
  const distance = (order: DateOrder) => {
    const days = stamps.map(({ parts }) => dateIn(parts, order)).map(([y, m, d]) => 372 * y! + 31 * m! + d!);
    return days.reduce((sum, day, at) => sum + Math.abs(day - (days[at - 1] ?? day)), 0);
  };
  const [best, next] = commonOrders(stamps).sort((a, b) => distance(a) - distance(b));
  return next && distance(next) === distance(best!) ? undefined : best;
}

const two = (number: number | string): string => String(number).padStart(2, '0');

/** Zones differ by this much, so a line can seem that far ahead of its file. */
const AHEAD = 26 * HOUR;

/** Of several dates, the latest that is not after a time; failing that, the earliest. */
function latestUpTo<T>(
  limit: number,
  choices: T[],
  timeOf: (choice: T) => number | undefined,
): T | undefined {
  const timed = choices
    .flatMap((choice) => [timeOf(choice) ?? []].flat().map((time) => ({ choice, time })))
    .sort((a, b) => b.time - a.time);
  return (timed.find(({ time }) => time <= limit) ?? timed.at(-1))?.choice;
}

/** Reads one input's stamps. What a stamp leaves open is chosen to give the latest time that is not after its arrival. */
export class StampReader {
  /** Neighbouring lines mostly share their second. */
  private last = { key: '', time: undefined as number | undefined };

  /** The first date fixes the `order` for all, until one comes that does not exist in it. */
  constructor(
    private readonly context: ParseContext,
    public order?: DateOrder,
  ) {}

  read(stamp: Stamp, line: string): number | undefined {
    const { epoch, thousandths, fraction = thousandths ?? '', clock, packed, zone, half, late } = stamp.parts;
    if (epoch) return Math.round(epoch.length === 13 && !epoch.includes('.') ? +epoch : 1000 * +epoch);
    const date = line.slice(stamp.start, line.indexOf(clock ?? packed!, stamp.start));
    const key = date + (clock ?? packed) + zone + half + late;
    if (key !== this.last.key) this.last = { key, time: this.resolve(stamp.parts) };
    const { time } = this.last;
    return time === undefined ? undefined : time + Number(fraction.slice(0, 3).padEnd(3, '0'));
  }

  private resolve(parts: Stamp['parts']): number | undefined {
    const { clock, packed, half, zone = '', name, day } = parts;
    const [hour = 0, minute = 0, second = 0] = clock?.split(/[:.]/) ?? packed!.match(/../g)!;
    const hours = half ? (+hour % 12) + (/^[pn]/i.test(half) ? 12 : 0) : hour;
    const read = ([y, m, d]: number[], settings?: TimeSettings) =>
      parseAnyTime(`${y}-${two(m!)}-${two(d!)} ${two(hours)}:${two(minute)}:${two(second)}${zone}`, settings);
    const [written, year] = [this.context.arrival.time(), parts.year ?? parts.late];
    const month = name ? monthOf(name) : Number(parts.month);
    let date: number[] | undefined;
    if (parts.a) {
      const orders = this.context.dateOrder ? [this.context.dateOrder] : ordersOf(parts);
      if (!orders.includes(this.order!))
        this.order = latestUpTo(written + AHEAD, orders, (order) => read(dateIn(parts, order))) ?? this.order;
      date = this.order && dateIn(parts, this.order);
    } else if (year) date = [+year + (year.length === 2 ? 2000 : 0), month, +day!];
    else if (day) {
      const years = [1, 0, -1, -2, -3, -4].map((step) => new Date(written).getUTCFullYear() + step);
      date = latestUpTo(
        written + AHEAD,
        years.map((one) => [one, month, +day]),
        read,
      );
    } else {
      const days = [1, 0, -1].map((step) => iso(written + step * DAY).split(/\D/, 3));
      date = latestUpTo(
        written + 14 * HOUR,
        days.map((one) => one.map(Number)),
        read,
      );
    }
    // A clock learns from each time that it reads, so it reads only the chosen one.
    return date && read(date, this.context);
  }

  /** The time that a wrapper gives. */
  readText(text: string): number | undefined {
    const time = /^\d{4}-.*Z$|^\d+(\.\d+)?$/.test(text) ? timeIn(text) : undefined;
    const stamp = time === undefined ? findStamp(text) : undefined;
    return stamp ? this.read(stamp, text) : time;
  }
}

/** Whether a wrapper's time names its zone, or is a count since 1970. */
export const hasZone = (text: string): boolean =>
  /Z$|^[\d.]+$/.test(text) || findStamp(text)?.parts.zone !== undefined;
