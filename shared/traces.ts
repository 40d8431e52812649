// Stack traces, as Python, Java, .NET, Node, PHP, Ruby and Go print them.

/** Each gives a frame's file and line, and its function where that tells whose code it is. */
const FRAMES = [
  /^\s*(?:\| +)?File "(?<file>[^"]+)", line (?<line>\d+)/,
  /^\s*at (?<name>\S+) ?\((?<file>[\w$-]+\.(?:java|kt|scala|groovy|clj)):(?<line>\d+)\)/,
  /^\s*at (?<name>[^(]+)\(.*\) in (?<file>.+):line (?<line>\d+)/,
  /^\s*at (?:[^(]*\()?(?<file>[^()]+?):(?<line>\d+):\d+\)?(?: \{)?$/,
  /(?:^#\d+ |\b(?:in|at) )(?<file>(?:[A-Z]:\\|\/)[^:()'"]{0,300}?\.(?:php|inc|phtml)|\S+\.php)(?::|\(| on line )(?<line>\d+)/,
  /(?:^|\s)(?<file>[^\s:]+\.e?rb):(?<line>\d+):in [`']/,
  /^\t(?<file>\S+\.go):(?<line>\d+)/,
  /^\s+at (?<name>[\w$.<>/`+[\],]+)\(/,
];

const LIBRARY_FILE =
  /(^|[\\/])(node_modules|(site|dist)-packages|vendor|gems|lib[\\/](python|ruby)[\d.]*|pkg[\\/]mod|go[\d.-]*[\\/]src|Python\d+[\\/]Lib)[\\/]|^(node:|internal[\\/]|<|runtime[\\/]|net[\\/]http[\\/])/;

const LIBRARY_NAME =
  /^(?:[\w.@]*\/)*(javax?|jdk|sun|jakarta|kotlinx?|scala|reactor|okhttp3|feign|com\.(sun|mysql|zaxxer|fasterxml|google)|org\.(springframework|apache|hibernate|eclipse|junit|postgresql|glassfish)|io\.(netty|undertow|grpc)|System|Microsoft|Npgsql|Newtonsoft)\./;

const NAME = String.raw`[A-Za-z_$][\w$]*(?:(?:\.|\\{1,2}|::)[A-Za-z_$][\w$]*)*`;

/** An exception's type where it opens a line, follows a colon or is in brackets. */
const TYPE = new RegExp(
  String.raw`(?:^\s*|[:.] |" |\(|Uncaught )(?=[\w$.:\\]*(?:Exception|Error|Throwable|Fault|Timeout|Invalid|NotFound|Errno::))(${NAME})(?=:(?!:)|\s*$| \[[A-Z_]+\]:| \(0x|\(code| \(|\)$)`,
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

const BRIDGE =
  /^(Caused by|During handling of|The above exception|Stack trace:|\[stacktrace\]|\[previous exception\]|goroutine \d+|Next \w|#\d+ |"\}|\}$)/;

const MAX_LINE = 2000;

export interface Trace {
  type: string;
  /** The innermost frame that is not a library's, as `pay.py:41`. */
  frame: string | null;
  /** The index of the line at which it begins. */
  start: number;
}

function frameIn(line: string): Record<string, string | undefined> | undefined {
  for (const pattern of FRAMES) {
    const found = pattern.exec(line);
    if (found) return found.groups;
  }
  return undefined;
}

/** Whether a line that is not indented goes on with a trace whose lines so far are `lines`. */
export const continuesTrace = (line: string, lines: string[]): boolean =>
  BRIDGE.test(line) ||
  PYTHON_START.test(line) ||
  isTraceOpen(lines) ||
  (lines.length < 3 && /^[\w$]+(\.[\w$]+)+(Exception|Error)\b/.test(line)) ||
  /^\S+\.rb:\d+:in /.test(line) ||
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

export function traceIn(given: string[]): Trace | undefined {
  const lines = given.map((line) => line.slice(0, MAX_LINE));
  const frames = lines.flatMap((line, at) => {
    const frame = frameIn(line);
    return frame ? { at, file: frame.file, line: frame.line, name: frame.name } : [];
  });
  if (frames.length === 0) return undefined;
  const python = lines.findIndex((line) => PYTHON_START.test(line));
  const go = lines.findIndex((line) => GO_START.test(line));
  let [start, type] = [frames[0]!.at, 'Exception'];
  if (python >= 0) {
    start = python;
    type =
      lines
        .slice(frames.at(-1)!.at)
        .map((line) => PYTHON_END.exec(line.replace(/^\s+\| (?=\S)/, ''))?.[1])
        .find(Boolean) ?? type;
    frames.reverse();
  } else if (go >= 0) [start, type] = [go, lines[go]!.includes('runtime error') ? 'runtime.Error' : 'panic'];
  else {
    // The nearest to the frames is the exception's own line. An earlier one may be a message that mentions a type.
    const named = lines
      .slice(0, start + 1)
      // A frame's file may be named after an exception.
      .map((line) => (/^\s+at /.test(line) ? '' : line))
      .map((line) => TYPE.exec(line)?.[1] ?? /\(((?:[A-Z]\w+::)*[A-Z]\w+)\)$/.exec(line)?.[1]);
    const at = named.findLastIndex((name, n) => name && !/^\s*--->/.test(lines[n]!));
    if (at >= 0) [start, type] = [at, named[at]!.replaceAll('\\\\', '\\')];
    else
      type =
        PHP_UNCAUGHT.exec(lines[start]!)?.[1]!.replaceAll('\\\\', '\\') ??
        PHP_ERROR.exec(lines[start]!)?.[0] ??
        type;
  }
  const placed = frames.filter(({ file }) => file);
  const { file, line } =
    placed.find(({ file, name = '' }) => !LIBRARY_FILE.test(file!) && !LIBRARY_NAME.test(name)) ??
    placed[0] ??
    {};
  return {
    start,
    type: type.slice(0, 200),
    frame: file ? `${file.split(/[\\/]/).at(-1)!.slice(0, 100)}:${line}` : null,
  };
}

/** The indexes of the lines that are frames of the application's own code. */
export const ownFramesIn = (lines: string[]): number[] =>
  lines.flatMap((line, at) => {
    const { file, name = '' } = frameIn(line.slice(0, MAX_LINE)) ?? {};
    return file && !LIBRARY_FILE.test(file) && !LIBRARY_NAME.test(name) ? at : [];
  });
