import { ROLE_COLUMNS, standbyColumn, type FieldMeaning } from './roles.ts';

/** `long` is an integer column that holds values past 2^53, so in practice an id. */
export type ColumnType = 'timestamp' | 'boolean' | 'integer' | 'long' | 'double' | 'text';

export interface Column {
  name: string;
  type: ColumnType;
  /** False while every value is NULL. */
  filled: boolean;
  /** From the stream's `Meaning`. Ask the functions in `meaning.ts`, which choose among columns with the same role. */
  meaning?: FieldMeaning;
  /** Of a lookup's column: the field that it is looked up by. */
  describes?: string;
}

/** Without what only the store needs to know of them. */
export const publicColumns = (columns: Column[]): Column[] =>
  columns.map(({ name, type, filled, meaning }) => ({ name, type, filled, meaning }));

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

/** Of an event with a stack trace: the exception's type, the innermost frame that is the application's own, and that frame's function. */
export const EXCEPTION = 'exception';
export const EXCEPTION_FRAME = 'exception_frame';
export const EXCEPTION_FUNCTION = 'exception_function';
/** That frame's folder, where its file has a name such as `views.py` that a project has many of. */
export const EXCEPTION_FOLDER = 'exception_folder';

/** Derived from those, without the line number, so that one bug keeps one name: `KeyError in charge (pay.py)`. */
export const EXCEPTION_GROUP = 'exception_group';
/** An event's own field `exception` may hold a message, which names no type and must not reach a banner. */
export const EXCEPTION_TYPE = String.raw`^([\w$.:\\]{1,200}|(Parse|Fatal) error)$`;

/** What a store derives as an event's `exception_group`. */
export function exceptionGroupOf(event: EventRecord): string | undefined {
  const { [EXCEPTION]: type, [EXCEPTION_FRAME]: frame, [EXCEPTION_FUNCTION]: name } = event;
  if (type === undefined || !new RegExp(EXCEPTION_TYPE).test(String(type))) return undefined;
  const file =
    frame === undefined
      ? ''
      : ` (${EXCEPTION_FOLDER in event ? `${event[EXCEPTION_FOLDER]}/` : ''}${String(frame).replace(/:\d+$/, '')})`;
  return `${type}${name === undefined ? '' : ` in ${name}`}${file}`;
}

/** The field that each of those is derived from, but for `status_class`. */
export const DERIVED_FROM = new Map([
  [STATIC_FILE, 'path'],
  [REFERRER_SITE, 'referrer'],
  [VISITOR, 'client'],
  [EXCEPTION_GROUP, EXCEPTION],
]);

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
  [LOG_SOURCE, LOG_FILE, EXCEPTION, EXCEPTION_FRAME, EXCEPTION_FUNCTION, EXCEPTION_FOLDER, 'stack'].includes(
    name,
  ) ||
  ENRICHED_COLUMNS.includes(name);

export const isNumeric = (column: Column): boolean => column.type === 'integer' || column.type === 'double';

/** A field's name for a title or a banner. Azure puts nearly every field under `properties`. */
export const labelOfField = (field: string): string => field.replace(/^properties\./, '');

export const hasColumn = (columns: Column[], wanted: string): boolean =>
  columns.some(({ name, filled }) => name === wanted && filled);

/** The first column of text that a lookup gives to the values of a field. */
export const labelColumn = (columns: Column[], field: string): string | undefined =>
  columns.find(({ describes, type }) => describes === field && type === 'text')?.name;

/** The machine or site that an event came from. */
export const LOG_SOURCE = 'log_source';
/** The file that an event was read from, below the folder that the PATHs have in common. */
export const LOG_FILE = 'log_file';

/** What loggers call a record's message and its level. */
export const MESSAGE_FIELD =
  /^(message|msg|@mt?|(rendered|short_)message|messagetemplate|event|log|body|text|fields\.message)$/i;
export const LEVEL_FIELD = /^(level|lvl|severity(_?text)?|level_?name|log\.?level|@l)$/i;

/** Whether a field holds the id by which one request is known in several logs. */
export const isRequestId = (field: string): boolean =>
  /(^|[._-])(req(uest)?|trace|correlation|unique)[._-]?id$/i.test(field);

/** True for an event that the stream's `ignore` matches. A selection that does not name this field leaves those out. */
export const IGNORED = 'event_ignored';
