// The frames of a stack trace, as Python, Java, .NET, Node, PHP, Ruby, Go and Rust print them.

/** Each gives a frame's file and line, and its function where that is on the same line. */
const PATTERNS = [
  /^\s*(?:\| +)?File "(?<file>[^"]+)", line (?<line>\d+)(?:, in (?<name>\S+))?/,
  /^\s*at (?<name>\S+) ?\((?<file>[\w$-]+\.(?:java|kt|scala|groovy|clj)):(?<line>\d+)\)/,
  // .NET writes "at", "in" and "line" in the machine's language.
  /^\s*\S{1,10} (?<name>[^(\s]+)\([^()]*\) \S{1,10} (?<file>.+):[^\s\d:]{1,10} (?<line>\d+)\.?\s*$/,
  /^\s*at (?<name>[^(]+)\(.*\) in (?<file>.+):line (?<line>\d+)/,
  /^\s*at (?:(?<name>[^(]*)\()?(?<file>[^()]+?):(?<line>\d+):\d+\)?(?: \{)?$/,
  /\bpanicked at (?:'.*', )?(?<file>\S+\.rs):(?<line>\d+):\d+/,
  /(?:^#\d+ |\b(?:in|at) )(?<file>(?:[A-Z]:\\|\/)[^:()'"]{0,300}?\.(?:php|inc|phtml)|\S+\.php)(?::|\(| on line )(?<line>\d+)/,
  /(?:^|\s)(?<gem>[\w-]+ \(\d[\w.-]*\) )?(?<file>[^\s:]+\.(?:e?rb|rake|haml|slim)):(?<line>\d+):in [`'](?<name>[^']*)/,
  /^\t(?<file>\S+\.go):(?<line>\d+)/,
  /^\s+at (?<name>[\w$.<>/`+[\],]+)\(/,
  /^ {3}[^\s\d]{1,10} (?<name>[A-Z]\w*\.[\w.<>`+[\],|]+)\([^()]*\)$/,
];

const LIBRARY_FILE =
  /(^|[\\/])(node_modules|(site|dist)-packages|vendor|gems|lib[\\/](python|ruby)[\d.]*|pkg[\\/]mod|go[\d.-]*[\\/]src|Python\d+[\\/]Lib|rustc|\.cargo)[\\/]|^(node:|internal[\\/]|<|runtime[\\/]|net[\\/]http[\\/]|library[\\/](std|core|alloc))/;

const LIBRARY_NAME =
  /^(?:[\w.@]*\/)*(javax?|jdk|sun|jakarta|kotlinx?|scala|reactor|okhttp3|feign|com\.(sun|mysql|zaxxer|fasterxml|google)|org\.(springframework|apache|hibernate|eclipse|junit|postgresql|glassfish)|io\.(netty|undertow|grpc)|System|Microsoft|Npgsql|Newtonsoft)\./;

export const MAX_LINE = 2000;

export interface Frame {
  /** The index of its line in the trace. */
  at: number;
  file?: string;
  line?: string;
  /** Its function, with whatever class or package the trace puts before it. */
  name?: string;
  /** Whether it is the application's own code, as against a library's. */
  isOwn: boolean;
}

export function frameIn(text: string, at = 0): Frame | undefined {
  for (const pattern of PATTERNS) {
    const { file, line, name, gem } = pattern.exec(text)?.groups ?? {};
    if (!file && !name) continue;
    const isOwn = file !== undefined && !gem && !LIBRARY_FILE.test(file) && !LIBRARY_NAME.test(name ?? '');
    return { at, file, line, name, isOwn };
  }
  return undefined;
}

export const framesIn = (lines: string[]): Frame[] =>
  lines.flatMap((line, at) => frameIn(line.slice(0, MAX_LINE), at) ?? []);

/** Go and Rust name a frame's function on the line before it. PHP names it in the next frame, as what that one calls. */
function nameBeside({ at, file = '' }: Frame, lines: string[]): string | undefined {
  const before = lines[at - 1] ?? '';
  if (file.endsWith('.go')) return /^(\S+)\([^()]*\)$/.exec(before)?.[1];
  if (file.endsWith('.rs')) return /^\s+\d+: (\S+)/.exec(before)?.[1];
  const caller = lines.slice(at + 1).find((line) => /^#\d+ /.test(line));
  return /(?:\(\d+\)|\[internal function\]): ([^(]+)\(/.exec(caller ?? '')?.[1];
}

/** The bare name of a frame's function. Compilers number lambdas and async methods, and those numbers are left out. */
export function functionOf(frame: Frame, lines: string[]): string | null {
  const name = (frame.name ?? nameBeside(frame, lines) ?? '').replace(/ \[as .*/, '').trim();
  const generated = /lambda\$(\w+)\$\d|<(\w+)>[bdg]__/.exec(name);
  // eslint-disable-next-line regexp/no-super-linear-move -- a trace's lines are cut to MAX_LINE
  const parts = name.replace(/(\.func\d+|\.\d+|\[[^\]]*\]|::\{\{closure\}\})+$/, '').split(/[\s.#:\\/]|->/);
  return (generated?.[1] ?? generated?.[2] ?? parts.at(-1))?.slice(0, 100) || null;
}
