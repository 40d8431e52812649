import { MINUTE } from '../../../shared/time.ts';
import { monthOf } from './months.ts';
import type { TimeSettings } from './settings.ts';
import { fromReading, type Zone } from './zones.ts';

/** Unlike `Date.UTC`, refuses a date that does not exist, such as 31 February. */
function utc(year: number, month: number, day: number, hour: number, minute: number, second: number) {
  const midnight = new Date(0).setUTCFullYear(year, month - 1, day);
  const real = month >= 1 && month <= 12 && new Date(midnight).getUTCDate() === day;
  if (!real || hour > 23 || minute > 59 || second > 60) return undefined;
  return midnight + (hour * 60 + minute) * MINUTE + second * 1000;
}

function withFractionAndZone(
  time: number | undefined,
  fraction = '',
  zone?: string,
  usual?: Zone,
): number | undefined {
  if (time !== undefined && !zone && usual) time = fromReading(time, usual);
  zone ??= 'Z';
  const digits = zone.replace(/\D/g, '');
  const [hours, minutes] = [Number(digits.slice(0, 2)), Number(digits.slice(2))];
  if (time === undefined || hours > 23 || minutes > 59) return undefined;
  const offset = (hours * 60 + minutes) * MINUTE * (zone.startsWith('-') ? -1 : 1);
  return time + Number(fraction.slice(0, 3).padEnd(3, '0')) - offset;
}

const COMMON_LOG_TIME =
  /^(\d\d?)\/([^\s\d/]{3,12})\/(\d{4})[: ](\d\d):(\d\d):(\d\d)(?:\.(\d+))?(?: ([+-]\d\d:?\d\d))?$/;

function parseWholeCommonLogTime(text: string, timezone?: Zone): number | undefined {
  const m = COMMON_LOG_TIME.exec(text);
  if (!m) return undefined;
  const month = monthOf(m[2]!);
  return withFractionAndZone(utc(+m[3]!, month, +m[1]!, +m[4]!, +m[5]!, +m[6]!), m[7], m[8], timezone);
}

let lastMinute = { before: '\n', after: '', time: 0 };

/** `03/Mar/2026:10:00:01 +0000`. While all else stays as it was, only the seconds are read. */
export function parseCommonLogTime(text: string, timezone?: Zone): number | undefined {
  const tens = text.charCodeAt(18) - 48;
  const ones = text.charCodeAt(19) - 48;
  if (!(
    text.length === 26 &&
    text[17] === ':' &&
    text[20] === ' ' &&
    tens >= 0 &&
    tens < 6 &&
    ones >= 0 &&
    ones < 10
  )) {
    return parseWholeCommonLogTime(text, timezone);
  }
  const seconds = (tens * 10 + ones) * 1000;
  if (!text.startsWith(lastMinute.before) || !text.endsWith(lastMinute.after)) {
    const time = parseWholeCommonLogTime(text);
    if (time === undefined) return undefined;
    lastMinute = { before: text.slice(0, 18), after: text.slice(20), time: time - seconds };
  }
  return lastMinute.time + seconds;
}

const ISO_TIME =
  /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?$/i;

function parseWholeIsoTime(text: string, timezone?: Zone): number | undefined {
  const m = ISO_TIME.exec(text);
  if (!m) return undefined;
  return withFractionAndZone(
    utc(+m[1]!, +m[2]!, +m[3]!, +(m[4] ?? 0), +(m[5] ?? 0), +(m[6] ?? 0)),
    m[7],
    m[8],
    timezone,
  );
}

const UTC_SECONDS = /^.{17}[0-5]\d(?:\.\d{3,})?Z$/;
let lastIsoMinute = { before: '\n', time: 0 };

/** ISO 8601, with `T` or a space. A time with no zone is in `timezone`, or UTC. */
export function parseIsoTime(text: string, timezone?: Zone): number | undefined {
  if (!UTC_SECONDS.test(text) || text[16] !== ':' || text[13] !== ':')
    return parseWholeIsoTime(text, timezone);
  // As above, only the seconds are read while the minute stays.
  const digit = (at: number) => text.charCodeAt(at) - 48;
  const fraction = text.length > 20 ? digit(20) * 100 + digit(21) * 10 + digit(22) : 0;
  const withinMinute = digit(17) * 10_000 + digit(18) * 1000 + fraction;
  if (!text.startsWith(lastIsoMinute.before)) {
    const time = parseWholeIsoTime(text);
    if (time === undefined) return undefined;
    lastIsoMinute = { before: text.slice(0, 17), time: time - withinMinute };
  }
  return lastIsoMinute.time + withinMinute;
}

const MONTH = String.raw`(?<month>\p{L}{3,12})\.?`;
const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)? ?(?<half>[ap]m)?`;
const ZONE = String.raw`(?: ?(?<utc>UTC|GMT|Z)? ?(?<zone>[+-]\d\d:?\d\d)?)`;
const [DAY, YEAR] = [String.raw`(?<day>\d\d?)`, String.raw`(?<year>\d{4})`];

/** `10 Oct 2018 20:19:24 GMT` as in HTTP, `October 10, 2018 8:19 PM`, and `Oct 10 20:19:24 +0000 2018` as on X. */
const WORDED_TIMES = [
  `${DAY}\\.?[ -]${MONTH}[ -]${YEAR}(?:,? ${CLOCK}${ZONE})?`,
  `${MONTH}[ /-]${DAY}(?:,? |[/-])${YEAR}(?:(?:,? |:)${CLOCK}${ZONE})?`,
  `${MONTH} +${DAY} ${CLOCK}${ZONE} ${YEAR}`,
].map((pattern) => new RegExp(`^(?:\\p{L}{2,10}\\.?,? )?${pattern}$`, 'iu'));

/** `2026/3/4 9:05`, `4.3.2026` and `3/4/26 9:05 PM`. */
const NUMERIC_TIME = new RegExp(
  String.raw`^(?<a>\d{1,4})(?<mark>[-/]|\. ?)(?<b>\d\d?)\k<mark>(?<c>\d{1,4})(?:(?:[,T:_]| -)? ?${CLOCK}${ZONE})?$`,
  'i',
);

/** `20260304T101530Z`, `20260304101530.250` and `260304 10:15:30`. */
const COMPACT_TIME = /^(?:20|(?=\d{6} \d\d:))(\d\d)(\d\d)(\d\d)[T _-]?(\d\d):?(\d\d):?(\d\d)(\D.*|)$/;

/** The only order of day and month in which a date can be read, if there is just one. */
export function dateOrderOf(text: string): TimeSettings['dateOrder'] {
  const { a = '', b = '', c = '' } = (text.length <= 64 && NUMERIC_TIME.exec(text)?.groups) || {};
  if (a.length > 2 || ![2, 4].includes(c.length)) return undefined;
  return +a > 12 && +a <= 31 && +b <= 12 ? 'dmy' : +b > 12 && +a <= 12 ? 'mdy' : undefined;
}

function calendarOf(
  text: string,
  { a, b, c, mark, month, day, year }: Record<string, string>,
  given: TimeSettings['dateOrder'],
) {
  if (month) return [+year!, monthOf(month), +day!];
  if (a!.length === 4) return [+a!, +b!, +c!];
  // Where dates are written with dots, the day comes first.
  const order = given ?? dateOrderOf(text) ?? (mark === '.' || +a! === +b! ? 'dmy' : undefined);
  if (!order || (c!.length !== 4 && c!.length !== 2)) return undefined;
  const fullYear = c!.length === 4 ? +c! : +c! + (+c! < 70 ? 2000 : 1900);
  return order === 'dmy' ? [fullYear, +b!, +a!] : [fullYear, +a!, +b!];
}

/** Hours from UTC. Names that stand for several zones, such as CST, IST and BST, are left out. */
const NAMED_ZONES: Record<string, number> = {
  UTC: 0,
  GMT: 0,
  WET: 0,
  WEST: 1,
  CET: 1,
  CEST: 2,
  EET: 2,
  EEST: 3,
  MSK: 3,
  HKT: 8,
  SGT: 8,
  JST: 9,
  KST: 9,
  AEST: 10,
  AEDT: 11,
  NZST: 12,
  NZDT: 13,
  EDT: -4,
  EST: -5,
  MDT: -6,
  MST: -7,
  PDT: -7,
  PST: -8,
};
export const ZONE_NAMES = Object.keys(NAMED_ZONES).join('|');
const NAMED_ZONE = new RegExp(`(?<=[\\dM]) (${ZONE_NAMES})(?=$| \\d{4}$)`);

const withOffset = (text: string): string =>
  text.replace(NAMED_ZONE, (_, name: string) => {
    const hours = NAMED_ZONES[name]!;
    return ` ${hours < 0 ? '-' : '+'}${String(Math.abs(hours)).padStart(2, '0')}00`;
  });

/** Any usual spelling of a time. One that can be read in two ways needs `dateOrder`. */
export function parseAnyTime(
  written: string,
  { timezone, dateOrder }: TimeSettings = {},
): number | undefined {
  const time = parseIsoTime(written, timezone) ?? parseWholeCommonLogTime(written, timezone);
  if (time !== undefined) return time;
  if (NAMED_ZONE.test(written)) return parseAnyTime(withOffset(written), { timezone, dateOrder });
  const compact = COMPACT_TIME.exec(written);
  if (compact) {
    const [, year, month, day, hour, minute, second, rest] = compact;
    return parseIsoTime(`20${year}-${month}-${day}T${hour}:${minute}:${second}${rest}`, timezone);
  }
  const text = written.replace(/[\u00a0\u202f]/g, ' ');
  const parts = [NUMERIC_TIME, ...WORDED_TIMES].map((pattern) => pattern.exec(text)?.groups).find(Boolean);
  const [year, month, day] = (parts && calendarOf(text, parts, dateOrder)) ?? [];
  if (year === undefined) return undefined;
  const { hour = 0, minute = 0, second = 0, fraction, half, zone = parts!.utc } = parts!;
  const hours = half ? (+hour % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : +hour;
  return withFractionAndZone(utc(year, month!, day!, hours, +minute, +second), fraction, zone, timezone);
}

/** Neighbouring lines mostly share their timestamp, so remembering one answer skips most of the parsing. */
export function remembered(parse: (text: string) => number | undefined): typeof parse {
  let lastText = '';
  let lastTime: number | undefined;
  return (text) => {
    if (text !== lastText) lastTime = parse((lastText = text));
    return lastTime;
  };
}
