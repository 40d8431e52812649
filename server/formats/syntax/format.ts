import type { Interpretation } from '../../../shared/api/sources.ts';
import { LOG_SOURCE, type Json } from '../../../shared/columns.ts';
import type { Declared } from '../../events/batch.ts';
import type { Fields, Row } from '../../events/row.ts';
import type { Layout } from '../layouts/layout.ts';
import type { RecordInterpreter } from '../meaning/interpreter.ts';
import type { SplitterClass } from '../records/splitter.ts';
import type { TimeOrigin } from '../values/event-time.ts';
import type { ParseContext, ParseSettings } from '../values/settings.ts';

/** An event, the reason why the line is rejected, several of those, or nothing for a line that holds no event. */
export type Parsed = Row | string | (Row | string)[] | undefined;

/** What the wrappers around a line say about it. */
export interface Outer {
  /** The wrapper's time, as it is written. */
  stamp?: string;
  /** The machine or container, and the program, that wrote the line. */
  source?: string;
  logger?: string;
  level?: string;
  /** The wrapper's other labels, as they are written. */
  context?: string;
  /** The fields of a shipper's record. They stay with the event. */
  fields?: Fields;
  /** Whether many programs write through the wrapper, so that a line has no layout in common with the one before. */
  isShared?: boolean;
  /** Whether the wrapper is the system's log, which stamps each line as it is written. */
  isSystem?: boolean;
}

/** The general parser for a format. It reads any record, and tells the scanner how to read the usual ones. */
export interface Parser {
  parse(line: string, number?: number, outer?: Outer): Parsed;
  /** Where an event can go on in later lines: how long the input must be quiet before the one that is held counts as whole. */
  holdsFor?(): number | undefined;
  release?(): Row | undefined;
  /** The text that an event which was just given is known by, if that is not the line that was just parsed. */
  identify?(event: Row): string | undefined;
  /** The layout of the line that `parse` has just read, if the scanner can read such lines. */
  layout?(line: string): Layout | undefined;
  /** Changes when the layouts that it has given no longer hold. */
  revision?(): number;
  /** Whether a line that has no newline yet looks complete, once its input has been quiet for so long. */
  isWhole(line: string, quietMs?: number): boolean;
  /** What the lines so far have taught this parser. `Format.parser` resumes from it. */
  state(): Json;
  /** Where the format leaves them to the data: the columns that its events always have, and what gave the last its time. */
  declared?(): Declared | undefined;
  timeOrigin?(): TimeOrigin | null;
  /** Where the format leaves them to the data: which field has which role. */
  interpret?(): Interpretation[];
}

export interface Format {
  name: string;
  declared?: Declared;
  /** Whether input that begins like this is worth trying. Without it, all is. */
  fits?(head: string): boolean;
  /** Whether the user named it. */
  given?: boolean;
  /** The parser's first state, from a look ahead; or why input that fits cannot be read. */
  learn?(head: string, settings: ParseSettings): { state?: Json; problem?: string };
  /** What the beginning of an input leaves unclear, beyond what its parser says. */
  unclear?(head: string, settings: ParseSettings): Interpretation['unclear'];
  /** Whether the beginning of an input leaves the order of day and month to a guess. */
  guessesDateOrder?(head: string): boolean;
  /** Whether a record may go on over several lines. */
  multiline?: boolean;
  /** For records that are not lines. */
  Splitter?: SplitterClass;
  parser(state: Json, context?: ParseContext): Parser;
}

/** Adds to an event the fields and the source that its wrappers give. The wrapper's own fields keep their values. */
export function withOuter(row: Row, outer: Outer | undefined): Row {
  if (outer?.source) row[LOG_SOURCE] ??= outer.source;
  return outer?.fields ? { ...row, ...outer.fields, time: row.time } : row;
}

/** Whether a parser makes a message of any text, so that even an empty line counts as whole in the end. */
export const takesAnyLine = (parser: Parser): boolean => parser.isWhole('', Infinity);

export const hasClosedQuotes = (line: string): boolean =>
  line.replace(/\\./gs, '').split('"').length % 2 === 1;

/** A format whose lines each stand alone. It is tried on input that has a match of `sign`. */
export function lineFormat(
  name: string,
  declared: Declared,
  sign: RegExp | undefined,
  parse: (line: string, context?: ParseContext) => Parsed,
  more: Pick<Parser, 'layout' | 'interpret'> = {},
): Format {
  return {
    name,
    declared,
    fits: sign && ((head) => sign.test(head)),
    parser: (_, context) => ({
      parse: (line) => parse(line, context),
      isWhole: (line) => typeof parse(line, context) === 'object' && hasClosedQuotes(line),
      state: () => null,
      ...more,
    }),
  };
}

/** The parts of a parser that an interpreter answers for. */
export const reportsOf = (
  interpreter: RecordInterpreter,
): Pick<Parser, 'revision' | 'declared' | 'timeOrigin' | 'interpret'> => ({
  revision: () => interpreter.revision,
  declared: () => interpreter.declared,
  timeOrigin: () => interpreter.times.origin,
  interpret: () => interpreter.describe(),
});
