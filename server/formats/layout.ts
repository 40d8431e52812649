import type { Row } from '../events/batch.ts';
import { UsageError } from '../runtime/errors.ts';
import { ACCESS_COLUMNS } from './access.ts';
import { lineFormat, type Format, type ParseContext, type Parsed } from './format.ts';
import { setterFor, TIME_VARIABLES } from './variables.ts';

/** Apache's directives in nginx's terms, so that one reader serves both. */
const DIRECTIVES: Record<string, string> = {
  a: '${remote_addr}',
  h: '${remote_addr}',
  l: '${ident}',
  u: '${remote_user}',
  t: '[${time_local}]',
  '{sec}t': '${msec}',
  '{msec}t': '${time_ms}',
  '{usec}t': '${time_us}',
  r: '${request}',
  m: '${request_method}',
  U: '${uri}',
  q: '${args}',
  H: '${server_protocol}',
  s: '${status}',
  b: '${body_bytes_sent}',
  B: '${body_bytes_sent}',
  O: '${bytes_sent}',
  I: '${request_length}',
  D: '${request_time_us}',
  T: '${request_time}',
  '{s}T': '${request_time}',
  '{ms}T': '${request_time_ms}',
  '{us}T': '${request_time_us}',
  v: '${server_name}',
  V: '${host}',
  p: '${port}',
};

function fromApache(layout: string): string {
  return layout
    .replace(/%%|%[<>!\d,]*(\{[^}]*\})?([a-zA-Z])/g, (whole, argument: string = '', letter: string) => {
      if (whole === '%%') return '%';
      const known = DIRECTIVES[argument + letter] ?? (letter === 't' ? undefined : DIRECTIVES[letter]);
      if (known) return known;
      if (letter === 't')
        throw new UsageError(`The log format's ${whole} is not supported: use %t or %{msec}t.`);
      const name = argument.slice(1, -1).toLowerCase().replace(/\W+/g, '_');
      return `\${${letter === 'i' ? `http_${name}` : name || `field_${letter}`}}`;
    })
    .replace('${uri}${args}', '${request_uri}');
}

/** Takes the string out of a whole directive pasted from the server's configuration. */
function unwrap(pasted: string): string {
  const layout = pasted.trim();
  const nginx = /^(?:log_format\s+\S+\s+(?:escape=\w+\s+)?|(?='))(.*?);?$/s.exec(layout)?.[1];
  if (nginx) return [...nginx.matchAll(/'([^']*)'|"((?:\\.|[^"\\])*)"/g)].map((m) => m[1] ?? m[2]).join('');
  return /^LogFormat\s+"(.*)"/is.exec(layout)?.[1] ?? layout;
}

/** Where the text after a value begins. Escaped characters, and the spaces of lists, are inside the value. */
function endOfValue(line: string, from: number, after: string): number {
  for (let at = line.indexOf(after, from); at >= 0; at = line.indexOf(after, at + 1)) {
    let slashes = 0;
    while (at - slashes > from && line[at - slashes - 1] === '\\') slashes++;
    const escaped = after.startsWith('"') && slashes % 2 === 1;
    const inList =
      after === ' ' && (line[at - 1] === ',' || line.startsWith(' : ', at) || line.startsWith(' : ', at - 2));
    if (!escaped && !inList) return at;
  }
  return -1;
}

/** A format from an nginx `log_format` or an Apache `LogFormat` string. */
export function formatFromLayout(pasted: string): Format {
  const layout = unwrap(pasted).replaceAll('\\"', '"').replaceAll('\\t', '\t');
  const [lead = '', ...parts] = (/\$[{a-z]/.test(layout) ? layout : fromApache(layout)).split(
    /\$(\{\w+\}|\w+)/,
  );
  const steps = Array.from({ length: parts.length / 2 }, (_, i) => {
    const variable = parts[2 * i]!.replace(/[{}]/g, '');
    return { variable, set: setterFor(variable), after: parts[2 * i + 1]! };
  });
  if (!steps.some(({ variable }) => TIME_VARIABLES.includes(variable))) {
    throw new UsageError('The log format holds no time: it needs $time_local, $time_iso8601, $msec or %t.');
  }
  const joined = steps.slice(0, -1).find(({ after }) => after === '');
  if (joined)
    throw new UsageError(`The log format has nothing between $${joined.variable} and the next field.`);

  function parse(line: string, context?: ParseContext): Parsed {
    if (!line.startsWith(lead)) return `expected the line to begin with ${JSON.stringify(lead)}`;
    const row: Row = { time: NaN };
    let at = lead.length;
    for (const { variable, set, after } of steps) {
      // This time has a space of its own, before its zone.
      const from = variable === 'time_local' ? at + 21 : at;
      const end = after ? endOfValue(line, from, after) : line.length;
      // A line that was cut off inside its last quoted field is still a request.
      if (end < 0 && after === '"' && 'status' in row) return set(row, line.slice(at), context) || row;
      if (end < 0) return `expected ${JSON.stringify(after)} after $${variable}`;
      const reason = set(row, line.slice(at, end), context);
      if (reason) return reason;
      at = end + after.length;
    }
    return row;
  }

  return lineFormat('custom', ACCESS_COLUMNS, undefined, parse);
}
