// What a field of a text log fills, by the name that its layout gives it. The names are rows, as in `schemas/`.

import { ROLE_COLUMNS, ROLES } from '../../../shared/roles.ts';
import type { FieldType, Output } from '../layouts/field-types.ts';
import { ACCESS_COLUMNS } from '../values/request.ts';
import { outputFor } from './meaning.ts';
import { SECONDS, type NameRow } from './schemas/schema.ts';
import { NGINX_NAMES, W3C_NAMES } from './schemas/servers.ts';

/** Each name's output. `reading` is for fields that are not read in their slot's usual way. */
const outputsOf = (rows: NameRow[], reading: Partial<Output> = {}): [string, Output][] =>
  rows.flatMap(([slot, ...names]) =>
    names.map((name): [string, Output] => [name.toLowerCase(), { ...outputFor(slot), ...reading }]),
  );

/** nginx and Apache write text with backslash escapes. */
const escaped = ([name, output]: [string, Output]): [string, Output] => [
  name,
  output.type === 'plain' || output.type === 'agent' ? { ...output, type: 'text' } : output,
];

const time = (type: FieldType, scale?: number): Output => ({ type, column: 'time', scale });

const TIMES = Object.entries({
  time_local: time('commonTime'),
  time_iso8601: time('isoTime'),
  msec: time('epoch', SECONDS),
  time_ms: time('epoch', 1),
  time_any: time('anyTime'),
  time_us: time('epoch', 0.001),
});

export const TIME_VARIABLES = TIMES.map(([name]) => name);

/** By nginx's name for the variable. Those that nginx does not have stand for fields of other servers. Later rows win. */
const VARIABLES = new Map([
  ...TIMES,
  // nginx has no variable with this spelling, so it keeps a column of its own.
  ...outputsOf(NGINX_NAMES)
    .map(escaped)
    .filter(([name]) => name !== 'http_referrer'),
  ...outputsOf([['user', 'remote_user']], { type: 'user' }),
  ...outputsOf([['query', 'query_string']], { type: 'plain' }),
  ...outputsOf([
    ['bytes', 'bytes_sent'],
    ['duration', 'request_time_unit'],
  ]),
  ...outputsOf([['duration', 'request_time']], { scale: SECONDS }),
  ...outputsOf([['duration', 'request_time_ms']], { scale: 1 }),
  ...outputsOf([['duration', 'request_time_us']], { scale: 0.001 }),
  ...outputsOf([['agent', 'encoded_user_agent']], { type: 'encodedAgent' }),
]);

/** By the field's name in a `#Fields` line, in lower case. */
export const W3C_OUTPUTS = new Map([
  ...outputsOf([...W3C_NAMES, ['referrer', 'cs(Referrer)'], ['duration', 'TimeTakenMS']], { scale: 1 }),
  ...outputsOf([['query', 'cs-uri-query']], { type: 'plain' }),
  ...outputsOf([['agent', 'cs(User-Agent)']], { type: 'encodedAgent' }),
  ...outputsOf([['duration', 'time-taken']], { type: 'timeTaken' }),
]);

/** By the name of the column itself. */
export const COLUMN_OUTPUTS = new Map([
  ...outputsOf(
    ROLES.flatMap((role): NameRow[] => (role === 'outcome' ? [] : [[role, ROLE_COLUMNS[role]]])),
    { scale: 1 },
  ).map(escaped),
  ...outputsOf([['query', 'query']], { type: 'plain' }),
]);

/** The column for a field that has no role. It never takes the name of one that has. */
export const extraColumn = (name: string): string =>
  name === 'time' || Object.hasOwn(ACCESS_COLUMNS, name) ? `extra_${name}` : name;

/** `before` are the variables that come earlier in the line. */
export function outputOf(variable: string, before: string[]): Output {
  if (variable === 'bytes_sent' && before.includes('body_bytes_sent'))
    return { type: 'bytes', column: variable };
  return VARIABLES.get(variable) ?? { type: 'extra', column: extraColumn(variable) };
}
