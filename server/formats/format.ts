import type { Json } from '../../shared/columns.ts';
import type { Block, Declared, Row } from '../events.ts';
import type { Encoding } from './encoding.ts';
import type { Arrival, TimeOrigin } from './event-time.ts';
import type { Receiver, Splitter, SplitState } from './lines.ts';

/** An event, the reason why the line is rejected, several of those, or nothing for a line that holds no event. */
export type Parsed = Row | string | (Row | string)[] | undefined;

export interface ParseContext {
  arrival: Arrival;
  /** The field that the user says holds an event's time. */
  timeField?: string;
}

export interface Parser {
  parse(line: string, number?: number): Parsed;
  /** A quicker way to read many whole lines of UTF-8, each an event. If it gives nothing, they are parsed. */
  parseBlock?(lines: Buffer): Block | undefined;
  /** Whether a line that has no newline yet looks complete. */
  isWhole(line: string): boolean;
  /** What the lines so far have taught this parser. `Format.parser` resumes from it. */
  state(): Json;
}

export interface Format {
  name: string;
  declared?: Declared;
  /** Whether input that begins like this is worth trying. Without it, all is. */
  fits?(head: string): boolean;
  /** For records that are not lines. */
  Splitter?: new (encoding: Encoding, receiver: Receiver, from: SplitState) => Splitter;
  parser(state: Json, context?: ParseContext): Parser;
  /** Where the layout does not fix it: what gave the last event its time. */
  timeOrigin?(state: Json): TimeOrigin | null;
}
