import { jsonrepair } from 'jsonrepair';
import { isInteger, parse, stringify } from 'lossless-json';
import { causeOf } from '../../runtime/errors.ts';

/** Fewer digits than this always fit a double. */
const LONG_INTEGER = /(?:^|[:,[])\s*-?\d{16}/;
/** Spelt out, it is searched for in strides, which is several times quicker. */
const SIXTEEN_DIGITS = new RegExp('\\d'.repeat(16));
const HUGE_EXPONENT = /\d[eE]\+?\d{3}/;

/** A number too large for a double stays text. That also spares `BigInt`, whose time grows faster than its digits. */
function numberOf(text: string): number | bigint | string {
  const value = Number(text);
  if (!Number.isFinite(value)) return text;
  return isInteger(text) && !Number.isSafeInteger(value) ? BigInt(text) : value;
}

function parseStrictly(text: string): unknown {
  if (!(SIXTEEN_DIGITS.test(text) && LONG_INTEGER.test(text)) && !HUGE_EXPONENT.test(text))
    return JSON.parse(text);
  return parse(text, null, { parseNumber: numberOf, onDuplicateKey: ({ newValue }) => newValue });
}

/** Each string, to be left alone; then what Python and people write that JSON does not have. */
const LAX = /("[^"\\]*(?:\\.[^"\\]*)*"?)|(NaN|-?Infinity)|,(?=\s*[}\]])/gs;

/** A string in either kind of quotes. One in single quotes may hold apostrophes, so it ends where JSON could go on. */
export const STRING = String.raw`(?<!\\)"[^"\\]*(?:\\.[^"\\]*)*"|(?<=[{[,:]\s{0,20})'(?:[^'\\]|\\.|'(?!\s{0,20}[,:}\]])){0,100000}'`;
const STRINGS = new RegExp(STRING, 'gs');
const skeletonOf = (text: string): string => text.replace(STRINGS, '""').replace(/\s+/g, '');

/** Mends single quotes and raw control characters, which Azure sends. Whatever would change the structure is a guess, and is not done. */
function repair(text: string): string {
  if (!/['\0-\x1f]/.test(text)) return text;
  const skeleton = skeletonOf(text);
  try {
    JSON.parse(skeleton);
    const repaired = jsonrepair(
      text.replace(STRINGS, (string) =>
        string.replace(/[\0-\x1f]/g, (char) => JSON.stringify(char).slice(1, -1)),
      ),
    );
    return skeletonOf(repaired) === skeleton ? repaired : text;
  } catch {
    return text;
  }
}

/**
 * `JSON.parse`, except that an integer past 2^53 becomes a bigint instead of being rounded, `NaN` and `Infinity` are
 * null, a comma may follow the last member, and what `repair` mends is read.
 */
export function parseJson(text: string): unknown {
  try {
    return parseStrictly(text);
  } catch (error) {
    let mended = repair(text);
    if (mended === text)
      mended = text.replace(LAX, (_, string?: string, word?: string) => string ?? (word ? 'null' : ''));
    if (mended === text) throw error;
    return parseStrictly(mended);
  }
}

/** JSON that is valid, but past a limit. */
export class TooComplex extends Error {}

/** `use` on the value of a JSON text; or why it has none. */
export function withJson<T>(text: string, use: (value: unknown) => T): T | string {
  try {
    return use(parseJson(text));
  } catch (error) {
    if (error instanceof TooComplex) return error.message;
    if (error instanceof RangeError) return 'the JSON is nested too deeply';
    if (error instanceof SyntaxError)
      return `not valid JSON (${causeOf(error).replace(/, .* is not valid JSON$/s, '')})`;
    throw error;
  }
}

export const writeJson = (value: unknown): string => stringify(value) ?? 'null';

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  !Array.isArray(value) &&
  !(value instanceof Date) &&
  !(value instanceof Uint8Array);
