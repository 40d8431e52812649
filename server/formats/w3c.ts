import type { Row } from '../events.ts';
import { ACCESS_COLUMNS, clientOf, extraValue, orNull, setNumber, setTarget } from './access.ts';
import type { Format, Parsed } from './format.ts';
import { parseIsoTime, remembered } from './timestamps.ts';

type Setter = (row: Row, text: string) => string | undefined | void;

const as =
  (column: string, read: (text: string) => string | null = orNull): Setter =>
  (row, text) => {
    row[column] = read(text) ?? row[column] ?? null;
  };

const SETTERS = new Map<string, Setter>(
  Object.entries<Setter>({
    date: () => {},
    time: () => {},
    'c-ip': as('client', clientOf),
    'cs-method': as('method'),
    'cs-uri': setTarget,
    'cs-uri-stem': setTarget,
    'cs-uri-query': as('query'),
    'cs-version': as('protocol'),
    'cs-host': as('host'),
    'cs(host)': as('host'),
    'cs-username': as('user'),
    'cs(referer)': as('referrer'),
    'cs(referrer)': as('referrer'),
    // IIS writes each space as a plus.
    'cs(user-agent)': as('user_agent', (text) =>
      text.includes(' ') ? text : orNull(text.replaceAll('+', ' ')),
    ),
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
  parser(state) {
    let { fields = [], date = '' } = (state ?? {}) as { fields?: string[]; date?: string };
    let setters = fields.map(setterFor);
    const parseTime = remembered(parseIsoTime);

    function readDirective(line: string): undefined {
      const [directive, ...words] = line
        .trim()
        .toLowerCase()
        .split(/[\s:]+/);
      if (directive === '#date') date = words[0] ?? '';
      if (directive === '#fields') setters = (fields = words).map(setterFor);
    }

    function readEntry(line: string): Parsed {
      if (fields.length === 0) return 'no #Fields line comes before this one';
      const values = splitValues(line, fields.length);
      if (values.length !== fields.length) {
        return `#Fields names ${fields.length} fields, but the line has ${values.length}`;
      }
      const stamp = `${values[fields.indexOf('date')] ?? date} ${values[fields.indexOf('time')] ?? ''}`;
      const time = parseTime(stamp);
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
