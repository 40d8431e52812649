import type { ChunkBuilder } from '../../events/chunk-builder.ts';
import type { ColumnBuilder } from '../../events/column-builder.ts';
import { isStorableTime, type Row, type Value } from '../../events/row.ts';
import { cellValue, type DecimalMark } from '../values/cells.ts';
import { textOf, valueOf } from '../values/flatten.ts';
import { withJson } from '../values/json.ts';
import type { TimeSettings } from '../values/settings.ts';
import { MinuteCache } from './clock.ts';
import { setOutput, type FieldType, type Output } from './field-types.ts';
import {
  DASH,
  DOT,
  findStop,
  hashBytes,
  input,
  isDigit,
  numberAt,
  skipDigits,
  SPACE,
  words,
  ZERO,
} from './input.ts';

/** How a value is written in the line. */
export const enum Form {
  /** Its bytes are its text. */
  Plain,
  /** Any JSON but a string without escapes: a number, a list, `null`. Its bytes must be parsed. */
  Json,
}

/** The types that have a path of their own here. Any other, and any unusual value, goes through the general setter. */
const enum Op {
  General,
  Text,
  Agent,
  Query,
  Extra,
  Address,
  Request,
  Target,
  Status,
  Bytes,
  Duration,
  Time,
  Json,
  Cell,
}

const OPS: Partial<Record<FieldType, Op>> = {
  agent: Op.Agent,
  text: Op.Text,
  plain: Op.Text,
  user: Op.Text,
  query: Op.Query,
  extra: Op.Extra,
  plainExtra: Op.Extra,
  client: Op.Address,
  ownClient: Op.Address,
  address: Op.Address,
  request: Op.Request,
  target: Op.Target,
  status: Op.Status,
  bytes: Op.Bytes,
  duration: Op.Duration,
  nginxSeconds: Op.Duration,
  timeTaken: Op.Duration,
  commonTime: Op.Time,
  isoTime: Op.Time,
  bracketedTime: Op.Time,
  w3cTime: Op.Time,
  epoch: Op.Time,
  anyTime: Op.Time,
  tokenTime: Op.Time,
  twoCellTime: Op.Time,
  json: Op.Json,
  jsonUnlessEmpty: Op.Json,
  cell: Op.Cell,
  commaCell: Op.Cell,
};

const MAX_CACHED = 2000;
const MAX_CACHED_BYTES = 512;
const [SLASH, QUESTION_MARK, OPEN_BRACE] = [0x2f, 0x3f, 0x7b];
const HTTP = Buffer.from('HTTP').readInt32LE();

type Results = [column: ColumnBuilder, value: Value][];

const isDash = (start: number, end: number): boolean => end === start + 1 && input[start] === DASH;

/** Where a number ends that has no needless zero in front and at most 15 digits; else -1. */
function endOfInteger(start: number): number {
  const first = input[start] === DASH ? start + 1 : start;
  const end = skipDigits(first);
  return end === first || end - first > 15 || (input[first] === ZERO && end > first + 1) ? -1 : end;
}

/** Writes one output of a layout's field from the input's bytes, making no string for a usual value. */
export class OutputWriter {
  /** The last time read, if the output is the event's time. */
  time = NaN;
  readonly isTime: boolean;
  /** Every column that it has written to. */
  readonly columns = new Set<ColumnBuilder>();
  private readonly op: Op;
  private readonly column: ColumnBuilder | undefined;
  private readonly parts: Partial<Record<'method' | 'path' | 'query' | 'protocol', ColumnBuilder>> = {};
  private readonly minutes = new MinuteCache();
  private readonly cache = new Map<number, Results>();

  constructor(
    readonly output: Output,
    private readonly builder: ChunkBuilder,
    private readonly settings: TimeSettings,
    /** For a CSV file, whose cells are values before they fill a role. */
    private readonly decimalMark?: DecimalMark,
  ) {
    this.op = OPS[output.type] ?? Op.General;
    this.isTime = this.op === Op.Time;
    if (this.op === Op.Request || this.op === Op.Target) {
      for (const part of ['method', 'path', 'query', 'protocol'] as const) this.parts[part] = this.open(part);
    } else if (!this.isTime) this.column = this.open(output.column);
  }

  /** Returns false if the line must go to the general parser. */
  write(row: number, start: number, end: number, form: Form): boolean {
    const usual = start < end && (!this.decimalMark || this.op >= Op.Address);
    const done =
      usual && (form === Form.Plain ? this.writePlain(row, start, end) : this.writeJson(row, start, end));
    return done || this.writeGeneral(row, start, end, form);
  }

  private open(field: string): ColumnBuilder | undefined {
    const column = this.builder.column(field);
    if (column) this.columns.add(column);
    return column;
  }

  private writePlain(row: number, start: number, end: number): boolean {
    switch (this.op) {
      case Op.Text:
        return this.writeText(this.column, row, start, end);
      case Op.Agent:
        return findStop(start, SPACE) < end && this.writeText(this.column, row, start, end);
      case Op.Query:
        return input[start] !== QUESTION_MARK && this.writeText(this.column, row, start, end);
      case Op.Extra:
        if (!isDigit(input[start] === DASH ? start + 1 : start))
          return this.writeText(this.column, row, start, end);
        if (this.writeNumber(row, start, end, 9)) return true;
        return !this.mayBeNumber(start, end) && this.writeText(this.column, row, start, end);
      case Op.Address:
        return this.isIpv4(start, end) && this.writeText(this.column, row, start, end);
      case Op.Request:
        return this.writeRequest(row, start, end);
      case Op.Target:
        return this.writeTarget(row, start, end);
      case Op.Status:
        return end === start + 3 && input[start]! > ZERO && this.writeNumber(row, start, end, 0);
      case Op.Bytes:
        return isDash(start, end) || (input[start] !== DASH && this.writeNumber(row, start, end, 0));
      case Op.Duration:
        return this.writeDuration(row, start, end);
      case Op.Time:
        return !Number.isNaN((this.time = this.minutes.read(start, end)));
      case Op.Json:
        // A string that may hold an object is the general parser's.
        if (input[start] === OPEN_BRACE || input[start] === SPACE || input[start]! > 0x7f) return false;
        this.column?.copy(row, 'text', words, start, end);
        return true;
      case Op.Cell:
        return this.writeNumber(row, start, end, this.output.type === 'cell' ? 9 : 0);
      default:
        return false;
    }
  }

  private writeJson(row: number, start: number, end: number): boolean {
    if (this.op === Op.Json) return this.writeNumber(row, start, end, 15);
    const numeric = this.op === Op.Status || this.op === Op.Bytes || this.output.type === 'duration';
    return numeric && endOfInteger(start) > 0 && this.writePlain(row, start, end);
  }

  private writeText(column: ColumnBuilder | undefined, row: number, start: number, end: number): boolean {
    if (start < end && !isDash(start, end)) column?.copy(row, 'text', words, start, end);
    return true;
  }

  /** Only a number whose digits, less zeros at the end of a fraction, are how JavaScript would write it. */
  private writeNumber(row: number, start: number, end: number, maxDecimals: number): boolean {
    const dot = endOfInteger(start);
    if (dot < 0 || dot > end) return false;
    if (dot < end) {
      const decimals = end - dot - 1;
      if (input[dot] !== DOT || decimals < 1 || decimals > maxDecimals || skipDigits(dot + 1) < end)
        return false;
      while (input[end - 1] === ZERO) end--;
      if (end === dot + 1) end = dot;
    }
    const signed = input[start] === DASH;
    const belowOne = input[signed ? start + 1 : start] === ZERO;
    if (end - start > 16 || (belowOne && (end === dot ? signed : end - dot > 7))) return false;
    this.column?.copy(row, end === dot ? 'integer' : 'double', words, start, end);
    return true;
  }

  private mayBeNumber(start: number, end: number): boolean {
    const dot = skipDigits(start + 1);
    return dot >= end || (input[dot] === DOT && skipDigits(dot + 1) >= end);
  }

  private isIpv4(start: number, end: number): boolean {
    for (let part = 0, at = start; ; part++, at++) {
      const from = at;
      while (at < end && isDigit(at)) at++;
      const digits = at - from;
      if (
        digits === 0 ||
        digits > 3 ||
        (digits > 1 && input[from] === ZERO) ||
        (digits === 3 && numberAt(from, at) > 255)
      )
        return false;
      if (at === end || input[at] !== DOT) return at === end && part === 3;
    }
  }

  /** `GET /path?query HTTP/1.1` */
  private writeRequest(row: number, start: number, end: number): boolean {
    let space = start;
    while (input[space]! >= 0x41 && input[space]! <= 0x5a) space++;
    const protocol = end - 8;
    const usual =
      space - start >= 3 &&
      space - start <= 7 &&
      input[space] === SPACE &&
      protocol > space + 2 &&
      input[protocol - 1] === SPACE &&
      input[protocol - 2]! > SPACE &&
      input[protocol - 2]! < 0x80 &&
      words.getInt32(protocol, true) === HTTP &&
      input[protocol + 4] === SLASH &&
      isDigit(protocol + 5) &&
      input[protocol + 6] === DOT &&
      isDigit(protocol + 7);
    if (!usual || !this.writeTarget(row, space + 1, protocol - 1)) return false;
    this.parts.method?.copy(row, 'text', words, start, space);
    this.parts.protocol?.copy(row, 'text', words, protocol, end);
    return true;
  }

  private writeTarget(row: number, start: number, end: number): boolean {
    if (input[start] !== SLASH) return false;
    const mark = Math.min(end, findStop(start, QUESTION_MARK));
    this.parts.path?.copy(row, 'text', words, start, mark);
    return this.writeText(this.parts.query, row, mark + 1, end);
  }

  /** In whole microseconds, so that no rounding can differ from the general parser's. */
  private writeDuration(row: number, start: number, end: number): boolean {
    const { type } = this.output;
    const dot = Math.min(end, skipDigits(start));
    const decimals = Math.max(0, end - dot - 1);
    if (dot === start || dot - start > 8 || (type === 'nginxSeconds' && decimals !== 3)) return false;
    if (
      dot < end &&
      (input[dot] !== DOT ||
        this.decimalMark === ',' ||
        (this.decimalMark && type === 'timeTaken') ||
        decimals === 0 ||
        skipDigits(dot + 1) < end)
    )
      return false;
    const scale = type === 'timeTaken' ? (dot < end ? 1000 : 1) : this.output.scale;
    const places = scale === 1000 ? 6 : scale === 1 ? 3 : scale === 0.001 ? 0 : -1;
    if (decimals > places) return false;
    let microseconds = numberAt(start, dot);
    for (let place = 1; place <= places; place++)
      microseconds = microseconds * 10 + (place <= decimals ? input[dot + place]! - ZERO : 0);
    this.column?.setThousandths(row, microseconds);
    return true;
  }

  /** Runs the general setter, once for each distinct value. */
  private writeGeneral(row: number, start: number, end: number, form: Form): boolean {
    const cached = !this.isTime && end - start <= MAX_CACHED_BYTES;
    const key = cached ? 2 * hashBytes(words, start, end) + form : -1;
    let results = this.cache.get(key);
    if (!results) {
      const fields = this.parse(input.toString('utf8', start, end), form);
      if (!fields) return false;
      if (this.isTime) {
        if (form === Form.Plain) this.minutes.learn(start, end, fields.time);
        return isStorableTime((this.time = fields.time));
      }
      results = [];
      for (const [field, value] of Object.entries(fields)) {
        const column = field !== 'time' && value !== null && this.open(field);
        if (column) results.push([column, value]);
      }
      if (this.cache.size >= MAX_CACHED) this.cache.clear();
      if (cached) this.cache.set(key, results);
    }
    for (let at = 0; at < results.length; at++) results[at]![0].set(row, results[at]![1]);
    return true;
  }

  private parse(text: string, form: Form): Row | undefined {
    const { output } = this;
    const row: Row = { time: NaN };
    const asCell = this.decimalMark && this.op !== Op.Cell;
    const parsed =
      form === Form.Json
        ? withJson(text, (value) => ({ value: valueOf(value) }))
        : { value: asCell ? cellValue(text, this.decimalMark!) : text };
    if (typeof parsed === 'string') return undefined;
    const { value } = parsed;
    if (output.required && (value === null || value === '')) return undefined;
    if (this.op === Op.Json && typeof value !== 'string')
      return Object.assign(row, { [output.column]: value });
    if (this.op === Op.Json && /^\s*\{/.test(value as string)) return undefined;
    if (value === null) return row;
    return setOutput(
      row,
      output,
      this.op === Op.Json || this.op === Op.Cell ? (value as string) : textOf(value),
      this.settings,
    )
      ? undefined
      : row;
  }
}
