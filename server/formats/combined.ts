import { isIP } from 'node:net';
import type { Row } from '../events/batch.ts';
import { ACCESS_COLUMNS, clientOf, extraValue, orNull, setNumber, setRequest, unescape } from './access.ts';
import type { Format, Parsed } from './format.ts';
import { PLAIN_LINE, plainBlockReader } from './plain.ts';
import { parseCommonLogTime, parseIsoTime } from './timestamps.ts';

const TIME = / \[(\d[^\][]{15,40})\] "/;
const REQUEST = /((?:\\.|[^\\])*?)" (\d{1,3}|-) (\d{1,15}|-)(?= |$)/sy;
const TRAILING = / +(?:([A-Za-z]\w{0,63})=)?(?:"((?:\\.|[^\\])*?(?:\\$)?)("(?= |$)|$)|([^ ]*))/sy;
const SECONDS = /^\d+\.\d{3}$/;
const WITH_UNIT = /^(\d{1,12}(?:\.\d{1,9})?)(s|ms|us|µs)$/;
const MAX_TRAILING_FIELDS = 64;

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
    else if (name ? /^(rt|request_time)$/.test(name) : SECONDS.test(text) && !('duration_ms' in row)) {
      setNumber(row, 'duration_ms', text, 1000);
    } else if (!name && bare && WITH_UNIT.test(text) && !('duration_ms' in row)) {
      const [, size, unit] = WITH_UNIT.exec(text)!;
      setNumber(row, 'duration_ms', size!, unit === 's' ? 1000 : unit === 'ms' ? 1 : 0.001);
    } else if (name && name !== 'time' && !Object.hasOwn(ACCESS_COLUMNS, name)) row[name] = extraValue(text);
    else row[`extra_${name ?? count}`] = extraValue(text);
  }
  return complete;
}

const parseTime = (text: string, timezone?: string) =>
  parseCommonLogTime(text, timezone) ?? parseIsoTime(text, timezone);

export function parseAnyShape(line: string, timezone?: string): { row: Row; trailing: number } | string {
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

/** Apache's and nginx's common and combined formats. */
export const combined: Format = {
  name: 'combined',
  declared: ACCESS_COLUMNS,
  parser(state, context) {
    /** Fields after the size on the last line. A line with fewer may still be being written. */
    let trailing = Number(state);
    const readBlock = plainBlockReader();
    return {
      parse(line): Parsed {
        const m = PLAIN_LINE.exec(line);
        const time = m ? parseTime(m[2]!, context?.timezone) : undefined;
        if (m && time !== undefined) {
          trailing = m[11] ? 3 : 2;
          return {
            time,
            client: m[1]!,
            method: m[3]!,
            path: m[4]!,
            query: orNull(m[5]),
            protocol: m[6]!,
            status: +m[7]!,
            bytes: m[8] === '-' ? null : +m[8]!,
            duration_ms: m[11] ? Math.round(+m[11] * 1000) : null,
            referrer: orNull(m[9]),
            user_agent: orNull(m[10]),
          };
        }
        const parsed = parseAnyShape(line, context?.timezone);
        if (typeof parsed === 'string') return line.startsWith('#') ? undefined : parsed;
        trailing = parsed.trailing;
        return parsed.row;
      },
      parseBlock(lines) {
        const block = readBlock(lines);
        if (block) trailing = /\d\r?\n$/.test(lines.toString('latin1', lines.length - 3)) ? 3 : 2;
        return block;
      },
      isWhole(line) {
        const parsed = parseAnyShape(line);
        if (typeof parsed === 'string' || line.endsWith(' ')) return false;
        const quotes = line.replace(/\\./gs, '').split('"').length - 1;
        return quotes % 2 === 0 && parsed.trailing >= trailing && parsed.trailing !== 1;
      },
      state: () => trailing,
    };
  },
};
