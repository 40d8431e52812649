import { ROLE_COLUMNS, standbyColumn, type Role } from './roles.ts';

/** `long` is an integer column that holds values past 2^53, so in practice an id. */
export type ColumnType = 'timestamp' | 'boolean' | 'integer' | 'long' | 'double' | 'text';

export interface Column {
  name: string;
  type: ColumnType;
  /** False while every value is NULL. */
  filled: boolean;
}

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** A stored event as it is sent to people: times in ISO 8601, integers past 2^53 as strings. */
export type EventRecord = Record<string, Json>;

/** Derived from `status` when a stream has no field of this name: `2xx`, `5xx` and so on. */
export const STATUS_CLASS = 'status_class';

/** Derived from `path` in the same way: whether it ends like a picture, a script, a style sheet or a font. */
export const STATIC_FILE = 'static_file';
export const STATIC_ENDING = String.raw`\.(css|m?js|map|png|jpe?g|gif|svg|ico|webp|avif|bmp|woff2?|ttf|otf|eot|mp[34]|webm|ogg|wasm)$`;
export const isStaticFile = (path: string): boolean => new RegExp(STATIC_ENDING, 'i').test(path);

/** Derived from `referrer` in the same way: its host, without `www.`. */
export const REFERRER_SITE = 'referrer_site';
export const REFERRER_SITE_PATTERN = String.raw`^[a-z-]+://(?:www\.)?([^/:?#]+)`;

/** Derived from `client` in the same way: the address, unless the request is a bot's. */
export const VISITOR = 'visitor';

/** The field that each of those is derived from, but for `status_class`. */
export const DERIVED_FROM = new Map([
  [STATIC_FILE, 'path'],
  [REFERRER_SITE, 'referrer'],
  [VISITOR, 'client'],
]);

/** The fields that can be filtered and grouped by: the columns that have values, and what is derived from them. */
export function fieldsOf(columns: Column[]): Column[] {
  const own = columns.filter(({ name, filled }) => filled && name !== 'time' && name !== IGNORED);
  const derived = [
    ...(statusColumn(columns) ? [STATUS_CLASS] : []),
    ...[...DERIVED_FROM].flatMap(([name, from]) => (hasColumn(columns, from) ? name : [])),
  ];
  return [
    ...own,
    ...derived
      .filter((name) => !columns.some((column) => column.name === name))
      .map((name): Column => ({ name, type: name === STATIC_FILE ? 'boolean' : 'text', filled: true })),
  ];
}

/** What a hub adds to each event. */
export const HUB_COLUMNS = ['partition_id', 'sequence_number', 'enqueued_time'];

/** Derived from `path`, with each segment that is an id as `:id`. */
export const ROUTE = 'route';

export const OUTCOME = ROLE_COLUMNS.outcome;
/** How many events a record stands for, where its source has sampled them. */
export const WEIGHT = 'event_weight';

const ROLE_NAMES = new Set([...Object.values(ROLE_COLUMNS), standbyColumn('status'), ROUTE, ...HUB_COLUMNS]);

/** Such a field gets a column even when a stream has no room for others. */
export const isRoleColumn = (name: string): boolean => ROLE_NAMES.has(name);

/** What is worked out from a client's address and agent. */
export const ENRICHED_COLUMNS = ['browser', 'os', 'bot', 'bot_name', 'country', 'network'];

/** Whether it is a column that streamgauge adds to events. A later release may add more, so a sink's table can lack it. */
export const isAddedColumn = (name: string): boolean =>
  ROLE_NAMES.has(name.replace(/^http_/, '')) ||
  [LOG_SOURCE, EXCEPTION, EXCEPTION_FRAME, 'stack'].includes(name) ||
  ENRICHED_COLUMNS.includes(name);

export const isNumeric = (column: Column): boolean => column.type === 'integer' || column.type === 'double';

/** The column of HTTP status codes: `status`, unless events have a field of that name that is something else. */
export const statusColumn = (columns: Column[]): string | undefined =>
  ['status', standbyColumn('status')].find((wanted) =>
    columns.some(({ name, type }) => name === wanted && type === 'integer'),
  );

/** The column that holds a role: its own, unless events have a field of that name that means something else. */
export function roleColumn(columns: Column[], role: Role): string {
  const column = ROLE_COLUMNS[role];
  if (role === 'status') return statusColumn(columns) ?? column;
  // These are kept aside only beside a field that has the same meaning.
  return role !== 'query' && role !== 'path' && hasColumn(columns, standbyColumn(column))
    ? standbyColumn(column)
    : column;
}

export const hasRole = (columns: Column[], role: Role): boolean =>
  hasColumn(columns, roleColumn(columns, role));

/** A field's name for a title or a banner. Azure puts nearly every field under `properties`. */
export const labelOfField = (field: string): string => field.replace(/^properties\./, '');

export const isAccessLog = (columns: Column[]): boolean =>
  statusColumn(columns) !== undefined && columns.some(({ name }) => name === 'path');

export const isAzure = (columns: Column[]): boolean =>
  columns.some(({ name }) => /^_?resourceId$/i.test(name));

export const hasColumn = (columns: Column[], wanted: string): boolean =>
  columns.some(({ name, filled }) => name === wanted && filled);

/** The machine or site that an event came from. */
export const LOG_SOURCE = 'log_source';

const DEVICE_NAMES = [
  /^iothub_device_id$/,
  /(^|\.)(connection)?(device|sensor|meter|machine|station)[_ -]?(id|name|eui)$/i,
  /^(device|sensor|meter|station)$/i,
];

/** The field that says which device an event is from. */
export const deviceColumn = (columns: Column[]): string | undefined =>
  isAccessLog(columns)
    ? undefined
    : DEVICE_NAMES.flatMap((pattern) => columns.filter(({ name, filled }) => filled && pattern.test(name)))[0]
        ?.name;

/** Of an event with a stack trace: the exception's type, and the innermost frame that is the application's own. */
export const EXCEPTION = 'exception';
export const EXCEPTION_FRAME = 'exception_frame';

/** Whether a field holds the id by which one request is known in several logs. */
export const isRequestId = (field: string): boolean =>
  /(^|[._-])(req(uest)?|trace|correlation|unique)[._-]?id$/i.test(field);

/** True for an event that the stream's `ignore` matches. A selection that does not name this field leaves those out. */
export const IGNORED = 'event_ignored';
