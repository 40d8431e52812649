import type { ChunkBuilder } from '../../events/chunk-builder.ts';
import type { Fields } from '../../events/row.ts';
import type { ParseContext } from '../values/settings.ts';
import {
  BACKSLASH,
  DOT,
  findStop,
  hashBytes,
  input,
  isDigit,
  Literal,
  NEWLINE,
  QUOTE,
  RETURN,
  SPACE,
  words,
} from './input.ts';
import type { Layout, LayoutField } from './layout.ts';
import { Form, OutputWriter } from './writer.ts';

const MAX_LAYOUTS = 8;
/** After this many lines that fit no layout and taught none, learning is tried no more rarely. */
const MAX_LEARNING_GAP = 1024;
const MAX_LINE_BYTES = 1024 * 1024;
const HASH = 0x23;
const COMMA = 0x2c;
const SLASH = 0x2f;
const COLON = 0x3a;
const EQUALS = 0x3d;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

interface Step extends Omit<LayoutField, 'after' | 'outputs'> {
  after: Literal;
  /** The first byte of `after`, or of what ends a line. */
  stop: number;
  minLength: number;

  /** The value that was found in the current line. */
  start: number;
  end: number;
  form: Form;
}

const endsLine = (at: number): boolean =>
  input[at] === NEWLINE || (input[at] === RETURN && input[at + 1] === NEWLINE);

/** Just past the JSON string that opens at `at`, or -1. */
function skipString(at: number): number {
  for (at = findStop(at + 1, QUOTE); input[at] === BACKSLASH && input[at + 1]! >= SPACE;)
    at = findStop(at + 2, QUOTE);
  return input[at] === QUOTE ? at + 1 : -1;
}

function skipList(at: number): number {
  for (let depth = 0; at >= 0 && input[at]! >= SPACE;) {
    const byte = input[at]!;
    at = byte === QUOTE ? skipString(at) : at + 1;
    if (byte === OPEN_BRACKET) depth++;
    if (byte === CLOSE_BRACKET && --depth === 0) return at;
  }
  return -1;
}

// Each of these finds a step's value from `at` on. It returns where the literal after the value must be, or -1.

function findJson(step: Step, at: number): number {
  let end = at;
  if (input[at] === QUOTE) {
    end = findStop(at + 1, QUOTE);
    if (input[end] === QUOTE) {
      step.start = at + 1;
      step.end = end;
      step.form = Form.Plain;
      return end + 1;
    }
    end = skipString(at);
  } else if (input[at] === OPEN_BRACKET) end = skipList(at);
  else if (input[at] === OPEN_BRACE) return -1;
  else while (input[end]! > SPACE && input[end] !== COMMA && input[end] !== CLOSE_BRACE) end++;
  step.start = at;
  step.form = Form.Json;
  return (step.end = end);
}

function findCell(step: Step, at: number): number {
  const quoted = input[at] === QUOTE;
  const end = (step.end = findStop((step.start = quoted ? at + 1 : at), quoted ? QUOTE : step.stop));
  if (quoted) return input[end] === QUOTE ? end + 1 : -1;
  // Space around a cell is trimmed, and not all of it is ASCII.
  const trimmed = end === at || ((input[at]! - 0x21) >>> 0 < 0x5f && (input[end - 1]! - 0x21) >>> 0 < 0x5f);
  return trimmed ? end : -1;
}

function findWord(step: Step, at: number): number {
  let end = findStop((step.start = at), step.stop);
  while (end < at + step.minLength && input[end] === step.stop) end = findStop(end + 1, step.stop);
  if ((end === at && step.stop !== QUOTE) || input[end - 1] === COMMA) return -1;
  if (step.unlessPair) for (let inside = at; inside < end; inside++) if (input[inside] === EQUALS) return -1;
  if (
    step.unlessDuration &&
    isDigit(at) &&
    ((input[end - 4] === DOT && isDigit(end - 3) && Number(input.toString('latin1', at, end)) >= 0) ||
      input[end - 1] === 0x73)
  )
    return -1;
  return (step.end = end);
}

function findText(step: Step, at: number): number {
  const { stop, after } = step;
  while (step.padded && input[at] === SPACE) at++;
  let end = findStop((step.start = at), stop);
  while (
    input[end] === stop &&
    stop !== QUOTE &&
    stop !== NEWLINE &&
    (end < at + step.minLength || !after.isAt(end))
  )
    end = findStop(end + 1, stop);
  const inList =
    stop === SPACE && (input[end - 1] === COMMA || input[end + 1] === COLON || input[end - 1] === COLON);
  return inList || end < at + step.minLength ? -1 : (step.end = end);
}

const PUNCTUATION = new Uint8Array(256);
for (const byte of Buffer.from('[](){},|= \t')) PUNCTUATION[byte] = 1;

function isPlain({ start, end, plainOnly }: Step): boolean {
  const delimiter = plainOnly!.charCodeAt(0);
  if (delimiter === SPACE && input[start] === SLASH) return findStop(start, SPACE) >= end;
  if (delimiter !== SPACE && start < end && (PUNCTUATION[input[start]!] || input[end - 1] === SPACE))
    return false;
  // In a cell, only its first word could be a label.
  let inLabel = input[start]! > COLON;
  for (let at = start; at < end; at++) {
    const byte = input[at]!;
    if (
      delimiter === SPACE
        ? PUNCTUATION[byte]
        : byte === delimiter || (inLabel && (byte === EQUALS || (byte === COLON && input[at + 1] !== SLASH)))
    )
      return false;
    inLabel &&= byte !== SLASH && byte !== SPACE;
  }
  return true;
}

/** A layout, ready to be run over the input. */
class Program {
  private readonly lead: Literal;
  private readonly steps: Step[];
  private readonly writes: { step: Step; writer: OutputWriter }[];
  private readonly syntax: Layout['syntax'];
  private readonly constants: Fields | undefined;

  constructor(
    readonly key: string,
    { syntax, lead, fields, constants, decimalMark }: Layout,
    private readonly builder: ChunkBuilder,
    private readonly context: ParseContext,
    private readonly onHash: ((hash: number) => void) | undefined,
  ) {
    [this.syntax, this.constants, this.lead] = [syntax, constants, new Literal(Buffer.from(lead))];
    this.steps = fields.map(
      (
        { after, minLength = 0, unlessPair = false, unlessDuration = false, padded = false, plainOnly },
        index,
      ) => ({
        after: new Literal(Buffer.from(after)),
        // The last word or cell must not take in a further one.
        stop: (
          after ||
          (syntax === 'text' ? '\n' : syntax === 'csv' ? fields[index - 1]?.after : ' ') ||
          '\n'
        ).charCodeAt(0),
        minLength,
        unlessPair,
        unlessDuration,
        padded,
        plainOnly,
        start: 0,
        end: 0,
        form: Form.Plain,
      }),
    );
    this.writes = fields
      .flatMap(({ outputs }, index) =>
        outputs.map((output) => ({
          step: this.steps[index]!,
          writer: new OutputWriter(output, builder, context, decimalMark),
        })),
      )
      .sort((a, b) => (a.writer.output.order ?? 0) - (b.writer.output.order ?? 0));
  }

  /** Adds the line at `from` as an event, and returns where the next begins; or -1 if it does not fit. */
  run(from: number): number {
    const { steps, writes, syntax, builder } = this;
    if (!this.lead.isAt(from)) return -1;
    let at = from + this.lead.length;
    for (let index = 0; index < steps.length; index++) {
      const step = steps[index]!;
      at =
        syntax === 'words'
          ? findWord(step, at)
          : syntax === 'json'
            ? findJson(step, at)
            : syntax === 'text'
              ? findText(step, at)
              : findCell(step, at);
      if (at < 0 || !step.after.isAt(at) || (step.plainOnly !== undefined && !isPlain(step))) return -1;
      at += step.after.length;
    }
    if (!endsLine(at) || at - from > MAX_LINE_BYTES) return -1;

    const row = builder.rows;
    let time = NaN;
    for (let index = 0; index < writes.length; index++) {
      const { step, writer } = writes[index]!;
      if (!writer.write(row, step.start, step.end, step.form)) return this.takeBack(row);
      if (writer.isTime) time = writer.time;
    }
    this.onHash?.(hashBytes(words, from, at));
    builder.endRow(Number.isNaN(time) ? this.context.arrival.time() : time);
    if (this.constants) builder.extend(this.constants);
    return at + (input[at] === RETURN ? 2 : 1);
  }

  private takeBack(row: number): -1 {
    for (const { writer } of this.writes) for (const column of writer.columns) column.unset(row);
    return -1;
  }
}

/**
 * Reads lines that fit a known layout straight from bytes into columns. It takes a line only if the general parser
 * would read the same from it, which property tests check, and learns layouts from the lines that it has left to that.
 */
export class Scanner {
  private programs: Program[] = [];
  private generation = 0;
  private misses = 0;
  private learningGap = 1;

  /** `onHash` gets the hash of each line that is read. */
  constructor(
    private readonly builder: ChunkBuilder,
    private readonly context: ParseContext,
    private readonly onHash?: (hash: number) => void,
  ) {}

  get isReady(): boolean {
    return this.programs.length > 0;
  }

  /** Reads the line that begins at `at` in the loaded input. Returns where the next begins, or -1. */
  scan(at: number): number {
    const { builder } = this;
    builder.beginRow();
    if (builder.generation !== this.generation) this.forget();
    // Comments, and lines that are cleaned before they are parsed, begin with these.
    if (input[at]! <= SPACE || input[at] === HASH || input[at] === 0xef) return -1;
    const { programs } = this;
    for (let index = 0; index < programs.length; index++) {
      const next = programs[index]!.run(at);
      if (next < 0) continue;
      if (index > 0) programs.unshift(...programs.splice(index, 1));
      else if (this.learningGap > 1 && this.misses === 0) this.learningGap--;
      return next;
    }
    return -1;
  }

  /** Offers the layout of a line that the general parser has read. It is asked for ever more rarely while that does not help. */
  offer(layoutOf: () => Layout | undefined): void {
    if (++this.misses < this.learningGap) return;
    this.misses = 0;
    this.learningGap = Math.min(MAX_LEARNING_GAP, 2 * this.learningGap);
    const layout = layoutOf();
    const key = JSON.stringify(layout, (_, value: unknown) =>
      typeof value === 'bigint' ? String(value) : value,
    );
    if (!layout || this.programs.some((program) => program.key === key)) return;
    if (layout.fields.some(({ after }) => after.charCodeAt(0) > 0x7f)) return;
    if (this.builder.generation !== this.generation) this.forget();
    this.programs = [
      new Program(key, layout, this.builder, this.context, this.onHash),
      ...this.programs,
    ].slice(0, MAX_LAYOUTS);
  }

  forget(): void {
    [this.programs, this.generation, this.learningGap] = [[], this.builder.generation, 1];
  }
}
