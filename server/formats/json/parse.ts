import { isInteger, parse, stringify } from 'lossless-json';

/** Fewer digits than this always fit a double. */
const LONG_INTEGER = /(?:^|[:,[])\s*-?\d{16}/;
const HUGE_EXPONENT = /\d[eE]\+?\d{3}/;

function numberOf(text: string): number | bigint | string {
  const value = Number(text);
  if (isInteger(text) && !Number.isSafeInteger(value)) return BigInt(text);
  return Number.isFinite(value) ? value : text;
}

/** `JSON.parse`, except that an integer past 2^53 becomes a bigint instead of being rounded. */
export function parseJson(text: string): unknown {
  if (!LONG_INTEGER.test(text) && !HUGE_EXPONENT.test(text)) return JSON.parse(text);
  return parse(text, null, { parseNumber: numberOf, onDuplicateKey: ({ newValue }) => newValue });
}

export const writeJson = (value: unknown): string => stringify(value) ?? 'null';

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  !Array.isArray(value) &&
  !(value instanceof Date) &&
  !(value instanceof Uint8Array);
