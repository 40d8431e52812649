import { isUtf8 } from 'node:buffer';
import type { ColumnType } from '../../shared/columns.ts';
import { SEPARATOR, type Block } from '../events.ts';
import { parseCommonLogTime } from './timestamps.ts';

// The hot loop. Nearly every line of a combined log has this shape, with no user, escape or extra field.
// Property tests keep both ways of reading it in agreement with the general parser.
const SHAPE = String.raw`(\d+\.\d+\.\d+\.\d+|[\da-f]*:[\da-f]*:[\da-f:]*) - - \[([^\]]{20} [^\]]{5})\] "([A-Z]{3,7}) (\/[^\0- "?\\]*)(?:\?([^\0- "\\]+))? (HTTP\/\d\.\d)" ([1-9]\d\d) (\d{1,15}|-) "([^\0-\x1f"\\]*)" "([^\0-\x1f"\\]*)"(?: (\d{1,6}\.\d{3}))?`;
export const PLAIN_LINE = new RegExp(`^${SHAPE}$`);
const NEXT_LINE = new RegExp(`${SHAPE}\\r?\\n`, 'y');

const SPACE = 0x20;
const QUOTE = 0x22;
const DASH = 0x2d;
const DOT = 0x2e;
const MARK = 0x3f;
const END = SEPARATOR.charCodeAt(0);
const MOST_BYTES = 128 * 1024;

/** One field's values, copied byte for byte into memory that is used again for the next block. */
class Values {
  readonly bytes = Buffer.allocUnsafeSlow(MOST_BYTES);
  size = 0;

  constructor(readonly type: ColumnType) {}

  /** Copies a value up to either of two bytes, and returns where that byte is. A lone `-` is no value. */
  copy(from: Buffer, at: number, stop: number, otherStop = stop): number {
    const { bytes } = this;
    let size = this.size;
    for (let byte; (byte = from[at]!) !== stop && byte !== otherStop; at++) bytes[size++] = byte;
    if (size === this.size + 1 && bytes[this.size] === DASH) size--;
    bytes[size] = END;
    this.size = size + 1;
    return at;
  }

  skip(): void {
    this.bytes[this.size++] = END;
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

/** Seconds with three decimals are milliseconds, but for the dot. */
function copyDuration(line: Buffer, at: number, values: Values): void {
  for (; line[at]! > SPACE; at++) if (line[at] !== DOT) values.bytes[values.size++] = line[at]!;
}

function readBlock(lines: Buffer, fields: ReturnType<typeof newFields>): Block | undefined {
  if (lines.length > MOST_BYTES || !isUtf8(lines)) return undefined;
  const text = lines.toString('latin1');
  const times = [];
  for (const values of Object.values(fields)) values.size = 0;

  for (let at = (NEXT_LINE.lastIndex = 0); at < lines.length; at = NEXT_LINE.lastIndex) {
    if (!NEXT_LINE.test(text)) return undefined;
    at = fields.client.copy(lines, at, SPACE) + ' - - ['.length;
    const time = parseCommonLogTime(text.slice(at, (at += 26)));
    if (time === undefined) return undefined;
    times.push(time);
    at = fields.method.copy(lines, at + '] "'.length, SPACE);
    at = fields.path.copy(lines, at + 1, SPACE, MARK);
    if (lines[at] === MARK) at = fields.query.copy(lines, at + 1, SPACE);
    else fields.query.skip();
    at = fields.protocol.copy(lines, at + 1, QUOTE);
    at = fields.status.copy(lines, at + '" '.length, SPACE);
    at = fields.bytes.copy(lines, at + 1, SPACE);
    at = fields.referrer.copy(lines, at + ' "'.length, QUOTE);
    at = fields.user_agent.copy(lines, at + '" "'.length, QUOTE);
    if (lines[at + 1] === SPACE) copyDuration(lines, at + 2, fields.duration_ms);
    fields.duration_ms.skip();
  }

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

/**
 * Reads whole lines straight into columns, if every one of them is plain. Making no string and no object for a
 * value halves the main thread's share of an import.
 */
export function plainBlockReader(): (lines: Buffer) => Block | undefined {
  let fields: ReturnType<typeof newFields> | undefined;
  return (lines) => readBlock(lines, (fields ??= newFields()));
}
