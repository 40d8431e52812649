import { isAscii, isUtf8 } from 'node:buffer';
import type { ColumnType } from '../../shared/columns.ts';
import { SEPARATOR, type Block } from '../events/batch.ts';
import { CHUNK, LONG_CHUNK } from './bytes.ts';
import { parseCommonLogTime } from './timestamps.ts';

// The hot loop. Nearly every line of a combined log has this shape, with no user, escape or extra field.
// Property tests keep both ways of reading it in agreement with the general parser.
const CLIENT = String.raw`\d+\.\d+\.\d+\.\d+|[\da-f]*:[\da-f]*:[\da-f:]*`;
export const PLAIN_LINE = new RegExp(
  String.raw`^(${CLIENT}) - - \[([^\]]{20} [^\]]{5})\] "([A-Z]{3,7}) (\/[^\0- "?\\]*)(?:\?([^\0- "\\]+))? (HTTP\/\d\.\d)" ([1-9]\d\d) (\d{1,15}|-) "([^\0-\x1f"\\]*)" "([^\0-\x1f"\\]*)"(?: (\d{1,6}\.\d{3}))?$`,
);
const WHOLE_CLIENT = new RegExp(`^(?:${CLIENT})$`);

const NEWLINE = 0xa;
const RETURN = 0xd;
const SPACE = 0x20;
const QUOTE = 0x22;
const DASH = 0x2d;
const DOT = 0x2e;
const SLASH = 0x2f;
const ZERO = 0x30;
const NINE = 0x39;
const COLON = 0x3a;
const MARK = 0x3f;
const A = 0x41;
const Z = 0x5a;
const BRACKET = 0x5b;
const END = SEPARATOR.charCodeAt(0);
const MAX_BYTES = LONG_CHUNK + CHUNK;
/** Reading goes four bytes at a time, and looks ahead for a whole time stamp. */
const PADDING = 64;
const STAMP = 26;

const wordOf = (text: string): number => Buffer.from(text).readInt32LE();
const NO_USER = wordOf(' - -');
const OPENING = wordOf('0] "');
const HTTP = wordOf('HTTP');
const ONES = 0x01010101;
const HIGHS = 0x80808080 | 0;
/** Where the words of a time stamp begin that cover all of it but its seconds. */
const BUT_SECONDS = [0, 4, 8, 12, 14, 20, 22];

const input = Buffer.allocUnsafeSlow(MAX_BYTES + PADDING);
const words = new DataView(input.buffer);

/** One field's values, copied into memory that is used again for the next block. */
class Values {
  bytes = Buffer.allocUnsafeSlow(0);
  private words = new DataView(this.bytes.buffer);
  size = 0;

  constructor(readonly type: ColumnType) {}

  clear(room: number): void {
    this.size = 0;
    if (this.bytes.length >= room) return;
    this.bytes = Buffer.allocUnsafeSlow(room + CHUNK);
    this.words = new DataView(this.bytes.buffer);
  }

  /** Copies up to a byte below `least`, a quote, a backslash or `stop`, and returns where that is. */
  text(at: number, least: number, stop: number): number {
    const below = Math.imul(least, ONES);
    const stops = Math.imul(stop, ONES);
    const out = this.words;
    const shift = this.size - at;
    for (; ; at += 4) {
      const word = words.getInt32(at, true);
      out.setInt32(at + shift, word, true);
      // Each test sets the high bit of the first byte that it finds.
      const quotes = word ^ 0x22222222;
      const backslashes = word ^ 0x5c5c5c5c;
      const others = word ^ stops;
      const found =
        ((word - below) | (quotes - ONES) | (backslashes - ONES) | (others - ONES)) & ~word & HIGHS;
      if (found !== 0) return this.end(at + ((31 - Math.clz32(found & -found)) >> 3), shift);
    }
  }

  /** Copies bytes from `low` to `high`, and returns where they end. */
  range(at: number, low: number, high: number): number {
    const shift = this.size - at;
    for (let byte; (byte = input[at]!) >= low && byte <= high; at++) this.bytes[at + shift] = byte;
    return this.end(at, shift);
  }

  skip(): void {
    this.bytes[this.size++] = END;
  }

  /** A lone `-` is no value. */
  private end(at: number, shift: number): number {
    if (at + shift !== this.size + 1 || this.bytes[this.size] !== DASH) this.size = at + shift;
    this.skip();
    return at;
  }
}

const newFields = () => ({
  client: new Values('text'),
  method: new Values('text'),
  path: new Values('text'),
  query: new Values('text'),
  protocol: new Values('text'),
  status: new Values('integer'),
  bytes: new Values('integer'),
  duration_ms: new Values('integer'),
  referrer: new Values('text'),
  user_agent: new Values('text'),
});
type Fields = ReturnType<typeof newFields>;

const isDigit = (at: number): boolean => input[at]! >= ZERO && input[at]! <= NINE;

function isClient(from: number, to: number): boolean {
  let dots = 0;
  for (let at = from; at < to; at++) {
    if (isDigit(at)) continue;
    if (input[at] !== DOT || at === from || !isDigit(at + 1))
      return WHOLE_CLIENT.test(input.toString('latin1', from, to));
    dots++;
  }
  return dots === 3;
}

/** Where the last time stamp that was parsed in full is, and its minute. */
const last = { at: -1, minute: 0 };

/** A stamp that differs from the last only in its seconds needs no parsing. NaN if it is none. */
function timeAt(at: number): number {
  const seconds = (input[at + 18]! - ZERO) * 10 + input[at + 19]! - ZERO;
  const plain =
    isDigit(at + 18) &&
    isDigit(at + 19) &&
    seconds < 60 &&
    input[at + 17] === COLON &&
    input[at + 20] === SPACE;
  let same = plain && last.at >= 0;
  for (let n = 0; same && n < BUT_SECONDS.length; n++)
    same = words.getInt32(at + BUT_SECONDS[n]!) === words.getInt32(last.at + BUT_SECONDS[n]!);
  if (!same) {
    const time = plain ? parseCommonLogTime(input.toString('latin1', at, at + STAMP)) : undefined;
    if (time === undefined) return NaN;
    last.at = at;
    last.minute = time - seconds * 1000;
  }
  return last.minute + seconds * 1000;
}

/** Seconds with three decimals are milliseconds, but for the dot. */
function readDuration(from: number, values: Values): number {
  const dot = values.range(from, ZERO, NINE);
  values.size--;
  return dot > from && dot - from <= 6 && input[dot] === DOT && values.range(dot + 1, ZERO, NINE) === dot + 4
    ? dot + 4
    : -1;
}

/** Returns where the next line begins, or -1 if this one is not plain. */
function readLine(from: number, fields: Fields, times: number[]): number {
  let at = fields.client.text(from, SPACE + 1, QUOTE);
  if (
    !isClient(from, at) ||
    words.getInt32(at, true) !== NO_USER ||
    input[at + 4] !== SPACE ||
    input[at + 5] !== BRACKET
  )
    return -1;
  const time = timeAt((at += ' - - ['.length));
  if (Number.isNaN(time) || words.getInt32((at += STAMP) - 1, true) >> 8 !== OPENING >> 8) return -1;
  times.push(time);

  at = fields.method.range((from = at + '] "'.length), A, Z);
  if (at - from < 3 || at - from > 7 || input[at] !== SPACE || input[at + 1] !== SLASH) return -1;
  at = fields.path.text(at + 1, SPACE + 1, MARK);
  if (input[at] !== MARK) fields.query.skip();
  else if ((at = fields.query.text((from = at + 1), SPACE + 1, QUOTE)) === from) return -1;
  if (input[at++] !== SPACE || words.getInt32(at, true) !== HTTP || input[at + 4] !== SLASH) return -1;
  if (
    !isDigit(at + 5) ||
    input[at + 6] !== DOT ||
    !isDigit(at + 7) ||
    fields.protocol.text(at, SPACE + 1, QUOTE) !== (at += 8)
  )
    return -1;

  if (input[at] !== QUOTE || input[at + 1] !== SPACE || input[at + 2] === ZERO) return -1;
  if (fields.status.range(at + 2, ZERO, NINE) !== (at += 5) || input[at] !== SPACE) return -1;
  at = fields.bytes.range((from = at + 1), ZERO, NINE);
  if (at === from ? input[at++] !== DASH : at - from > 15) return -1;

  if (input[at] !== SPACE || input[at + 1] !== QUOTE) return -1;
  at = fields.referrer.text(at + 2, SPACE, QUOTE);
  if (input[at] !== QUOTE || input[at + 1] !== SPACE || input[at + 2] !== QUOTE) return -1;
  at = fields.user_agent.text(at + 3, SPACE, QUOTE);
  if (input[at++] !== QUOTE) return -1;
  if (input[at] !== SPACE) fields.duration_ms.skip();
  else if ((at = readDuration(at + 1, fields.duration_ms)) < 0) return -1;
  if (input[at] === RETURN) at++;
  return input[at] === NEWLINE ? at + 1 : -1;
}

function readBlock(lines: Buffer, fields: Fields): Block | undefined {
  if (lines.length > MAX_BYTES || !(isAscii(lines) || isUtf8(lines))) return undefined;
  input.fill(0, lines.copy(input), lines.length + PADDING);
  const times: number[] = [];
  for (const values of Object.values(fields)) values.clear(lines.length + PADDING);
  last.at = -1;
  for (let at = 0; at < lines.length;) if ((at = readLine(at, fields, times)) < 0) return undefined;

  const filled = Object.entries(fields).filter(([, { size }]) => size > times.length);
  return {
    times,
    fields: filled.map(([field, { type, bytes, size }]) => ({
      field,
      type,
      text: bytes.subarray(0, size - 1),
    })),
  };
}

/** Reads whole lines straight into columns, if every one of them is plain, making no string and no object for a value. */
export function plainBlockReader(): (lines: Buffer) => Block | undefined {
  let fields: Fields | undefined;
  return (lines) => readBlock(lines, (fields ??= newFields()));
}
