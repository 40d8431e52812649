import { isStorableTime, setField, type Fields, type Row, type Value } from '../../events/row.ts';
import type { ParseContext, TimeSettings } from './settings.ts';
import { parseAnyTime } from './timestamps.ts';

/** Names that evidently hold an event's time, the surest first, without case or punctuation. */
const EVIDENT = [
  'time',
  'timestamp',
  'eventtime',
  'eventtimestamp',
  'timegenerated',
  'ts',
  'datetime',
  'timeutc',
  'timestamputc',
  'occurredat',
  'recordedat',
  'measuredat',
  'createdat',
  'created',
  'date',
  'timeunixnano',
  'observedtimeunixnano',
  'eventtimestring',
  'enqueuedtimeutc',
  'timecreated',
];
const MAX_NAMES = 10_000;
const ranks = new Map<string, number>();

/** A nested field is never evident: `user.created_at` is not when the event happened. */
function rankOf(name: string): number {
  let rank = ranks.get(name);
  if (rank === undefined) {
    // MongoDB and Firestore wrap a time in an object.
    const bare = name
      .replace(/^t(?=\.\$date)/, 'time')
      .replace(/\.(\$date(\.\$numberLong)?|_?seconds)$| \[UTC\]$/, '')
      .toLowerCase()
      .replace(/[@_ -]/g, '');
    rank = EVIDENT.indexOf(bare);
    if (rank < 0) rank = /^\w+timestamp$/.test(bare) ? EVIDENT.length : Infinity;
    if (ranks.size < MAX_NAMES) ranks.set(name, rank);
  }
  return rank;
}

export const isEvidentTime = (name: string): boolean => rankOf(name) < Infinity;

/** A number is a time only if it falls between 2001 and 2100 in seconds, or in some thousandth of them. */
function fromEpoch(count: number): number | undefined {
  // Nothing but milliseconds is this size: the 20th century, but for the years around 1970.
  if (count > -2.2e12 && count < 1e12 && Math.abs(count) >= 1e11) return Math.floor(count);
  const scale = [1, 1e3, 1e6, 1e9].find((scale) => count >= 1e9 * scale && count < 4.1e9 * scale);
  return scale && Math.floor((count / scale) * 1000 + 0.001);
}

export function timeIn(value: Value | undefined, settings?: TimeSettings): number | undefined {
  if (value instanceof Date) return isStorableTime(+value) ? +value : undefined;
  // No count since 1970 has 14 digits, so such a number is a date and a time without their marks.
  if (typeof value === 'number' && value >= 2e13 && value < 2.1e13)
    return parseAnyTime(value.toFixed(3), settings);
  if (typeof value === 'number' || typeof value === 'bigint') return fromEpoch(Number(value));
  if (typeof value !== 'string' || value.length > 64) return undefined;
  if (/^\d+(\.\d+)?$/.test(value)) return fromEpoch(Number(value)) ?? parseAnyTime(value, settings);
  const dotNet = /^\/Date\((\d{12,13})(?:[+-]\d{4})?\)\/$/.exec(value);
  return dotNet ? Number(dotNet[1]) : parseAnyTime(value.trim(), settings);
}

const PARTS = [
  /^(year|yr|yyyy)$/i,
  /^(month|mon?|mth)$/i,
  /^(day|dd|dy)$/i,
  /^(hours?|hr|hh)$/i,
  /^(minutes?|min?|mn)$/i,
  /^(seconds?|sec|ss)$/i,
];

/** Whether a field holds only the year of a time. */
export const isYearField = (name: string): boolean => PARTS[0]!.test(name);

/** A time that is spread over fields for its year, month, day and so on, with the name of the first. */
function timeInParts(fields: Fields, context: ParseContext): [field: string, time: number] | undefined {
  const all = Object.keys(fields);
  if (!all.some(isYearField)) return undefined;
  const names = PARTS.map((part) => all.find((name) => part.test(name)));
  // Without an hour, `min` is a minimum.
  const given = names.slice(0, [...names, undefined].indexOf(undefined)).map((name) => String(fields[name!]));
  if (given.length < (context.arrival.exact ? 4 : 3)) return undefined;
  const [year, month, day, hour = '0', minute = '0', second = '0'] = given;
  const two = (text: string) => text.replace(/^\d(?!\d)/, '0$&');
  const date = /^\d+$/.test(month!) ? `${year}-${two(month!)}-${two(day!)}` : `${day} ${month} ${year}`;
  const time = parseAnyTime(`${date} ${[hour, minute, second].map(two).join(':')}`, context);
  return time === undefined ? undefined : [names[0]!, time];
}

/** Where an event had its time. */
export type TimeOrigin = {
  /** Null for the time of arrival. */
  field: string | null;
  /** A field that looks as if it should have given the time, its text, and whether all it lacks is the order of day and month. */
  unread?: [name: string, text: string, ambiguous: boolean];
  /** The vendor's schema that the events have been found to follow. */
  dialect?: string;
};

export const AMBIGUOUS =
  'could have the day or the month first: say which with --date-order dmy or mdy, or dateOrder in the configuration';

/** For the Sources tab. `arrival` says what the time of arrival is. */
export function describeTime(origin: TimeOrigin | null | undefined, arrival: string): string | undefined {
  if (!origin?.unread)
    return origin ? (origin.field === null ? arrival : `the field “${origin.field}”`) : undefined;
  const [name, text, ambiguous] = origin.unread;
  return `${arrival}, because ${JSON.stringify(text)} in “${name}” ${ambiguous ? AMBIGUOUS : 'is not a time in a known spelling'}`;
}

/** What is known about the time of an event's kind. */
export interface TimeHints {
  /** The field that its schema documents. */
  usual?: string;
  /** The field to turn to if none has an evident name. */
  otherwise?: string;
  dateOrder?: TimeSettings['dateOrder'];
  dialect?: string;
}

/** Gives events their time, and remembers where the last one had it. */
export class TimeFinder {
  constructor(
    private readonly context: ParseContext,
    public origin: TimeOrigin | null = null,
  ) {}

  /** `fields` becomes the row. */
  stamp(fields: Fields, hints: TimeHints = {}): Row {
    const dialect = hints.dialect ?? this.origin?.dialect;
    const time = this.find(fields, hints);
    if (dialect) this.origin!.dialect = dialect;
    if (this.origin!.field !== 'time' && Object.hasOwn(fields, 'time'))
      setField(fields, 'extra_time', fields.time!);
    fields.time = time;
    return fields as Row;
  }

  /** The field that gives the time of such a record whenever it holds one; null if it has no such field. */
  firstChoice(fields: Fields, usual?: string, otherwise?: string): string | null {
    const evident = Object.keys(fields)
      .filter(isEvidentTime)
      .sort((a, b) => rankOf(a) - rankOf(b));
    return (
      [this.context.timeField ?? usual, ...evident, otherwise].find(
        (name) => name !== undefined && Object.hasOwn(fields, name),
      ) ?? null
    );
  }

  private find(fields: Fields, { usual, otherwise, dateOrder }: TimeHints): number {
    const context = dateOrder && !this.context.dateOrder ? { ...this.context, dateOrder } : this.context;
    const configured = context.timeField ?? usual;
    let time = configured === undefined ? undefined : timeIn(fields[configured], context);
    let [field, best] = time === undefined ? [null, Infinity] : [configured!, 0];
    let unread = configured !== undefined && fields[configured] ? configured : undefined;
    for (const name in fields) {
      if (best === 0) break;
      const rank = name === otherwise ? EVIDENT.length + 1 : rankOf(name);
      if (rank >= best) continue;
      const value = this.withClock(name, fields);
      if (context.arrival.exact && /^\d{4}-\d\d-\d\d$/.test(String(value))) continue;
      const found = timeIn(value, context);
      if (found !== undefined) [time, best, field] = [found, rank, name];
      else if (/\d[-/. ]\w+[-/. ,]+\d|^[34]\d{4}(\.\d+)?$/.test(String(value).slice(0, 40))) unread ??= name;
    }
    const parts = time === undefined ? timeInParts(fields, context) : undefined;
    if (parts) [field, time] = parts;
    this.origin = { field };
    if (field === null && unread) {
      const text = String(this.withClock(unread, fields)).slice(0, 40);
      this.origin.unread = [
        unread,
        text,
        !context.dateOrder && timeIn(text, { dateOrder: 'dmy' }) !== undefined,
      ];
    }
    return time ?? context.arrival.time();
  }

  /** A date may have its time of day in a field of its own. */
  private withClock(name: string, fields: Fields): Value {
    const nanos =
      name.endsWith('seconds') &&
      (fields[name.replace(/seconds$/, 'nanoseconds')] ?? fields[name.replace(/seconds$/, 'nanos')]);
    if (typeof nanos === 'number') return Number(fields[name]) * 1000 + Math.floor(nanos / 1e6);
    const clock = name.toLowerCase() === 'date' && (fields.time ?? fields.Time ?? fields.TIME);
    return typeof clock === 'string' && /^\d\d:\d\d/.test(clock) ? `${fields[name]} ${clock}` : fields[name]!;
  }
}

/** A format's name for the Sources tab. */
export const labelOf = (format: string, origin: TimeOrigin | null | undefined): string =>
  origin?.dialect ? `${format} (${origin.dialect})` : format;
