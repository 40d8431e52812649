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

/** Where a role goes when the event has a field of that name that means something else. */
export const standbyColumn = (column: string): string => `http_${column}`;

/** How an input is read, as `inspect` and the Sources tab show it. */
export type Interpretation = {
  /** The kind of event, where an input has several. */
  kind?: string;
  /** The line's shape, or the schema that named fields were recognised as. */
  layout?: string;
  roles: { role: Role | 'time'; field: string; unit?: string; example?: string }[];
  /** Each with the line of configuration that settles it, and the role that this sets. */
  unclear: { problem: string; setting: string; role?: Role }[];
};
