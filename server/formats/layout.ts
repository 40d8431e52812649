import { UsageError } from '../errors.ts';
import type { Row } from '../events.ts';
import {
  ACCESS_COLUMNS,
  clientOf,
  extraValue,
  orNull,
  setNumber,
  setRequest,
  setTarget,
  unescape,
} from './access.ts';
import type { Format, Parsed } from './format.ts';
import { parseCommonLogTime, parseIsoTime } from './timestamps.ts';

type Setter = (row: Row, text: string) => string | undefined | void;

const text =
  (column: string, read: (text: string) => string | null = unescape): Setter =>
  (row, value) => {
    row[column] = read(value) ?? row[column] ?? null;
  };
const number =
  (column: string, scale?: number): Setter =>
  (row, value) =>
    setNumber(row, column, value, scale);
const time =
  (parse: (text: string) => number | undefined): Setter =>
  (row, value) => {
    row.time = parse(value) ?? NaN;
    if (Number.isNaN(row.time)) return `${JSON.stringify(value.slice(0, 40))} is not a valid time`;
  };
const epoch = (scale: number) =>
  time((value) =>
    /^\d+(\.\d+)?$/.test(value) && +value * scale < 1e14 ? Math.round(+value * scale) : undefined,
  );

const TIMES: Record<string, Setter> = {
  time_local: time(parseCommonLogTime),
  time_iso8601: time(parseIsoTime),
  msec: epoch(1000),
  time_ms: epoch(1),
  time_us: epoch(0.001),
};

/** By nginx's name for the variable. The `_ms` and `_us` ones stand for directives that only Apache has. */
const VARIABLES = new Map<string, Setter>(
  Object.entries<Setter>({
    ...TIMES,
    remote_addr: text('client', clientOf),
    remote_user: text('user', (value) => (value === '""' ? null : unescape(value))),
    request: setRequest,
    request_method: text('method'),
    request_uri: setTarget,
    uri: setTarget,
    args: text('query', (value) => orNull(value.replace(/^\?/, ''))),
    query_string: text('query', orNull),
    server_protocol: text('protocol'),
    status: number('status'),
    body_bytes_sent: number('bytes'),
    bytes_sent: (row, value) => setNumber(row, 'bytes' in row ? 'bytes_sent' : 'bytes', value),
    request_time: number('duration_ms', 1000),
    request_time_ms: number('duration_ms'),
    request_time_us: number('duration_ms', 0.001),
    host: text('host'),
    http_host: text('host'),
    server_name: text('host'),
    http_referer: text('referrer'),
    http_user_agent: text('user_agent'),
  }),
);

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

function setterFor(variable: string): Setter {
  const reserved = variable === 'time' || Object.hasOwn(ACCESS_COLUMNS, variable);
  const column = reserved ? `extra_${variable}` : variable;
  return VARIABLES.get(variable) ?? ((row, value) => void (row[column] = extraValue(value)));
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
  if (!steps.some(({ variable }) => Object.hasOwn(TIMES, variable))) {
    throw new UsageError('The log format holds no time: it needs $time_local, $time_iso8601, $msec or %t.');
  }
  const joined = steps.slice(0, -1).find(({ after }) => after === '');
  if (joined)
    throw new UsageError(`The log format has nothing between $${joined.variable} and the next field.`);

  function parse(line: string): Parsed {
    if (!line.startsWith(lead)) return `expected the line to begin with ${JSON.stringify(lead)}`;
    const row: Row = { time: NaN };
    let at = lead.length;
    for (const { variable, set, after } of steps) {
      // This time has a space of its own, before its zone.
      const from = variable === 'time_local' ? at + 21 : at;
      const end = after ? endOfValue(line, from, after) : line.length;
      if (end < 0) return `expected ${JSON.stringify(after)} after $${variable}`;
      const reason = set(row, line.slice(at, end));
      if (reason) return reason;
      at = end + after.length;
    }
    return row;
  }

  const parser = { parse, isWhole: (line: string) => typeof parse(line) === 'object', state: () => null };
  return { name: 'custom', declared: ACCESS_COLUMNS, parser: () => parser };
}
