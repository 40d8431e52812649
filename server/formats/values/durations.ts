/** The milliseconds in each unit. */
export const DURATION_UNITS = { ns: 1e-6, us: 1e-3, ms: 1, s: 1000 };

const SPELLINGS: [RegExp, number][] = [
  [/^(ns|nanos?|nanosec(ond)?s?)$/, 1e-6],
  [/^([uµμ]s|usecs?|micros?|microsec(ond)?s?)$/, 1e-3],
  [/^(ms|msecs?|millis?|millisec(ond)?s?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
];

/** The milliseconds in a unit, however it is spelt. */
export const scaleOfUnit = (word: string): number | undefined =>
  SPELLINGS.find(([pattern]) => pattern.test(word.toLowerCase()))?.[1];

export const unitOfScale = (scale: number | undefined): string | undefined =>
  Object.entries(DURATION_UNITS).find(([, size]) => size === scale)?.[0];

const toMicroseconds = (ms: number): number => Math.round(ms * 1000) / 1000;

/** Milliseconds, from `12ms`, Go's `1m2.5s`, .NET's `00:00:01.5`, or a bare number if its `scale` is given. */
export function parseDuration(text: string, scale?: number): number | undefined {
  if (/^\d{1,15}(\.\d+)?(e-\d)?$/.test(text)) return scale && toMicroseconds(Number(text) * scale);
  if (scale === 1000 && /^\d{1,6},\d{3}$/.test(text)) return Number(text.replace(',', ''));
  // Apache's `**%T/%D**`.
  const microseconds = /^\*\*\d+\/(\d{1,15})\*\*$/.exec(text)?.[1];
  if (microseconds) return Number(microseconds) / 1000;
  const [, hours = 0, minutes = 0, count, unit] =
    /^\+?(?:(\d{1,4})h)?(?:(\d{1,4})m(?=\d))?(\d{1,15}(?:\.\d+)?) ?([a-zµμ]{1,12})$/i.exec(text) ??
    /^(\d\d):(\d\d):(\d\d\.\d+)$/.exec(text) ??
    [];
  const size = count === undefined ? undefined : scaleOfUnit(unit ?? 's');
  return size && toMicroseconds((+hours * 60 + +minutes) * 60_000 + Number(count) * size);
}
