import type { Json } from '../../shared/columns.ts';
import type { Block, Declared, Row } from '../events/batch.ts';
import { ACCESS_COLUMNS } from './access.ts';
import type { Encoding } from './encoding.ts';
import type { Arrival, TimeOrigin } from './event-time.ts';
import type { Receiver, Splitter, SplitState } from './lines.ts';

/** An event, the reason why the line is rejected, several of those, or nothing for a line that holds no event. */
export type Parsed = Row | string | (Row | string)[] | undefined;

/** What the user says about times. */
export interface TimeSettings {
  /** The field that holds an event's time. */
  timeField?: string;
  /** Of times that name no zone. UTC if missing. */
  timezone?: string;
  /** Whether 03/04/2026 has the day or the month first. */
  dateOrder?: 'dmy' | 'mdy';
}

export const timeSettingsOf = ({ timeField, timezone, dateOrder }: TimeSettings): TimeSettings => ({
  timeField,
  timezone,
  dateOrder,
});

export interface ParseContext extends TimeSettings {
  arrival: Arrival;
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
  /** Whether the user named it. */
  given?: boolean;
  /** The parser's first state, from a look ahead; or why input that fits cannot be read. */
  learn?(head: string, settings: TimeSettings): { state?: Json; problem?: string };
  /** For records that are not lines. */
  Splitter?: new (encoding: Encoding, receiver: Receiver, from: SplitState) => Splitter;
  parser(state: Json, context?: ParseContext): Parser;
  /** Where the layout does not fix it: what gave the last event its time. */
  timeOrigin?(state: Json): TimeOrigin | null;
}

/** A format whose lines each stand alone. It is tried on input that has a match of `sign`. */
export function lineFormat(
  name: string,
  declared: Declared,
  sign: RegExp | undefined,
  parse: (line: string, context?: ParseContext) => Parsed,
): Format {
  return {
    name,
    declared,
    fits: sign && ((head) => sign.test(head)),
    parser: (_, context) => ({
      parse: (line) => parse(line, context),
      isWhole: (line) =>
        typeof parse(line, context) === 'object' && line.replace(/\\./gs, '').split('"').length % 2 === 1,
      state: () => null,
    }),
  };
}

/** The columns that a format's events have even where they have no value. A server's own JSON is an access log too. */
export const declaredBy = (
  format: Format | undefined,
  origin: TimeOrigin | null | undefined,
): Declared | undefined => format?.declared ?? (origin?.dialect ? ACCESS_COLUMNS : undefined);

/** For the Sources tab. */
export const labelOf = (name: string, origin: TimeOrigin | null | undefined): string =>
  origin?.dialect ? `${name} (${origin.dialect})` : name;
