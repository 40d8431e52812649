// What makes a segment of a path an id. The patterns mean the same to JavaScript and to both engines.

/** A number, a UUID, or 12 or more hexadecimal digits. */
export const PLAIN_ID = '^([0-9]+|[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|[0-9a-fA-F]{12,})$';

/** A random token matches all of these: it is long, is not words between dashes, and mixes letters with digits. */
export const TOKEN_SIGNS = [
  '^[A-Za-z0-9_-]{16,256}={0,2}$',
  '^([A-Za-z0-9]*[-_]){0,2}[A-Za-z0-9]*=*$',
  '[A-Za-z][0-9]+[A-Za-z]+[0-9]|[0-9][A-Za-z]+[0-9]+[A-Za-z]+[0-9]',
];

/** A path that does not match this is its own route. */
export const MAY_DIFFER = '[0-9?]|[a-fA-F]{12}';

const [plainId, ...tokenSigns] = [PLAIN_ID, ...TOKEN_SIGNS].map((pattern) => new RegExp(pattern));

/** But for a plain number, no id is shorter. */
export const MIN_ID_LENGTH = 12;

export const isId = (segment: string): boolean =>
  plainId!.test(segment) || tokenSigns.every((sign) => sign.test(segment));

/** The path, without any query, and with each segment that is an id as `:id`. */
export const routeOf = (path: string): string =>
  path
    .split('?', 1)[0]!
    .split('/')
    .map((segment) => (isId(segment) ? ':id' : segment))
    .join('/');
