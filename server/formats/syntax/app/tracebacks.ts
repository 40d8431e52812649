// Python's tracebacks in a web server's log, where each of their lines comes by itself among other lines.

import {
  EXCEPTION,
  EXCEPTION_FOLDER,
  EXCEPTION_FRAME,
  EXCEPTION_FUNCTION,
  type Json,
} from '../../../../shared/columns.ts';
import { belongsToTraceback, isTraceOpen, traceIn } from '../../../../shared/traces.ts';
import type { Fields } from '../../../events/row.ts';
import type { Format } from '../format.ts';

const MAX_LINES = 1000;

/** The columns for the stack trace in these lines, if they have one. */
export function traceColumns(lines: string[], trace = traceIn(lines)): Fields | undefined {
  return (
    trace && {
      [EXCEPTION]: trace.type,
      [EXCEPTION_FRAME]: trace.frame,
      [EXCEPTION_FUNCTION]: trace.function,
      ...(trace.folder && { [EXCEPTION_FOLDER]: trace.folder }),
      stack: lines.slice(trace.start).join('\n').trimEnd(),
    }
  );
}

/** Gathers one traceback at a time. `lines` are stored with the position, so a restart does not cut it in two. */
export class Traceback {
  constructor(public lines: string[] = []) {}

  /** Whether the line is part of a traceback. If it is, it is kept. */
  add(line: string): boolean {
    if (!belongsToTraceback(line, this.lines) || this.lines.length >= MAX_LINES) return false;
    this.lines.push(line);
    return true;
  }

  /** Its columns, once its last line has come or it is no longer waited for. It then begins anew. */
  take(isOverdue = false): Fields | undefined {
    const isUnfinished = !isOverdue && isTraceOpen(this.lines) && this.lines.length < MAX_LINES;
    return this.lines.length === 0 || isUnfinished ? undefined : traceColumns(this.lines.splice(0));
  }
}

/** Other workers' requests can come between a traceback and its own. After this many, it had none that failed. */
const MAX_PASSED = 5;

type State = { traceback: string[]; passed?: number; own: Json };

/** `format`, where a traceback belongs to the next request that fails, as in uWSGI's log. */
export const withTracebacks = (format: Format): Format => ({
  ...format,
  parser(state, context) {
    const saved = (state as State | null)?.traceback ? (state as State) : { traceback: [], own: state };
    const [own, traceback] = [format.parser(saved.own, context), new Traceback([...saved.traceback])];
    // A new revision makes the scanner leave the next request to this parser.
    let [gathered, passed] = [0, saved.passed ?? 0];
    return {
      ...own,
      parse(line, number, outer) {
        const parsed = own.parse(line, number, outer);
        if (typeof parsed === 'string') return traceback.add(line) ? void gathered++ : parsed;
        if (!parsed || Array.isArray(parsed) || traceback.lines.length === 0) return parsed;
        if (Number(parsed.status) < 500 && ++passed < MAX_PASSED) return parsed;
        const columns = traceback.take(passed >= MAX_PASSED);
        if (traceback.lines.length === 0) passed = 0;
        return { ...parsed, ...columns };
      },
      layout: (line) => (traceback.lines.length > 0 ? undefined : own.layout?.(line)),
      revision: () => (own.revision?.() ?? 0) + gathered,
      state: () =>
        traceback.lines.length > 0
          ? { traceback: [...traceback.lines], passed, own: own.state() }
          : own.state(),
    };
  },
});
