import type { Row } from '../events/batch.ts';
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
import type { TimeSettings } from './format.ts';
import { parseCommonLogTime, parseIsoTime } from './timestamps.ts';

/** Puts a field's text into a row. Returns the reason if it cannot. */
export type Setter = (row: Row, text: string, settings?: TimeSettings) => string | undefined | void;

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
  (parse: (text: string, timezone?: string) => number | undefined): Setter =>
  (row, value, settings) => {
    row.time = parse(value, settings?.timezone) ?? NaN;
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
export const VARIABLES = new Map<string, Setter>(
  Object.entries<Setter>({
    ...TIMES,
    remote_addr: text('client', clientOf),
    remote_user: text('user', (value) => (value === '""' ? null : unescape(value))),
    uri: setTarget,
    request: setRequest,
    request_method: text('method'),
    request_uri: setTarget,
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

export const TIME_VARIABLES = Object.keys(TIMES);

/** By the name of the column itself. */
export const COLUMN_SETTERS = new Map<string, Setter>([
  ...['method', 'protocol', 'host', 'user', 'referrer', 'user_agent'].map(
    (column) => [column, text(column)] as const,
  ),
  ...['status', 'bytes', 'duration_ms'].map((column) => [column, number(column)] as const),
  ['client', text('client', clientOf)],
  ['path', setTarget],
  ['query', text('query', orNull)],
]);

export function setterFor(variable: string): Setter {
  const reserved = variable === 'time' || Object.hasOwn(ACCESS_COLUMNS, variable);
  const column = reserved ? `extra_${variable}` : variable;
  return VARIABLES.get(variable) ?? ((row, value) => void (row[column] = extraValue(value)));
}
