/** What a field can mean, and the column that holds that meaning. Time is apart, as every event has one. */
export const ROLE_COLUMNS = {
  client: 'client',
  method: 'method',
  path: 'path',
  query: 'query',
  protocol: 'protocol',
  status: 'status',
  bytes: 'bytes',
  duration: 'duration_ms',
  host: 'host',
  user: 'user',
  referrer: 'referrer',
  agent: 'user_agent',
  /** `ok`, `warning` or `error`, for an event that has a level, a success flag or a result word. */
  outcome: 'event_outcome',
} as const;

export type Role = keyof typeof ROLE_COLUMNS;
export const ROLES = Object.keys(ROLE_COLUMNS) as Role[];

/** Beside the roles, a field can name the device that an event is from, or the Azure resource. */
export const STREAM_ROLES = [...ROLES, 'device', 'resource'] as const;

/** What one field means. Of several fields with one role, the one with the highest rank is read. */
export type FieldMeaning = { role: (typeof STREAM_ROLES)[number]; rank: number };

/** What a stream's fields mean, by their names. It is stored with the stream, and only ever added to. */
export type Meaning = ReadonlyMap<string, FieldMeaning>;

/** Where a role goes when the event has a field of that name that means something else. */
export const standbyColumn = (column: string): string => `http_${column}`;

const STANDBYS = new Map(ROLES.map((role) => [standbyColumn(ROLE_COLUMNS[role]), role]));

/** The role that a column of this name may hold in place of the role's own column. */
export const roleOfStandby = (name: string): Role | undefined => STANDBYS.get(name);
