import type { Interpretation } from '../../../../shared/api/sources.ts';
import { UsageError } from '../../../runtime/errors.ts';
import { describeLayout, parseByLayout, type Layout, type LayoutField } from '../../layouts/layout.ts';
import { outputOf, TIME_VARIABLES } from '../../meaning/variables.ts';
import { ACCESS_COLUMNS } from '../../values/request.ts';
import { lineFormat, type Format } from '../format.ts';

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
  const nginx = /^(?:log_format\s+\S+\s+(?:escape=\w+\s+)?(?=\S)|(?='))(.*?);?$/s.exec(layout)?.[1];
  if (nginx) return [...nginx.matchAll(/'([^']*)'|"((?:\\.|[^"\\])*)"/g)].map((m) => m[1] ?? m[2]).join('');
  return /^LogFormat\s+"(.*)"/is.exec(layout)?.[1] ?? layout;
}

/** Apache's layouts have `%>s` where Tomcat's have `%s`. */
const TOMCAT_UNIT: Interpretation['unclear'][number] = {
  problem:
    '%D is read as microseconds, as Apache and Tomcat 10 write it, but Tomcat 9 and earlier write milliseconds',
  setting: 'write %{ms}T or %{us}T in its place',
  role: 'duration',
};

/** A format from an nginx `log_format` or an Apache `LogFormat` string. */
export function formatFromLayout(pasted: string): Format {
  const written = unwrap(pasted)
    .replace(/\\"|&quot;/g, '"')
    .replaceAll('\\t', '\t');
  const [lead = '', ...parts] = (/\$[{a-z]/.test(written) ? written : fromApache(written)).split(
    /\$(\{\w+\}|\w+)/,
  );
  const variables = parts.filter((_, index) => index % 2 === 0).map((part) => part.replace(/[{}]/g, ''));
  const fields = variables.map((variable, index): LayoutField => ({
    name: `$${variable}`,
    outputs: [outputOf(variable, variables.slice(0, index))],
    after: parts[2 * index + 1]!,
    // This time has a space of its own, before its zone.
    minLength: variable === 'time_local' ? 21 : 0,
    padded: variable.startsWith('request_time'),
  }));
  if (!variables.some((variable) => TIME_VARIABLES.includes(variable))) {
    throw new UsageError('The log format holds no time: it needs $time_local, $time_iso8601, $msec or %t.');
  }
  const joined = fields.slice(0, -1).find(({ after }) => after === '');
  if (joined) throw new UsageError(`The log format has nothing between ${joined.name} and the next field.`);

  const layout: Layout = { syntax: 'text', lead, fields };
  return lineFormat(
    'custom',
    ACCESS_COLUMNS,
    undefined,
    (line, context) => parseByLayout(layout, line, context),
    {
      layout: () => layout,
      interpret: () => [
        {
          ...describeLayout(layout),
          unclear: /%D\b/.test(written) && /%s\b/.test(written) ? [TOMCAT_UNIT] : [],
        },
      ],
    },
  );
}
