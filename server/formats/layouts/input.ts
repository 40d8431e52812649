// The bytes that the scanner reads, and the loops that look through them. They go four bytes at a time where they can,
// which on a combined log is three times as quick as one at a time.

export const MAX_INPUT_BYTES = 2 * 1024 * 1024;
/** Zeros after the input, so that every loop ends and may read past its last byte. */
const PADDING = 64;

export const NEWLINE = 0x0a;
export const RETURN = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const DASH = 0x2d;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const BACKSLASH = 0x5c;

export const input = Buffer.allocUnsafeSlow(MAX_INPUT_BYTES + PADDING);
export const words = new DataView(input.buffer);

const ONES = 0x01010101;
const HIGHS = 0x80808080 | 0;

export function load(bytes: Buffer): void {
  // From shared memory, `copy` takes several times as long.
  if (bytes.length > 0) input.fill(bytes, 0, bytes.length);
  input.fill(0, bytes.length, bytes.length + PADDING);
}

export const isDigit = (at: number): boolean => (input[at]! - ZERO) >>> 0 < 10;

export function skipDigits(at: number): number {
  while (isDigit(at)) at++;
  return at;
}

export function numberAt(start: number, end: number): number {
  let number = 0;
  for (let at = start; at < end; at++) number = number * 10 + input[at]! - ZERO;
  return number;
}

/** The first byte from `at` on that is a control character, a quote, a backslash or `stop`, which must be ASCII. */
export function findStop(at: number, stop: number): number {
  const stops = Math.imul(stop, ONES);
  for (; ; at += 4) {
    const word = words.getInt32(at, true);
    // Each test sets the high bit of the first byte that it finds.
    const found =
      ((word - 0x20202020) |
        ((word ^ 0x22222222) - ONES) |
        ((word ^ 0x5c5c5c5c) - ONES) |
        ((word ^ stops) - ONES)) &
      ~word &
      HIGHS;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
}

/** Bytes to compare the input with. */
export class Literal {
  readonly length: number;
  private readonly view: DataView;

  constructor(bytes: Uint8Array) {
    const padded = new Uint8Array(bytes.length + 4);
    padded.set(bytes);
    this.length = bytes.length;
    this.view = new DataView(padded.buffer);
  }

  isAt(at: number): boolean {
    const { view, length } = this;
    let done = 0;
    for (; done + 4 <= length; done += 4)
      if (words.getInt32(at + done, true) !== view.getInt32(done, true)) return false;
    const mask = (1 << (8 * (length - done))) - 1;
    return (words.getInt32(at + done, true) & mask) === view.getInt32(done, true);
  }
}

/** A hash of about 50 bits. It is stored in digests, so it must never change. `view` must go on for four more bytes. */
export function hashBytes(view: DataView, start: number, end: number): number {
  let a = end - start;
  let b = 0;
  for (let at = start; at < end; at += 4) {
    let word = view.getInt32(at, true);
    if (end - at < 4) word &= (1 << (8 * (end - at))) - 1;
    a = (Math.imul((a << 13) | (a >>> 19), 0x85ebca6b) + word) | 0;
    b = Math.imul(b ^ word ^ (b >>> 15), 0x9e3779b1);
  }
  return (Math.imul(a, 0xc2b2ae35) >>> 12) * 2 ** 30 + (b >>> 2);
}

let scratch = Buffer.allocUnsafeSlow(4096);
let scratchView = new DataView(scratch.buffer);

/** `hashBytes` of a text's UTF-8. */
export function hashText(text: string): number {
  if (scratch.length < 3 * text.length + 4) {
    scratch = Buffer.allocUnsafeSlow(3 * text.length + 4);
    scratchView = new DataView(scratch.buffer);
  }
  return hashBytes(scratchView, 0, scratch.write(text));
}

/** Loads one line that lacks its newline. */
export function loadLine(bytes: Buffer): void {
  input.set(bytes);
  words.setFloat64(bytes.length, 0);
  input[bytes.length] = NEWLINE;
}
