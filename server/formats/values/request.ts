import { isIP } from 'node:net';
import { ROLE_COLUMNS, roleOfStandby } from '../../../shared/roles.ts';
import type { Declared } from '../../events/batch.ts';
import type { Row } from '../../events/row.ts';
import { decode } from '../bytes/encoding.ts';

export const ACCESS_COLUMNS: Declared = {
  client: 'text',
  method: 'text',
  path: 'text',
  query: 'text',
  protocol: 'text',
  status: 'integer',
  bytes: 'integer',
  duration_ms: 'double',
  host: 'text',
  user: 'text',
  referrer: 'text',
  user_agent: 'text',
};

/** `declared`, with those of these columns that are a role's standby. */
export function declaring(declared: Declared | undefined, columns: string[]): Declared | undefined {
  const standbys = columns.flatMap((name) => {
    const role = roleOfStandby(name);
    return role && !declared?.[name] ? [[name, ACCESS_COLUMNS[ROLE_COLUMNS[role]] ?? 'text']] : [];
  });
  return standbys.length > 0 ? { ...declared, ...Object.fromEntries(standbys) } : declared;
}

/** Whether it has any column but standbys, which events other than requests can have too. */
export const declaresRequests = (declared: Declared = {}): boolean =>
  Object.keys(declared).some((name) => !roleOfStandby(name));

/** What a reader declares after one more kind of record: the latest requests' columns, and every standby so far. */
export function declaredAfter(
  before: Declared | undefined,
  next: Declared | undefined,
): Declared | undefined {
  if (!before || !next || before === next) return next ?? before;
  const [main, other] = declaresRequests(next) ? [next, before] : [before, next];
  return declaring(main, Object.keys(other));
}

/** Logs write `-`, or nothing, for no value. */
export const orNull = (text: string | undefined): string | null => (!text || text === '-' ? null : text);

const ESCAPED: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', v: '\v' };

/** Undoes Apache's `\"` and `\n`, and the `\xHH` bytes of both Apache and nginx. */
export function unescape(text: string | undefined): string | null {
  if (!text?.includes('\\')) return orNull(text);
  return text.replace(/(?:\\x[\da-fA-F]{2})+|\\(["\\nrtbv])/g, (run, char?: string) =>
    char ? (ESCAPED[char] ?? char) : decode(Buffer.from(run.replaceAll('\\x', ''), 'hex')),
  );
}

/** The first address of a forwarded-for list, without its port. */
export function clientOf(text: string | undefined): string | null {
  const first = text?.split(',', 1)[0]?.trim() ?? '';
  if (isIP(first)) return first;
  // An IPv6 address with all eight groups can have a port without brackets.
  const [, bracketed, plain] =
    /^\[(.+)\](?::\d+)?$|^([^:]+|(?:[\da-f]{1,4}:){7}[\da-f]{1,4}):\d+$/i.exec(first) ?? [];
  return orNull(bracketed ?? plain ?? first);
}

/** Fills `path` and `query`, and `host` if the target is an absolute URL. */
export function setTarget(row: Row, target: string): void {
  const absolute = target.startsWith('/')
    ? null
    : /^[a-z][a-z\d+.-]*:\/\/(?:[^/?@]*@)?([^/?]*)/i.exec(target);
  if (absolute) {
    row.host = orNull(absolute[1]) ?? row.host ?? null;
    target = target.slice(absolute[0].length);
    if (!target.startsWith('/')) target = `/${target}`;
  }
  const mark = target.indexOf('?');
  row.path = orNull(mark < 0 ? target : target.slice(0, mark)) ?? row.path ?? null;
  if (mark >= 0) row.query = orNull(target.slice(mark + 1)) ?? row.query ?? null;
}

/** Reads `GET /a?b HTTP/1.1`. What is no HTTP request, such as a TLS handshake, is kept as `request`. */
export function setRequest(row: Row, request: string): void {
  const method = /^[A-Za-z][A-Za-z_-]{0,31}(?= .)/.exec(request)?.[0];
  if (!method) {
    if (orNull(request)) row.request = request;
    return;
  }
  const lastSpace = request.lastIndexOf(' ');
  const protocol = request.slice(lastSpace + 1);
  const hasProtocol = lastSpace > method.length && /^[A-Z]+\/\d(\.\d)?$/.test(protocol);
  row.method = method;
  row.protocol = hasProtocol ? protocol : (row.protocol ?? null);
  setTarget(row, request.slice(method.length + 1, hasProtocol ? lastSpace : undefined).trim());
}

/** Sets a numeric column from its text, times `scale`. Returns the reason if the text is no such number. */
export function setNumber(row: Row, column: string, text: string, scale = 1): string | undefined {
  if (!orNull(text)) return;
  const pattern =
    column === 'status' ? /^\d{1,3}$/ : column === 'bytes' ? /^\d{1,15}$/ : /^\d{1,15}(\.\d+)?$/;
  if (!pattern.test(text)) return `${JSON.stringify(text.slice(0, 40))} is not a valid ${column}`;
  const value = scale === 1 ? Number(text) : Math.round(Number(text) * scale * 1000) / 1000;
  row[column] = column === 'status' && value === 0 ? null : value;
}

/** A field that has no fixed column: a number if it is written as one, else text. */
export function extraValue(text: string): string | number | null {
  return /^-?(0|[1-9]\d{0,14})(\.\d{1,9})?$/.test(text) ? Number(text) : unescape(text);
}
