// Where a stack trace begins and ends, and what it says was thrown.

import { frameIn, framesIn, functionOf, MAX_LINE } from './frames.ts';

const NAME = String.raw`[A-Za-z_$][\w$]*(?:(?:\.|\\{1,2}|::)[A-Za-z_$][\w$]*)*`;

/** An exception's type where it opens a line, follows a colon or is in brackets. */
const TYPE = new RegExp(
  String.raw`(?:^\s*|[:.] |" |[(|] ?|Uncaught | (?=\w+\.[\w.]+Exception: ))(?=[\w$.:\\]*(?:Exception|Error|Throwable|Fault|Timeout|Invalid|NotFound|Errno::))(${NAME})(?=:(?!:)|\s*$| \[[A-Z_]+\]:| \(0x|\(code| \(|\)$)`,
);

const PYTHON_START = /^\s*(\+ Exception Group )?Traceback \(most recent call last\)/;
const PYTHON_END = new RegExp(`^(${NAME})(?::|$)`);
/** Among other programs' lines, only a name that looks like a class ends a traceback. */
const PYTHON_EXCEPTION =
  /^(\w+\.)*([A-Z]+[a-z]+[A-Z]\w*|(?<=\.)[A-Z][a-z]+|\w*(Error|Exception|error|timeout)|Http404)(: |:?$)/;
const PYTHON_CHAIN = /^(During handling of|The above exception)/;
/** PHP's errors that are not thrown have no class. */
const PHP_ERROR = /\b(?:Parse|Fatal) error(?=: )/;
const PHP_UNCAUGHT = /\bFatal error: +Uncaught (?:exception ')?([\w\\]+)/;
const GO_START = /^(panic|fatal error): |http: panic serving/;
const RUST_START = /^thread '.*' (\(\d+\) )?panicked at /;
/** Rails writes `Type (message):`, and Ruby itself `message (Type)`. Such a type need not end in `Error`. */
const RUBY_TYPE = /^\s*((?:[A-Z]\w*::)*[A-Z]\w+) \(.*\):?$|\(((?:[A-Z]\w+::)*[A-Z]\w+)\)$/;
/** What a runtime prints when nothing has caught an exception. */
const UNCAUGHT =
  /^(Exception in thread|Unhandled exception|Unhandled Exception|(PHP )?Fatal error: |Node\.js v\d|terminate called |(Aborted|Segmentation fault)( \(core dumped\))?$)/;
const RUBY_CRASH = /^\S+\.rb:\d+:in .* \([A-Z][\w:]+\)$/;

const BRIDGE =
  /^(Caused by|During handling of|The above exception|Stack trace:|stack backtrace:|note: (run with|Some details)|\[stacktrace\]|\[previous exception\]|\[signal |goroutine \d+|exit status \d|Node\.js v\d|Next \w|#\d+ |"\}|\}$)/;

const COMMON_FILE =
  /^(__init__|index|main|mod|lib|page|base|api|client|admin|(view|model|form|task|util|helper|handler|service|controller|route|router|serializer|signal|schema|action|resolver)s?)\./i;

export interface Trace {
  type: string;
  /** The innermost frame that is not a library's, as `pay.py:41`, and the name of its function. */
  frame: string | null;
  function: string | null;
  /** The folder of that frame's file, if the file's name is one that a project has many of. */
  folder: string | null;
  /** The index of the line at which it begins. */
  start: number;
}

/** Whether a line shows that a trace was printed by a crash, and not by a logger. */
export const isCrashLine = (line: string): boolean =>
  UNCAUGHT.test(line) || RUBY_CRASH.test(line) || GO_START.test(line) || RUST_START.test(line);

/** Python prints a traceback from the frame that caught it. One that starts at the program's top level was most likely not caught. */
export function reachesTopLevel(lines: string[]): boolean {
  const start = lines.findLastIndex((line) => PYTHON_START.test(line));
  return start >= 0 && /, in (<module>|_run_module_as_main)\s*$/.test(lines[start + 1] ?? '');
}

/** Whether a line can be the first of a trace that a runtime prints by itself. Node begins with the place. */
export const beginsTrace = (line: string): boolean =>
  isCrashLine(line) ||
  PYTHON_START.test(line) ||
  /^([\w$]+\.)*[\w$]*(Exception|Error)(: | \[\w+\]: )|^\S+\.[cm]?[jt]s:\d+$|^\S+\.rb:\d+:in /.test(line);

/** Whether a line is plainly within a trace. */
export const isTraceLine = (line: string): boolean =>
  /^\s/.test(line) || BRIDGE.test(line) || beginsTrace(line) || /\.rb:\d+:in /.test(line);

/** Whether a line that is not indented goes on with a trace whose lines so far are `lines`. */
export const continuesTrace = (line: string, lines: string[]): boolean =>
  BRIDGE.test(line) ||
  isCrashLine(line) ||
  PYTHON_START.test(line) ||
  isTraceOpen(lines) ||
  (lines.length < 3 && /^[\w$]+(\.[\w$]+)+(Exception|Error)\b/.test(line)) ||
  /^([\w-]+ \(\d\S*\) )?\S+\.rb:\d+:in /.test(line) ||
  /^\S+\.[cm]?[jt]s:\d+$/.test(line) ||
  (lines.slice(-2).some((before) => /^\s*\^+$/.test(before)) && beginsTrace(line)) ||
  (RUST_START.test(lines.at(-1)!) && lines.at(-1)!.endsWith(':')) ||
  (/\)$|^created by /.test(line) && /^goroutine |^\t\S+\.go:/.test(lines.at(-1)!));

export const beginsTraceback = (line: string): boolean => PYTHON_START.test(line);

/** Whether a line begins a Python traceback, or goes on with the one in `lines`, up to the exception's own line. */
export const belongsToTraceback = (line: string, lines: string[]): boolean =>
  PYTHON_START.test(line) ||
  (lines.length > 0 &&
    (PYTHON_CHAIN.test(line) || (isTraceOpen(lines) && (/^\s/.test(line) || PYTHON_EXCEPTION.test(line)))));

/** Whether more of a trace must come: Python names the exception last. */
export function isTraceOpen(lines: string[]): boolean {
  const start = lines.findLastIndex((line) => PYTHON_START.test(line));
  return start >= 0 && lines.slice(start + 1).every((line) => !/^\S/.test(line));
}

/** The type that a line names as thrown. A frame's file may be named after an exception, so a frame names none. */
function typeIn(line: string): string | undefined {
  if (/^\s+at |^\s*--->/.test(line) || (/^\s/.test(line) && frameIn(line))) return undefined;
  const ruby = RUBY_TYPE.exec(line);
  return (TYPE.exec(line)?.[1] ?? ruby?.[1] ?? ruby?.[2])?.replaceAll('\\\\', '\\');
}

/** Where a trace begins and what it throws, given the lines of its first and last frames. */
function thrownIn(lines: string[], first: number, last: number): { start: number; type?: string } {
  const python = lines.findIndex((line) => PYTHON_START.test(line));
  if (python >= 0) {
    const ends = lines.slice(last).map((line) => PYTHON_END.exec(line.replace(/^\s+\| (?=\S)/, ''))?.[1]);
    return { start: python, type: ends.find(Boolean) };
  }
  const panic = lines.findIndex((line) => GO_START.test(line) || RUST_START.test(line));
  if (panic >= 0)
    return { start: panic, type: lines[panic]!.includes('runtime error') ? 'runtime.Error' : 'panic' };
  // The nearest to the frames is the exception's own line. An earlier one may be a message that mentions a type.
  const types = lines.slice(0, first + 1).map(typeIn);
  const start = types.findLastIndex(Boolean);
  if (start >= 0) return { start, type: types[start] };
  const uncaught = PHP_UNCAUGHT.exec(lines[first]!)?.[1]!.replaceAll('\\\\', '\\');
  return { start: first, type: uncaught ?? PHP_ERROR.exec(lines[first]!)?.[0] };
}

export function traceIn(given: string[]): Trace | undefined {
  const lines = given.map((line) => line.slice(0, MAX_LINE));
  const frames = framesIn(lines);
  if (frames.length === 0) return undefined;
  const { start, type } = thrownIn(lines, frames[0]!.at, frames.at(-1)!.at);
  // A message that only names a place in the code, as PHP's warnings do, has thrown nothing.
  if (!type && frames.at(-1)!.at === 0) return undefined;
  if (PYTHON_START.test(lines[start]!)) frames.reverse();
  const frame = frames.find(({ isOwn }) => isOwn) ?? frames.find(({ file }) => file);
  const [file = '', folder] = frame?.file!.split(/[\\/]/).reverse() ?? [];
  return {
    start,
    type: (type ?? 'Exception').slice(0, 200),
    frame: frame ? `${file.slice(0, 100)}:${frame.line}` : null,
    // A folder that is named after a release or a build changes with each deploy.
    folder:
      folder && COMMON_FILE.test(file) && !/\d{3}|\d\.\d|^[\da-f]{7,}$/.test(folder)
        ? folder.slice(0, 100)
        : null,
    function: functionOf(frame ?? frames[0]!, lines),
  };
}
