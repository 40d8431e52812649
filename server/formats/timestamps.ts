import { MINUTE } from '../../shared/time.ts';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

/** Unlike `Date.UTC`, refuses a date that does not exist, such as 31 February. */
function utc(year: number, month: number, day: number, hour: number, minute: number, second: number) {
  const midnight = new Date(0).setUTCFullYear(year, month - 1, day);
  const real = month >= 1 && month <= 12 && new Date(midnight).getUTCDate() === day;
  if (!real || hour > 23 || minute > 59 || second > 60) return undefined;
  return midnight + (hour * 60 + minute) * MINUTE + second * 1000;
}

function withFractionAndZone(time: number | undefined, fraction = '', zone = 'Z'): number | undefined {
  const digits = zone.replace(/\D/g, '');
  const [hours, minutes] = [Number(digits.slice(0, 2)), Number(digits.slice(2))];
  if (time === undefined || hours > 23 || minutes > 59) return undefined;
  const offset = (hours * 60 + minutes) * MINUTE * (zone.startsWith('-') ? -1 : 1);
  return time + Number(fraction.slice(0, 3).padEnd(3, '0')) - offset;
}

const COMMON_LOG_TIME =
  /^(\d\d?)\/([A-Za-z]{3})\/(\d{4}):(\d\d):(\d\d):(\d\d)(?:\.(\d+))?(?: ([+-]\d\d:?\d\d))?$/;

function parseWholeCommonLogTime(text: string): number | undefined {
  const m = COMMON_LOG_TIME.exec(text);
  if (!m) return undefined;
  const month = MONTHS.indexOf(m[2]!.toLowerCase()) + 1;
  return withFractionAndZone(utc(+m[3]!, month, +m[1]!, +m[4]!, +m[5]!, +m[6]!), m[7], m[8]);
}

let lastMinute = { before: '\n', after: '', time: 0 };

/** `03/Mar/2026:10:00:01 +0000`. While all else stays as it was, only the seconds are read. */
export function parseCommonLogTime(text: string): number | undefined {
  const tens = text.charCodeAt(18) - 48;
  const ones = text.charCodeAt(19) - 48;
  if (!(text.length === 26 && text[17] === ':' && tens >= 0 && tens < 6 && ones >= 0 && ones < 10)) {
    return parseWholeCommonLogTime(text);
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

/** ISO 8601, with `T` or a space. A time with no zone is UTC. */
export function parseIsoTime(text: string): number | undefined {
  const m = ISO_TIME.exec(text);
  if (!m) return undefined;
  return withFractionAndZone(
    utc(+m[1]!, +m[2]!, +m[3]!, +(m[4] ?? 0), +(m[5] ?? 0), +(m[6] ?? 0)),
    m[7],
    m[8],
  );
}

const MONTH = `(?<month>${MONTHS.join('|')})[a-z]*\\.?`;
const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.(?<fraction>\d+))?)? ?(?<half>[ap]m)?`;
const ZONE = String.raw`(?: ?(?:UTC|GMT|Z)? ?(?<zone>[+-]\d\d:?\d\d)?)`;
const [DAY, YEAR] = [String.raw`(?<day>\d\d?)`, String.raw`(?<year>\d{4})`];

/** `10 Oct 2018 20:19:24 GMT` as in HTTP, `October 10, 2018 8:19 PM`, and `Oct 10 20:19:24 +0000 2018` as on X. */
const WORDED_TIMES = [
  `${DAY}[ -]${MONTH}[ -]${YEAR}(?:,? ${CLOCK}${ZONE})?`,
  `${MONTH} ${DAY},? ${YEAR}(?:,? ${CLOCK}${ZONE})?`,
  `${MONTH} +${DAY} ${CLOCK}${ZONE} ${YEAR}`,
].map((pattern) => new RegExp(`^(?:[a-z]{3,9},? )?${pattern}$`, 'i'));

/** Any spelling of a time that cannot be read in two ways. */
export function parseAnyTime(text: string): number | undefined {
  const time = parseIsoTime(text.replace(/^(\d{4})\/(\d\d)\//, '$1-$2-')) ?? parseWholeCommonLogTime(text);
  if (time !== undefined) return time;
  const parts = WORDED_TIMES.map((pattern) => pattern.exec(text)?.groups).find(Boolean);
  if (!parts) return undefined;
  const { year, month, day, hour = 0, minute = 0, second = 0, fraction, half, zone } = parts;
  const hours = half ? (+hour % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : +hour;
  const monthNumber = MONTHS.indexOf(month!.toLowerCase()) + 1;
  return withFractionAndZone(utc(+year!, monthNumber, +day!, hours, +minute, +second), fraction, zone);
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
