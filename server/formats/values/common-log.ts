import { isIP } from 'node:net';
import type { Row } from '../../events/row.ts';
import { ACCESS_COLUMNS, clientOf, extraValue, orNull, setNumber, setRequest, unescape } from './request.ts';
import { parseCommonLogTime, parseIsoTime } from './timestamps.ts';
import type { Zone } from './zones.ts';

const TIME = / \[(\d[^\][]{15,40})\] "/;
const REQUEST = /((?:\\.|[^\\])*?)" (\d{1,3}|-) (\d{1,15}|-)(?= |$)/sy;
export const TRAILING = / +(?:([A-Za-z]\w{0,63})=)?(?:"((?:\\.|[^\\])*?(?:\\$)?)("(?= |$)|$)|([^ ]*))/sy;
export const NGINX_SECONDS = /^\d+\.\d{3}$/;
export const WITH_UNIT = /^(\d{1,12}(?:\.\d{1,9})?)(s|ms|us|µs)$/;
export const MAX_TRAILING_FIELDS = 64;

/** Reads `[host] client ident user`, where the client may be a list and the user may hold spaces. */
function setWho(row: Row, text: string): boolean {
  const words = text.replaceAll(', ', ',').split(' ');
  if (words.length > 3 && isIP(clientOf(words[1]) ?? '')) {
    const [, host, port] = /^(.*?)(?::(\d{1,5}))?$/s.exec(words.shift()!)!;
    row.host = orNull(host);
    if (port) row.port = Number(port);
  }
  const [client = '', ident, ...user] = words;
  if (!/^[\w.:%,[\]-]+$/.test(client) || user.length === 0 || (user.length > 1 && ident !== '-'))
    return false;
  row.client = clientOf(client);
  if (client.includes(',')) row.forwarded_for = client.replaceAll(',', ', ');
  if (orNull(ident)) row.ident = ident!;
  row.user = user[0] === '""' ? null : unescape(user.join(' '));
  return true;
}

/** Reads what follows the size. Returns how many complete fields there are. */
function setTrailing(row: Row, line: string, from: number): number {
  let count = 0;
  let complete = 0;
  TRAILING.lastIndex = from;
  for (let m; count < MAX_TRAILING_FIELDS && (m = TRAILING.exec(line));) {
    const [, name, quoted, closed, bare] = m;
    const text = quoted ?? bare!;
    if (bare === '' && !name) break;
    count++;
    if (quoted === undefined || closed) complete++;

    if (!name && quoted !== undefined && count <= 2)
      row[count === 1 ? 'referrer' : 'user_agent'] = unescape(text);
    // Three decimals are how nginx writes seconds. A bare integer could be any unit, so it stays an extra.
    else if (name ? /^(rt|request_time)$/.test(name) : NGINX_SECONDS.test(text) && !('duration_ms' in row)) {
      setNumber(row, 'duration_ms', text, 1000);
    } else if (!name && bare && WITH_UNIT.test(text) && !('duration_ms' in row)) {
      const [, size, unit] = WITH_UNIT.exec(text)!;
      setNumber(row, 'duration_ms', size!, unit === 's' ? 1000 : unit === 'ms' ? 1 : 0.001);
    } else if (name && name !== 'time' && !Object.hasOwn(ACCESS_COLUMNS, name)) row[name] = extraValue(text);
    else row[`extra_${name ?? count}`] = extraValue(text);
  }
  return complete;
}

const parseTime = (text: string, timezone?: Zone) =>
  parseCommonLogTime(text, timezone) ?? parseIsoTime(text, timezone);

export function parseCombined(line: string, timezone?: Zone): { row: Row; trailing: number } | string {
  const stamp = TIME.exec(line);
  if (!stamp) return 'expected [time] "request", as in the common log format';
  const time = parseTime(stamp[1]!, timezone);
  if (time === undefined) return `${JSON.stringify(stamp[1])} is not a valid time`;
  const row: Row = { time };
  if (!setWho(row, line.slice(0, stamp.index))) return 'expected client, identity and user before the time';

  REQUEST.lastIndex = stamp.index + stamp[0].length;
  const [, request, status, bytes] = REQUEST.exec(line) ?? [];
  if (request === undefined) return 'expected a status and a size after the request';
  setRequest(row, request);
  setNumber(row, 'status', status!);
  setNumber(row, 'bytes', bytes!);
  return { row, trailing: setTrailing(row, line, REQUEST.lastIndex) };
}
