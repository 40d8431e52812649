import { isUtf8 } from 'node:buffer';
import type { Rejection } from '../../../shared/api/sources.ts';
import type { Json } from '../../../shared/columns.ts';
import type { Events } from '../../events/batch.ts';
import { ChunkBuilder } from '../../events/chunk-builder.ts';
import { isStorableTime, type Row } from '../../events/row.ts';
import type { Encoding } from '../bytes/encoding.ts';
import { hashText, load, MAX_INPUT_BYTES } from '../layouts/input.ts';
import { Scanner } from '../layouts/scanner.ts';
import { LineSplitter } from '../records/lines.ts';
import { START, type SplitState, type Splitter } from '../records/splitter.ts';
import { takesAnyLine, type Format, type Parsed, type Parser } from '../syntax/format.ts';
import type { ParseContext } from '../values/settings.ts';
import { LocalClock, type ClockState } from '../values/zones.ts';
import { partOf, type Part } from './parts.ts';

/** All that a reader needs to resume. With a `part`, the other lines are left to another reader. */
export type Progress = {
  encoding: Encoding;
  split: SplitState;
  parser: Json;
  clock?: ClockState;
  part?: Part;
};

export const startOf = (encoding: Encoding, parser: Json = null): Progress => ({
  encoding,
  split: START,
  parser,
});

export const OUT_OF_RANGE = 'its time is outside the years 1 to 9999';

const OPEN_BRACE = 0x7b;

export interface ReaderOptions {
  /** Other fields are dropped. */
  omitted?: ReadonlySet<string>;
  /** Gets the hash of each event's record, in order. */
  onHash?(hash: number): void;
  /** Takes the events in place of the columns, so every record goes to the general parser. */
  onRow?(row: Row): void;
}

/** Turns the bytes of one file into columns and rejections. */
export class Reader {
  readonly parser: Parser;
  /** How many lines the scanner has read, as against the general parser. */
  scanned = 0;
  private readonly splitter: Splitter;
  private readonly encoding: Encoding;
  private readonly part: Part | undefined;
  private readonly clock: LocalClock | undefined;
  private readonly builder: ChunkBuilder;
  private readonly scanner: Scanner;
  private rejected: Rejection[] = [];
  private revision: number | undefined;
  /** The bytes that the scanner has been given, and whether they are all valid UTF-8. */
  private loaded: { bytes: Buffer; valid: boolean } | undefined;

  constructor(
    private readonly format: Format,
    private readonly origin: string,
    from: Progress,
    given: ParseContext,
    private readonly options: ReaderOptions = {},
  ) {
    this.clock = typeof given.timezone === 'string' ? new LocalClock(given.timezone, from.clock) : undefined;
    const context = { ...given, timezone: this.clock };
    this.parser = format.parser(from.parser, context);
    this.revision = this.parser.revision?.();
    [this.encoding, this.part] = [from.encoding, from.part];
    this.builder = new ChunkBuilder(options.omitted);
    this.scanner = new Scanner(this.builder, context, options.onHash);
    const scans = this.parser.layout && !options.onRow && from.encoding === 'utf8';
    const receiver = {
      record: (text: string, line: number) => this.record(text, line),
      refuse: (text: string, line: number, reason: string) => this.refuse(text, line, reason),
      scan: scans ? (bytes: Buffer, at: number) => this.scan(bytes, at) : undefined,
    };
    this.splitter = new (format.Splitter ?? LineSplitter)(from.encoding, receiver, from.split);
  }

  get progress(): Progress {
    return {
      encoding: this.encoding,
      split: this.splitter.state,
      parser: this.parser.state(),
      ...(this.part && { part: this.part }),
      ...(this.clock?.state && { clock: this.clock.state }),
    };
  }

  /** Whether time alone will bring out another event. */
  get isHolding(): boolean {
    const { parser, rest } = this;
    return (
      parser.holdsFor?.() !== undefined ||
      (rest !== '' && !parser.isWhole(rest) && parser.isWhole(rest, Infinity))
    );
  }

  /** The last line, if it has no newline yet. */
  get rest(): string {
    return this.splitter.rest;
  }

  push(chunk: Buffer): Events {
    this.splitter.push(chunk);
    return this.take();
  }

  /** Reads a last line that has no newline: whatever it holds if the input has `ended`, else only if it is whole. An event that may go on is given up once it has waited its time. */
  flush(ended: boolean, quietMs = 0): Events {
    const { parser } = this;
    const hasWaited = (ms: number | undefined) => ms !== undefined && quietMs >= ms;
    if (ended || (this.rest && parser.isWhole(this.rest, quietMs))) this.splitter.flush();
    // A line that is being written may go on with the held event. If it is a record of its own, it cannot.
    const mayGoOn = this.rest !== '' && (!this.rest.startsWith('{') || takesAnyLine(parser));
    if (ended || (!mayGoOn && hasWaited(parser.holdsFor?.()))) this.release();
    return this.take();
  }

  private release(): void {
    this.add(this.parser.release?.(), '', this.splitter.state.line);
  }

  private scan(bytes: Buffer, from: number): [number, number] {
    if (!this.scanner.isReady || bytes.length > MAX_INPUT_BYTES) return [from, 0];
    if (this.loaded?.bytes !== bytes) {
      load(bytes);
      this.loaded = { bytes, valid: isUtf8(bytes) };
    }
    const { valid } = this.loaded;
    // The last line is left to the general parser, which keeps that parser's state up to date.
    const last = bytes.lastIndexOf(10, -2) + 1;
    let [at, lines] = [from, 0];
    while (at < last && (valid || isUtf8(bytes.subarray(at, bytes.indexOf(10, at))))) {
      if (this.parser.release) {
        // A JSON record that text follows may have a trace, and the one before it has none.
        if (bytes[at] !== OPEN_BRACE || bytes[bytes.indexOf(10, at) + 1] !== OPEN_BRACE) break;
        if (lines === 0) this.release();
      }
      const next = this.scanner.scan(at);
      if (next < 0) break;
      at = next;
      lines++;
    }
    this.scanned += lines;
    return [at, lines];
  }

  private record(text: string, line: number): void {
    if (this.part === 'messages' && partOf(text) !== this.part) return;
    const parsed = this.parser.parse(text, line);
    if (this.part === 'requests' && typeof parsed === 'string' && partOf(text) !== this.part) return;
    this.add(parsed, text, line);
  }

  private add(parsed: Parsed, text: string, line: number): void {
    const { parser, options } = this;
    if (parser.revision?.() !== this.revision) this.scanner.forget();
    this.revision = parser.revision?.();
    const events = Array.isArray(parsed) ? parsed : parsed === undefined ? [] : [parsed];
    let reason: string | undefined;
    for (let index = 0; index < events.length; index++) {
      const event = events[index]!;
      if (typeof event === 'string') reason ??= event;
      else if (!isStorableTime(event.time)) reason ??= OUT_OF_RANGE;
      else if (options.onRow) options.onRow(event);
      else {
        options.onHash?.(hashText(parser.identify?.(event) ?? text) + index);
        this.builder.add(event);
      }
    }
    if (reason) this.refuse(text, line, reason);
    else if (events.length === 1 && text && parser.layout && !options.onRow)
      this.scanner.offer(() => parser.layout!(text));
  }

  private refuse(text: string, line: number, reason: string): void {
    this.rejected.push({ origin: this.origin, line, reason, text });
  }

  private take(): Events {
    const { rejected } = this;
    [this.rejected, this.loaded] = [[], undefined];
    return {
      chunks: this.builder.take(),
      rejected,
      declared: this.parser.declared?.() ?? this.format.declared,
    };
  }
}
