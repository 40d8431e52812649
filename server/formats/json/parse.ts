import { isInteger, parse, stringify } from 'lossless-json';

/** Fewer digits than this always fit a double. */
const LONG_INTEGER = /(?:^|[:,[])\s*-?\d{16}/;
/** Spelt out, it is searched for in strides, which is several times quicker. */
const SIXTEEN_DIGITS = new RegExp('\\d'.repeat(16));
const HUGE_EXPONENT = /\d[eE]\+?\d{3}/;

function numberOf(text: string): number | bigint | string {
  const value = Number(text);
  if (isInteger(text) && !Number.isSafeInteger(value)) return BigInt(text);
  return Number.isFinite(value) ? value : text;
}

function parseStrictly(text: string): unknown {
  if (!(SIXTEEN_DIGITS.test(text) && LONG_INTEGER.test(text)) && !HUGE_EXPONENT.test(text))
    return JSON.parse(text);
  return parse(text, null, { parseNumber: numberOf, onDuplicateKey: ({ newValue }) => newValue });
}

/** Each string, to be left alone; then what Python and people write that JSON does not have. */
const LAX = /("[^"\\]*(?:\\.[^"\\]*)*"?)|(NaN|-?Infinity)|,(?=\s*[}\]])/gs;

/**
 * `JSON.parse`, except that an integer past 2^53 becomes a bigint instead of being rounded, `NaN` and `Infinity` are
 * null, and a comma may follow the last member.
 */
export function parseJson(text: string): unknown {
  try {
    return parseStrictly(text);
  } catch (error) {
    const mended = text.replace(LAX, (_, string?: string, word?: string) => string ?? (word ? 'null' : ''));
    if (mended === text) throw error;
    return parseStrictly(mended);
  }
}

export const writeJson = (value: unknown): string => stringify(value) ?? 'null';

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  !Array.isArray(value) &&
  !(value instanceof Date) &&
  !(value instanceof Uint8Array);
