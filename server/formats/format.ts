import type { Json } from '../../shared/columns.ts';
import type { Block, Declared, Row } from '../events.ts';

/** An event, the reason why the line is rejected, or nothing for a line that holds no event. */
export type Parsed = Row | string | undefined;

export interface Parser {
  parse(line: string): Parsed;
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
  parser(state: Json): Parser;
}
