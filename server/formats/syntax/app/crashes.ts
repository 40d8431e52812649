// A program that logs JSON or pairs prints a crash as plain text, which belongs to the record before it.

import { LEVEL_FIELD, MESSAGE_FIELD, OUTCOME, type Json } from '../../../../shared/columns.ts';
import { beginsTrace } from '../../../../shared/traces.ts';
import { hasField, type Fields, type Row } from '../../../events/row.ts';
import { parseJson, writeJson } from '../../values/json.ts';
import type { ParseContext } from '../../values/settings.ts';
import { MAX_CHARACTERS, MAX_LINES, waitFor } from './parser.ts';
import { traceColumns } from './tracebacks.ts';
import { withOuter, type Parser } from '../format.ts';

/** The last record as JSON, the line that it was read from, and the lines of a trace after it. */
type HeldRecord = { event: string; line: string; trace: string[] };

function withCrash(event: Row, lines: string[]): Row {
  if (lines.length === 0) return event;
  const crash: Fields = { ...traceColumns(lines), stack: lines.join('\n') };
  // The record may have a trace of its own, and keeps it.
  if (event.stack) return { ...event, [OUTCOME]: 'error', stack: `${event.stack}\n${crash.stack}` };
  return { ...event, ...crash, [OUTCOME]: 'error' };
}

/** Whether most have a level and a message, and none has a request's status. A job may have a status in words. */
function areLoggersRecords(records: Fields[]): boolean {
  const isRequest = (fields: Fields) =>
    Object.entries(fields).some(
      ([name, value]) => /status/i.test(name) && /^[1-5]\d\d\b/.test(String(value)),
    );
  const logged = records.filter((fields) => hasField(fields, MESSAGE_FIELD) && hasField(fields, LEVEL_FIELD));
  return logged.length > records.length / 2 && !records.some(isRequest);
}

/** What to add to a parser's first state, so that it looks for crashes if its records are a logger's. */
export const mayCrash = (sample: Fields[]): { held?: null } =>
  areLoggersRecords(sample) ? { held: null } : {};

/** `own`, holding each record until the next line shows whether a trace follows it. `isRecord` tells where a trace ends. */
export function withCrashes(
  own: Parser,
  state: Json,
  context: ParseContext,
  isRecord: (line: string) => boolean,
): Parser {
  const saved = (state as { held?: HeldRecord | null } | null)?.held;
  if (saved === undefined || context.probing) return own;
  let held = saved ? { ...saved, event: parseJson(saved.event) as Row, trace: [...saved.trace] } : undefined;
  let size = held?.trace.join('').length ?? 0;
  let releasedLine: string | undefined;

  function release(): Row | undefined {
    const row = held && withCrash(held.event, held.trace);
    [releasedLine, held, size] = [held?.line, undefined, 0];
    return row;
  }

  return {
    ...own,
    parse(line, number, outer) {
      const isTrace = held?.trace.length ? !isRecord(line) : beginsTrace(line);
      if (isTrace && (held?.trace.length ?? 0) < MAX_LINES && (size += line.length) <= MAX_CHARACTERS) {
        // A crash that comes after the last record was stored is an event of its own.
        held ??= {
          event: withOuter({ time: context.arrival.time(), message: line }, outer),
          line,
          trace: [],
        };
        return void held.trace.push(line);
      }
      const parsed = own.parse(line, number);
      if (typeof parsed !== 'object') return parsed;
      const [before, events] = [
        release(),
        [parsed].flat().map((row) => (typeof row === 'string' ? row : withOuter(row, outer))),
      ];
      if (typeof events.at(-1) === 'object') held = { event: events.pop() as Row, line, trace: [] };
      return before ? [before, ...events] : events;
    },
    holdsFor: () => held && waitFor([held.line, ...held.trace], false),
    release,
    identify: () => releasedLine,
    state: () => ({
      ...(own.state() as Record<string, Json>),
      held: held ? { ...held, event: writeJson(held.event), trace: [...held.trace] } : null,
    }),
  };
}
