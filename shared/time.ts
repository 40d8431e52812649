export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** From one time up to another. */
export type Span = [from: number, to: number];
export const ALL_TIME: Span = [-Infinity, Infinity];

const UNITS = { d: DAY, h: HOUR, m: MINUTE, s: SECOND };

/** Reads `90s`, `5m`, `1h` or `7d` as milliseconds. */
export function parseSpan(text: string): number | undefined {
  const match = /^([1-9]\d{0,4}) ?(s|m|min|h|d)$/.exec(text.trim());
  return match ? Number(match[1]) * UNITS[match[2]![0] as keyof typeof UNITS] : undefined;
}

/** The inverse of `parseSpan`, in the largest unit that is exact. */
export function writeSpan(ms: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, size]) => ms % size === 0) ?? ['s', SECOND];
  return `${ms / size}${unit}`;
}

/** A rounded length of time for people: `45 s`, `2 min`, `3 days`, `11 years`. */
export function describeSpan(ms: number): string {
  if (ms < MINUTE - 500) return `${Math.round(ms / SECOND)} s`;
  if (ms < 2 * HOUR && ms !== HOUR) return `${Math.round(ms / MINUTE)} min`;
  if (ms < 2 * DAY) return `${Math.round(ms / HOUR)} h`;
  if (ms < 90 * DAY) return `${Math.round(ms / DAY)} days`;
  if (ms < 730 * DAY) return `${Math.round(ms / (30.44 * DAY))} months`;
  return `${Math.floor(ms / (365.25 * DAY))} years`;
}

export const floorTo = (time: number, step: number): number => Math.floor(time / step) * step;
export const ceilTo = (time: number, step: number): number => Math.ceil(time / step) * step;
export const iso = (time: number): string => new Date(time).toISOString();

/** The time that a view covers: from `from` up to, but without, `to`. */
export interface Period {
  from: number;
  to: number;
  pane: number;
  /** Whether the period ends now and moves with the clock. */
  current: boolean;
}

export interface Timing extends Period {
  /** Whether events leave at the start as the period moves. */
  slides: boolean;
  /** Whether its ends were given, and so need not lie between panes. */
  isFixed: boolean;
  /** The least step of a line that is drawn for each of many values. Over long periods it is a day, as their rollups' is. */
  sparkPane: number;
}

/** The lengths of the time buckets, or panes, that partial results are kept in. */
export const PANES = [
  ...[1, 5, 10, 15, 30].map((n) => n * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14, 30, 90, 365].map((n) => n * DAY),
];

/** Whether it is a time zone's name, or an offset such as `+02:00`. */
export function isZone(timeZone: string): boolean {
  if (/^[+-]\d\d:\d\d$/.test(timeZone)) return !Number.isNaN(Date.parse(`1970-01-01T00:00:00${timeZone}`));
  try {
    return Boolean(new Intl.DateTimeFormat('en-US', { timeZone }));
  } catch {
    return false;
  }
}

/** Sorted, with those that are less than `gap` apart made one. */
export function joined(spans: Span[], gap: number): Span[] {
  const result: Span[] = [];
  for (const [from, to] of spans.toSorted((a, b) => a[0] - b[0])) {
    const last = result.at(-1);
    if (last && from <= last[1] + gap) last[1] = Math.max(last[1], to);
    else result.push([from, to]);
  }
  return result;
}
