import type { ColumnType } from '../../shared/columns.ts';
import { MINUTE } from '../../shared/time.ts';
import {
  columnOf,
  ESCAPE,
  SEPARATOR_BYTE,
  valuesIn,
  withColumns,
  type Chunk,
  type PackedColumn,
} from './chunk.ts';
import { typeOf, widen, type Fields, type Value } from './row.ts';

const NEEDS_ESCAPE = /^$|[\0\x1e\x1f]/;
/** Copying goes four bytes at a time, and so may write a little past a value. */
const PADDING = 8;
/** A buffer that has grown past this is let go after its chunk. */
const MAX_KEPT_BYTES = 1024 * 1024;
const BILLION = 1e9;

/** Collects one field's values for a chunk. Rows that are skipped are NULL; a second value for a row replaces the first. */
export class ColumnBuilder {
  /** Undefined while there is no value. */
  type: ColumnType | undefined;
  private bytes = Buffer.allocUnsafeSlow(256);
  private words = new DataView(this.bytes.buffer);
  private size = 0;
  private rows = 0;
  private escaped = false;
  /** Where the last value begins, and the type before it, so that it can be taken back. */
  private lastStart = 0;
  private lastType: ColumnType | undefined;
  private minute = { start: NaN, text: '' };

  constructor(readonly field: string) {}

  /** Copies bytes that need no escape. `source` must go on for four bytes past `end`. */
  copy(row: number, type: ColumnType, source: DataView, start: number, end: number): void {
    const shift = this.begin(row, type, end - start) - start;
    const { words } = this;
    for (let at = start; at < end; at += 4) words.setInt32(at + shift, source.getInt32(at, true), true);
    this.end(end + shift);
  }

  /** For a safe integer. */
  setInteger(row: number, value: number): void {
    let at = this.begin(row, 'integer', 17);
    if (value < 0) this.bytes[at++] = 0x2d;
    this.end(this.writeWhole(at, Math.abs(value)));
  }

  /** Sets `thousandths` / 1000, for a safe integer that is not negative. */
  setThousandths(row: number, thousandths: number): void {
    const whole = Math.floor(thousandths / 1000);
    const fraction = thousandths - whole * 1000;
    if (fraction === 0) return this.setInteger(row, whole);
    let at = this.writeWhole(this.begin(row, 'double', 21), whole);
    this.bytes[at] = 0x2e;
    at = this.writeDigits(at + 1, fraction, 3);
    while (this.bytes[at - 1] === 0x30) at--;
    this.end(at);
  }

  set(row: number, value: Value): void {
    if (value === null) return;
    const type = typeOf(value);
    if (type === 'integer') return this.setInteger(row, value as number);
    if (type === 'timestamp') return this.setTime(row, +(value as Date));
    let text = value instanceof Date ? value.toISOString() : String(value);
    if (type === 'text' && NEEDS_ESCAPE.test(text)) {
      text = ESCAPE + JSON.stringify(text.toWellFormed());
      this.escaped = true;
    }
    this.end(this.writeText(this.begin(row, type, 3 * text.length), text));
  }

  /** `toISOString` is slow, so it is called once for each minute. */
  setTime(row: number, time: number): void {
    if (!(time >= this.minute.start && time < this.minute.start + MINUTE)) {
      const start = Math.floor(time / MINUTE) * MINUTE;
      this.minute = { start, text: new Date(start).toISOString().slice(0, -7) };
    }
    const within = time - this.minute.start;
    let at = this.writeText(this.begin(row, 'timestamp', 24), this.minute.text);
    at = this.writeDigits(at, Math.floor(within / 1000), 2);
    this.bytes[at] = 0x2e;
    at = this.writeDigits(at + 1, within % 1000, 3);
    this.bytes[at] = 0x5a;
    this.end(at + 1);
  }

  /** Takes back the value of `row`, if it is the last one set. */
  unset(row: number): void {
    if (this.rows <= row) return;
    this.size = this.lastStart;
    this.type = this.lastType;
    this.rows = row;
  }

  /** The column for a chunk of `rows` rows, which is valid until the next value is set. The builder is then empty. */
  take(rows: number): PackedColumn {
    const { field, type = 'text', escaped } = this;
    if (this.rows < rows) this.end(this.begin(rows - 1, type, 0));
    const text = this.bytes.subarray(0, this.size - 1);
    [this.size, this.rows, this.type, this.escaped] = [0, 0, undefined, false];
    if (this.bytes.length > MAX_KEPT_BYTES) this.resize(256);
    return { field, type, text, escaped };
  }

  /** Returns where to write a value of up to `length` bytes. */
  private begin(row: number, type: ColumnType, length: number): number {
    if (this.rows > row) this.unset(row);
    const needed = this.size + row - this.rows + length + PADDING;
    if (needed > this.bytes.length) this.resize(2 * needed);
    for (; this.rows < row; this.rows++) this.bytes[this.size++] = SEPARATOR_BYTE;
    this.lastType = this.type;
    if (type !== this.type) this.type = widen(this.type, type);
    return (this.lastStart = this.size);
  }

  private end(at: number): void {
    this.bytes[at] = SEPARATOR_BYTE;
    this.size = at + 1;
    this.rows++;
  }

  private resize(length: number): void {
    const bytes = Buffer.allocUnsafeSlow(length);
    this.bytes.copy(bytes, 0, 0, this.size);
    [this.bytes, this.words] = [bytes, new DataView(bytes.buffer)];
  }

  /** For a short ASCII text, a loop is quicker than the call into Node. */
  private writeText(start: number, text: string): number {
    const { bytes } = this;
    let at = 0;
    if (text.length <= 32)
      for (let code; at < text.length && (code = text.charCodeAt(at)) < 0x80; at++) bytes[start + at] = code;
    return start + (at === text.length ? at : bytes.write(text, start));
  }

  private writeWhole(at: number, value: number): number {
    if (value < BILLION) return this.writeDigits(at, value, 1);
    const high = Math.floor(value / BILLION);
    return this.writeDigits(this.writeDigits(at, high, 1), value - high * BILLION, 9);
  }

  /** Writes a number below 2^31 with `width` digits or more. */
  private writeDigits(at: number, number: number, width: number): number {
    let digits = 1;
    for (let limit = 10; limit <= number; limit *= 10) digits++;
    const end = at + Math.max(digits, width);
    for (let place = end - 1, left = number | 0; place >= at; place--, left = (left / 10) | 0)
      this.bytes[place] = 0x30 + (left % 10);
    return end;
  }
}

export function packColumn(field: string, values: Value[]): PackedColumn {
  const builder = new ColumnBuilder(field);
  for (let row = 0; row < values.length; row++) builder.set(row, values[row]!);
  return builder.take(values.length);
}

/** With these values in every row that has none of its own. */
export function withConstants(chunk: Chunk, constants: Fields): Chunk {
  const columns = Object.entries(constants).map(([field, value]) => {
    if (columnOf(chunk, field))
      return packColumn(
        field,
        valuesIn(chunk, field).map((own) => own ?? value),
      );
    const one = packColumn(field, [value, null]);
    return { ...one, text: Buffer.allocUnsafeSlow(one.text.length * chunk.times.length - 1).fill(one.text) };
  });
  return columns.length > 0 ? withColumns(chunk, columns) : chunk;
}
