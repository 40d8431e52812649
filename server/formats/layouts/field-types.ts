import { isIP } from 'node:net';
import type { Row } from '../../events/row.ts';
import { decode } from '../bytes/encoding.ts';
import { inOneCell, isOneToken } from '../records/tokens.ts';
import { cellValue } from '../values/cells.ts';
import { parseDuration } from '../values/durations.ts';
import { timeIn } from '../values/event-time.ts';
import { outcomeOf } from '../values/outcome.ts';
import { clientOf, extraValue, orNull, setRequest, setTarget, unescape } from '../values/request.ts';
import type { TimeSettings } from '../values/settings.ts';
import { isHostAndPath } from '../values/shapes.ts';
import { parseCommonLogTime, parseIsoTime } from '../values/timestamps.ts';

/** One thing that a field's text fills. */
export type Output = {
  type: FieldType;
  column: string;
  /** For a duration or an epoch: the milliseconds in its unit. */
  scale?: number;
  /** In JSON and CSV: without a value here, the general parser would turn to another field. */
  required?: boolean;
  /** Outputs are written in this order, lowest first; by default in that of their fields. */
  order?: number;
};

type Destination = { column: string; scale?: number };

/** Puts a field's text into a row. Returns the reason if it cannot. */
type Setter = (
  row: Row,
  text: string,
  output: Destination,
  settings?: TimeSettings,
) => string | undefined | void;

const invalid = (text: string, what: string): string =>
  `${JSON.stringify(text.slice(0, 40))} is not a valid ${what}`;

/** No value leaves what an earlier field has put in the column. */
const value =
  (read: (text: string) => Row[string]): Setter =>
  (row, text, { column }) => {
    row[column] = read(text) ?? row[column] ?? null;
  };

const time =
  (
    parse: (text: string, settings: TimeSettings | undefined, output: Destination) => number | undefined,
  ): Setter =>
  (row, text, output, settings) => {
    row.time = parse(text, settings, output) ?? NaN;
    if (Number.isNaN(row.time)) return invalid(text, 'time');
  };

const duration: Setter = (row, text, { column, scale }) => {
  if (!orNull(text) || text === '-1') return;
  const ms = parseDuration(text, scale);
  if (ms === undefined) return invalid(text, column);
  row[column] = ms;
};

/** IIS writes each space as a plus, and CloudFront as `%20`, or in older logs `%2520`. */
function encodedAgent(text: string): string | null {
  if (text.includes(' ')) return text;
  if (!/%(25)?20/.test(text)) return orNull(text.replaceAll('+', ' '));
  return text.replace(/(?:%(?:25)?[\da-f]{2})+/gi, (run) =>
    decode(Buffer.from(run.replace(/%(?:25(?=[\da-f]))?/gi, ''), 'hex')),
  );
}

const cell =
  (mark: '.' | ','): Setter =>
  (row, text, { column }) => {
    if (/^\s*\{/.test(text)) return 'the cell may hold JSON';
    row[column] = cellValue(text, mark);
  };

const SETTERS = {
  /** With a log's backslash escapes; `-` is no value. */
  text: value(unescape),
  /** The same without escapes. */
  plain: value(orNull),
  /** A number if it is written as one, else text. */
  extra: value(extraValue),
  plainExtra: value((text) => (text.includes('\\') ? text : extraValue(text))),
  user: value((text) => (text === '""' ? null : unescape(text))),
  encodedAgent: value(encodedAgent),
  /** In a named field, where a plus is only a plus unless there is no space at all after `Mozilla/5.0`. */
  agent: value((text) =>
    /^Mozilla\/(?=\S*$).*(\+\(|%20|%2520)/.test(text) ? encodedAgent(text) : orNull(text),
  ),
  query: value((text) => orNull(text.replace(/^\?/, ''))),
  client: value(clientOf),
  /** For a field that is itself named `client`. What it held beyond the address is kept. */
  ownClient(row, text) {
    row.client = clientOf(text);
    if (row.client !== null && row.client !== text) row.extra_client = text;
  },
  /** For a field whose meaning is not firm yet. The scanner leaves a line in which it has a value to the general parser. */
  unsettled: (_, text) => (orNull(text) ? 'the field is still being observed' : undefined),
  /** Unlike `client`, nothing but an address will do. */
  address: (row, text, { column }) => (isIP(text) ? void (row[column] = text) : invalid(text, 'address')),
  /** `example.com:443` gives `host` and `port`. */
  virtualHost(row, text) {
    const [, host, port] = /^(?:https?:\/\/)?(.*?)(?::(\d{1,5}))?$/s.exec(text)!;
    row.host = orNull(host) ?? row.host ?? null;
    if (port) row.port = Number(port);
  },
  request: (row, text) => setRequest(row, text),
  target: (row, text) => setTarget(row, text),
  /** With a host but no scheme before it, or with JSON's escaped slashes. */
  looseTarget: (row, text) =>
    setTarget(row, isHostAndPath(text) ? `http://${text}` : text.replaceAll('\\/', '/')),
  queryOfTarget: value((text) => orNull(/\?(.*)/s.exec(text)?.[1])),
  status(row, text, { column }) {
    // Azure Storage writes this for a request that was broken off.
    if (text === 'Unknown') return;
    if (orNull(text) && !/^\d{1,3}$/.test(text)) return invalid(text, 'status');
    if (orNull(text)) row[column] = Number(text) || (row[column] ?? null);
  },
  bytes(row, text, { column }) {
    if (orNull(text) && !/^\d{1,15}( ?B)?$/i.test(text)) return invalid(text, 'bytes');
    if (orNull(text)) row[column] = parseInt(text);
  },
  duration,
  /** Exactly three decimals, as nginx writes seconds. */
  nginxSeconds: (row, text, output) =>
    /^\d+\.\d{3}$/.test(text) ? duration(row, text, output) : invalid(text, 'duration'),
  /** IIS writes whole milliseconds; the W3C draft, and servers that follow it, seconds with a fraction. */
  timeTaken: (row, text, output) => duration(row, text, { ...output, scale: text.includes('.') ? 1000 : 1 }),
  outcome: value(outcomeOf),
  /** OpenTelemetry's levels, from 1 to 24. */
  severityNumber: value((text) =>
    +text >= 17
      ? 'error'
      : +text >= 13
        ? 'warning'
        : +text > 0
          ? 'ok'
          : outcomeOf(text.replace(/^SEVERITY_NUMBER_|\d$/g, '')),
  ),
  /** Zero, or what went wrong. */
  errorCode: value((text) => (/^(0|success)$/i.test(text) ? 'ok' : 'error')),
  /** A status of 0 is a request that got no answer. A 5xx has a rule of its own, and so no outcome. */
  answered: value((text) => (+text === 0 ? 'error' : +text < 500 ? 'ok' : null)),

  commonTime: time((text, settings) => parseCommonLogTime(text, settings?.timezone)),
  isoTime: time((text, settings) => parseIsoTime(text, settings?.timezone)),
  /** Either of those two, with a time of day. */
  bracketedTime: time((text, settings) =>
    /^\d[^\][]{15,40}$/.test(text)
      ? (parseCommonLogTime(text, settings?.timezone) ?? parseIsoTime(text, settings?.timezone))
      : undefined,
  ),
  /** A date and a time of day in UTC, as two fields. */
  w3cTime: time((text) => (/^\S+\s\S+$/.test(text) ? parseIsoTime(text.replace('\t', ' ')) : undefined)),
  epoch: time((text, _, { scale = 1 }) =>
    /^\d+(\.\d+)?$/.test(text) && +text * scale < 1e14 ? Math.round(+text * scale) : undefined,
  ),
  anyTime: time(timeIn),
  /** The same among the words of an inferred layout. */
  tokenTime: time((text, settings) => (isOneToken(text) ? timeIn(text, settings) : undefined)),
  /** A date and a time of day, with the delimiter between them. */
  twoCellTime: time((text, settings) => timeIn(inOneCell(text), settings)),

  /** A field of a JSON record, under its own name. The scanner knows its syntax, so this gets only strings. */
  json: (row, text, { column }) => void (row[column] = text),
  /** The same for a server that writes "" for no value. */
  jsonUnlessEmpty: value((text) => text || null),
  /** A CSV cell, by the file's decimal mark. */
  cell: cell('.'),
  commaCell: cell(','),
} satisfies Record<string, Setter>;

export type FieldType = keyof typeof SETTERS;

export const setOutput = (
  row: Row,
  output: Output,
  text: string,
  settings?: TimeSettings,
): string | undefined => (SETTERS[output.type] as Setter)(row, text, output, settings) || undefined;
