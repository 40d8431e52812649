import { ACCESS_COLUMNS } from '../values/request.ts';
import type { FieldType, Output } from './field-types.ts';

const output = (type: FieldType, column: string, scale?: number): Output => ({ type, column, scale });

const TIMES: Record<string, Output> = {
  time_local: output('commonTime', 'time'),
  time_iso8601: output('isoTime', 'time'),
  msec: output('epoch', 'time', 1000),
  time_ms: output('epoch', 'time', 1),
  time_any: output('anyTime', 'time'),
  time_us: output('epoch', 'time', 0.001),
};

export const TIME_VARIABLES = Object.keys(TIMES);

/** By nginx's name for the variable. Those that nginx does not have stand for fields of other servers. */
const VARIABLES = new Map(
  Object.entries({
    ...TIMES,
    remote_addr: output('client', 'client'),
    remote_user: output('user', 'user'),
    uri: output('target', 'path'),
    request: output('request', 'request'),
    request_method: output('text', 'method'),
    request_uri: output('target', 'path'),
    args: output('query', 'query'),
    query_string: output('plain', 'query'),
    server_protocol: output('text', 'protocol'),
    status: output('status', 'status'),
    body_bytes_sent: output('bytes', 'bytes'),
    bytes_sent: output('bytes', 'bytes'),
    request_time: output('duration', 'duration_ms', 1000),
    request_time_ms: output('duration', 'duration_ms', 1),
    request_time_us: output('duration', 'duration_ms', 0.001),
    request_time_unit: output('duration', 'duration_ms'),
    encoded_user_agent: output('encodedAgent', 'user_agent'),
    host: output('text', 'host'),
    http_host: output('text', 'host'),
    server_name: output('text', 'host'),
    http_referer: output('text', 'referrer'),
    http_user_agent: output('text', 'user_agent'),
  }),
);

/** By the name of the column itself. */
export const COLUMN_OUTPUTS = new Map(
  [
    ...['method', 'protocol', 'host', 'user', 'referrer', 'user_agent'].map((column) =>
      output('text', column),
    ),
    output('status', 'status'),
    output('bytes', 'bytes'),
    output('duration', 'duration_ms', 1),
    output('client', 'client'),
    output('target', 'path'),
    output('plain', 'query'),
  ].map((one) => [one.column, one]),
);

/** The column for a field that has no role. It never takes the name of one that has. */
export const extraColumn = (name: string): string =>
  name === 'time' || Object.hasOwn(ACCESS_COLUMNS, name) ? `extra_${name}` : name;

/** `before` are the variables that come earlier in the line. */
export function outputOf(variable: string, before: string[]): Output {
  if (variable === 'bytes_sent' && before.includes('body_bytes_sent')) return output('bytes', variable);
  return VARIABLES.get(variable) ?? output('extra', extraColumn(variable));
}
