import { OUTCOME } from '../../../../shared/columns.ts';
import { beginsTraceback } from '../../../../shared/traces.ts';
import type { Declared } from '../../../events/batch.ts';
import type { Fields, Row } from '../../../events/row.ts';
import { clientOf, setRequest } from '../../values/request.ts';
import type { ParseContext } from '../../values/settings.ts';
import { parseAnyTime } from '../../values/timestamps.ts';
import { MAX_CHARACTERS, waitFor } from '../app/parser.ts';
import { traceColumns, Traceback } from '../app/tracebacks.ts';
import { lineFormat, withOuter, type Format, type Outer, type Parsed, type Parser } from '../format.ts';

const COLUMNS: Declared = {
  level: 'text',
  client: 'text',
  request: 'text',
  message: 'text',
  pattern: 'text',
};
const MAX_PATTERN = 200;

/** The message with what varies from one occurrence to the next collapsed, to group by. */
export const patternOf = (message: string): string =>
  message
    .slice(0, 5 * MAX_PATTERN)
    .replace(/"[^"]*"|(?<!\w)'[^']*'/g, '"…"')
    .replace(
      /\b\d{1,3}(\.\d{1,3}){3}(:\d+)?|\[?(?<![\w:])[\da-f]{0,4}(:[\da-f]{0,4}){2,7}(?![\w:])(\]:\d+|\])?/gi,
      '<address>',
    )
    .replace(/\b[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\b|\b(0x)?(?=[a-f]*\d)[\da-f]{12,}\b/gi, '<id>')
    .replace(/(?<=: )\/\S+/g, '<path>')
    // An error's own number, as in `(111: Connection refused)` or `AH01276`, is what tells it from another.
    .replace(/(?<![\w.])(?<!\()\d+(\.\d+)?|(?<=\()\d+(?![\d:)])/g, '<n>')
    .slice(0, MAX_PATTERN);

function rowOf(
  stamp: string,
  context: ParseContext | undefined,
  fields: Record<string, string | undefined>,
): Parsed {
  const time = parseAnyTime(stamp, context);
  if (time === undefined) return `${JSON.stringify(stamp)} is not a valid time`;
  const row: Row = { time, pattern: patternOf(fields.message!) };
  for (const [name, text] of Object.entries(fields)) row[name] = text || null;
  const request: Row = { time };
  if (fields.request) setRequest(request, fields.request);
  return { ...row, client: clientOf(fields.client), request_path: request.path ?? null };
}

const NGINX = /^(\d{4}\/\d\d\/\d\d \d\d:\d\d:\d\d) \[(\w+)\] \d+#\d+: (?:\*\d+ )?(.*)$/s;

function parseNginx(line: string, context?: ParseContext): Parsed {
  const [, stamp, level, text] = NGINX.exec(line) ?? [];
  if (!stamp) return "expected a time and a [level], as in nginx's error log";
  const start = text!.search(/, (client|server): /);
  const details =
    start < 0
      ? []
      : [
          ...text!
            .slice(start)
            .matchAll(/, (client|server|request|upstream|host|referrer): (?:"([^"]*)"|([^,]*))/g),
        ];
  const fields = Object.fromEntries(details.map(([, name, quoted, bare]) => [name, quoted ?? bare]));
  return rowOf(stamp, context, { level, message: start < 0 ? text : text!.slice(0, start), ...fields });
}

const APACHE =
  /^\[(\w{3} \w{3} [ \d]?\d [\d:.]{8,15} \d{4})\] \[(?:([\w-]*):)?(\w+)\] (?:\[pid [^\]]*\] )?(.*)$/s;

function parseApache(line: string, context?: ParseContext): Parsed {
  const [, stamp, module, level, text] = APACHE.exec(line) ?? [];
  if (!stamp) return "expected [time] and [level], as in Apache's error log";
  const [tag = '', address] = /\[(?:client|remote) (\S+)\] /.exec(text!) ?? [];
  const [message, referrer] = text!.replace(tag, '').split(/, referer:? (\S+)$/);
  // From 2.4 on the port is always there, also after an IPv6 address.
  const client = module === undefined ? address : address?.replace(/:\d+$/, '');
  return rowOf(stamp, context, { level, module, client, message, referrer });
}

/** What mod_wsgi, mod_cgi, mod_fcgid and FastCGI put before a program's own words. */
const RELAYED =
  /^(?:AH\d+: )?(?:mod_fcgid: stderr: |stderr from [^:]*: |Got error '|FastCGI sent in stderr: ")?/;
const PHP_FAILURE =
  /(?:PHP )?(?:Parse|Fatal|Recoverable fatal) error: .*?(?=; ?PHP message: |\\n?PHP message: |$)/s;
/** The lines of a PHP trace after its first. nginx passes them on as they are. */
const PHP_FRAME = /^(Stack trace:|#\d+ |\s+thrown in |PHP message: )/;

/** The exception in a message that passes on one of PHP's errors. Apache writes its line breaks as `\n`. */
function phpFailureIn(message: string): Fields | undefined {
  const [failure] = message.includes(' error: ') ? (PHP_FAILURE.exec(message) ?? []) : [];
  return failure ? traceColumns(failure.split(/\n|\\n(?=Stack trace|#\d|\s|Next |$)/)) : undefined;
}

/** `writer` is the process and thread whose traceback is being gathered. */
type State = { last?: number; traceback?: string[]; writer?: string };

/** Each line is an event. The one that names a program's exception also gets its type, its frame and its trace. */
function withExceptions(own: Parser, saved: State): Parser {
  let { last, writer } = saved;
  const traceback = new Traceback([...(saved.traceback ?? [])]);
  return {
    ...own,
    parse(line) {
      let row = own.parse(line) as Row | string;
      const said = typeof row === 'string' ? line : String(row.message ?? '').replace(RELAYED, '');
      const pid = /\[pid [^\]]*\]/.exec(line.slice(0, 200))?.[0];
      if (beginsTraceback(said)) [writer, traceback.lines] = [pid, []];
      const isPython = (pid ?? writer) === writer && traceback.add(said);
      if (typeof row === 'string') {
        // What a program writes by itself has no time.
        if (last === undefined || !(isPython || PHP_FRAME.test(line) || phpFailureIn(line))) return row;
        row = { time: last, message: line, pattern: patternOf(line) };
      }
      last = row.time;
      const thrown = isPython ? traceback.take() : phpFailureIn(said);
      return thrown ? { ...row, [OUTCOME]: 'error', ...thrown } : row;
    },
    state: () =>
      last === undefined ? null : { last, traceback: [...traceback.lines], ...(writer && { writer }) },
  };
}

/** nginx quotes what PHP-FPM has said with its line breaks, and names the request after the closing quote. */
const isQuoteOpen = (text: string): boolean =>
  /FastCGI sent in stderr: "/.test(text) && !/" while [a-z]+/.test(text);

/** `own`, with the lines of such a quotation as one record. */
function withQuotations(own: Parser, saved: { quoted?: string; source?: string }): Parser {
  let { quoted, source } = saved;
  let identity: string | undefined;
  const read = (text: string, outer?: Outer) => {
    const row = own.parse(text) as Row | string;
    return typeof row === 'string' ? row : withOuter(row, outer);
  };
  function release(): Row | undefined {
    const row = quoted === undefined ? undefined : read(quoted, { source });
    [identity, quoted] = [quoted, undefined];
    return typeof row === 'string' ? undefined : row;
  }
  return {
    ...own,
    parse(line, _, outer) {
      if (quoted !== undefined && !NGINX.test(line) && quoted.length < MAX_CHARACTERS)
        return isQuoteOpen((quoted += `\n${line}`)) ? undefined : release();
      const before = release();
      const isOpening = isQuoteOpen(line) && typeof parseNginx(line) === 'object';
      if (isOpening) [quoted, source] = [line, outer?.source];
      return isOpening ? before : before ? [before, read(line, outer)] : read(line, outer);
    },
    holdsFor: () => (quoted === undefined ? undefined : waitFor([quoted], true)),
    release,
    identify: () => identity,
    state: () =>
      quoted === undefined ? own.state() : { ...(own.state() as State), quoted, ...(source && { source }) },
  };
}

/** A container writes its errors among its requests, and then the file is an access log. */
const errorFormat = (name: string, sign: RegExp, parse: typeof parseNginx): Format => ({
  name,
  declared: COLUMNS,
  parser(state, context) {
    const saved = (state ?? {}) as State & Parameters<typeof withQuotations>[1];
    const lines = withExceptions(lineFormat(name, COLUMNS, undefined, parse).parser(null, context), saved);
    return parse === parseNginx && !context?.probing ? withQuotations(lines, saved) : lines;
  },
  fits: (head) => sign.test(head) && !/HTTP\/[\d.]+" \d{3} |docker-entrypoint|^\{/m.test(head),
});

/** Their times are local, and name no zone. */
export const ERROR_LOGS = [
  errorFormat('nginx-error', /\d\d:\d\d:\d\d \[\w+\] \d+#\d+: /, parseNginx),
  errorFormat('apache-error', /:\d\d(\.\d+)? \d{4}\] \[[\w:-]+\] /, parseApache),
];

/** Also inside a prefix, as in `nginx-error in syslog`. */
export const isErrorLog = (format: string): boolean => /^(nginx|apache)-error\b/.test(format);
