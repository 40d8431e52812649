// `join(SEPARATOR)` for numbers and dates, which does not make a string of each value on the way.
import { SEPARATOR } from './batch.ts';

const MARK = SEPARATOR.charCodeAt(0);
/** With its separator. A date past the year 9999 is the longest. */
const MAX_VALUE = 28;
let scratch = Buffer.alloc(0);

function roomFor(values: unknown[]): Buffer {
  const size = values.length * MAX_VALUE;
  return scratch.length >= size ? scratch : (scratch = Buffer.allocUnsafeSlow(size));
}

/** Writes a number below 2^31 with `width` digits or more, and returns where it ends. */
function writeDigits(bytes: Buffer, at: number, number: number, width: number): number {
  let digits = 1;
  for (let limit = 10; limit <= number; limit *= 10) digits++;
  const end = at + Math.max(digits, width);
  for (let place = end - 1, left = number | 0; place >= at; place--, left = (left / 10) | 0)
    bytes[place] = 0x30 + (left % 10);
  return end;
}

/** With nothing for a missing one. */
export function joinIntegers(values: (number | null | undefined)[]): string {
  const bytes = roomFor(values);
  let at = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value !== null && value !== undefined) {
      if (!Number.isSafeInteger(value)) return values.join(SEPARATOR);
      if (value < 0) bytes[at++] = 0x2d;
      const size = Math.abs(value);
      const high = Math.floor(size / 1e9);
      if (high > 0) at = writeDigits(bytes, at, high, 1);
      at = writeDigits(bytes, at, size - high * 1e9, high > 0 ? 9 : 1);
    }
    bytes[at++] = MARK;
  }
  return bytes.toString('latin1', 0, at - 1);
}

/** As `toISOString` gives them. That is slow, so it is asked once a minute. */
export function joinDates(values: (Date | null | undefined)[]): string {
  const bytes = roomFor(values);
  let [at, minute, before] = [0, NaN, ''];
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value) {
      let within = value.getTime() - minute;
      if (!(within >= 0 && within < 60_000)) {
        minute = Math.floor(value.getTime() / 60_000) * 60_000;
        within = value.getTime() - minute;
        before = value.toISOString().slice(0, -7);
      }
      for (let char = 0; char < before.length; char++) bytes[at++] = before.charCodeAt(char);
      at = writeDigits(bytes, at, Math.floor(within / 1000), 2);
      bytes[at++] = 0x2e;
      at = writeDigits(bytes, at, within % 1000, 3);
      bytes[at++] = 0x5a;
    }
    bytes[at++] = MARK;
  }
  return bytes.toString('latin1', 0, at - 1);
}
