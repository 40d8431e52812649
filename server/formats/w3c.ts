import type { Row } from '../events/batch.ts';
import { ACCESS_COLUMNS, clientOf, extraValue, orNull, setNumber, setTarget } from './access.ts';
import { decode } from './encoding.ts';
import type { Format, Parsed } from './format.ts';
import { parseIsoTime, remembered } from './timestamps.ts';

type Setter = (row: Row, text: string) => string | undefined | void;

const as =
  (column: string, read: (text: string) => string | null = orNull): Setter =>
  (row, text) => {
    row[column] = read(text) ?? row[column] ?? null;
  };

/** IIS writes each space as a plus, and CloudFront as `%20`, or in older logs `%2520`. */
function agentOf(text: string): string | null {
  if (text.includes(' ')) return text;
  if (!/%(25)?20/.test(text)) return orNull(text.replaceAll('+', ' '));
  return text.replace(/(?:%(?:25)?[\da-f]{2})+/gi, (run) =>
    decode(Buffer.from(run.replace(/%(?:25(?=[\da-f]))?/gi, ''), 'hex')),
  );
}

const SETTERS = new Map<string, Setter>(
  Object.entries<Setter>({
    date: () => {},
    time: () => {},
    timetakenms: (row, text) => setNumber(row, 'duration_ms', text),
    'c-ip': as('client', clientOf),
    'cs-method': as('method'),
    'cs-uri': setTarget,
    'cs-uri-stem': setTarget,
    'cs-uri-query': as('query'),
    'cs-version': as('protocol'),
    'cs-protocol-version': as('protocol'),
    'cs-host': as('host'),
    // CloudFront has its own name in cs(Host), and after that the one that was asked for.
    'x-host-header': as('host'),
    'cs(host)': as('host'),
    'cs-username': as('user'),
    'cs(referer)': as('referrer'),
    'cs(referrer)': as('referrer'),
    'cs(user-agent)': as('user_agent', agentOf),
    'sc-status': (row, text) => setNumber(row, 'status', text),
    'sc-bytes': (row, text) => setNumber(row, 'bytes', text),
    // IIS writes whole milliseconds; the W3C draft, and servers that follow it, seconds with a fraction.
    'time-taken': (row, text) => setNumber(row, 'duration_ms', text, text.includes('.') ? 1000 : 1),
  }),
);

function setterFor(field: string): Setter {
  const name = field.replace(/\W+/g, '_').replace(/^_+|_+$/g, '');
  const column = name === 'time' || Object.hasOwn(ACCESS_COLUMNS, name) ? `extra_${name}` : name;
  return (
    SETTERS.get(field) ??
    ((row, text) => {
      row[column] = text.includes('\\') ? text : extraValue(text);
    })
  );
}

function splitValues(line: string, expected: number): string[] {
  const values = line.trimEnd().split(line.includes('\t') ? '\t' : ' ');
  if (values.length === expected && !/(^|\s)"/.test(line)) return values;
  const quoted = [...line.matchAll(/"((?:[^"]|"")*)"(?=\s|$)|\S+/g)];
  if (quoted.length !== expected) return values;
  return quoted.map(([whole, inner]) => inner?.replaceAll('""', '"') ?? whole);
}

/** The W3C extended format, as IIS writes it. Each `#Fields` line sets the layout of the lines after it. */
export const w3c: Format = {
  name: 'w3c',
  declared: ACCESS_COLUMNS,
  fits: (head) => head.includes('#'),
  parser(state, context) {
    let { fields = [], date = '' } = (state ?? {}) as { fields?: string[]; date?: string };
    let setters = fields.map(setterFor);
    const parseTime = remembered(parseIsoTime);

    function readDirective(line: string): undefined {
      const [directive, ...words] = line
        .trim()
        .toLowerCase()
        .split(/[\s:]+/);
      // Azure App Service leaves the word out.
      if (directive === '#' && words[0] === 'date' && words[1] === 'time')
        setters = (fields = words).map(setterFor);
      if (directive === '#date') date = words[0] ?? '';
      if (directive === '#fields') setters = (fields = words).map(setterFor);
    }

    function readEntry(line: string): Parsed {
      if (fields.length === 0) return 'no #Fields line comes before this one';
      const values = splitValues(line, fields.length);
      if (values.length !== fields.length) {
        return `#Fields names ${fields.length} fields, but the line has ${values.length}`;
      }
      // The format's own times are UTC. IIS's Advanced Logging can write local ones instead.
      const local = fields.includes('time') ? '' : '-local';
      const stamp = `${values[fields.indexOf(`date${local}`)] ?? date} ${values[fields.indexOf(`time${local}`)] ?? ''}`;
      const time = local ? parseIsoTime(stamp, context?.timezone) : parseTime(stamp);
      if (time === undefined)
        return `${JSON.stringify(stamp.trim().slice(0, 40))} is not a valid date and time`;
      const row: Row = { time };
      for (let i = 0; i < values.length; i++) {
        const reason = setters[i]!(row, values[i]!);
        if (reason) return reason;
      }
      return row;
    }

    return {
      parse: (line) => (line.startsWith('#') ? readDirective(line) : readEntry(line)),
      isWhole: (line) => !line.startsWith('#') && typeof readEntry(line) === 'object',
      state: () => ({ fields, date }),
    };
  },
};
