import { isIP } from 'node:net';
import type { Row } from '../../../events/row.ts';
import type { FieldType } from '../../layouts/field-types.ts';
import { describeLayout, type Layout, type LayoutField } from '../../layouts/layout.ts';
import { extraColumn } from '../../layouts/variables.ts';
import {
  ACCESS_COLUMNS,
  clientOf,
  extraValue,
  orNull,
  setNumber,
  setRequest,
  unescape,
} from '../../values/request.ts';
import { parseCommonLogTime, parseIsoTime } from '../../values/timestamps.ts';
import type { Format, Parsed } from '../format.ts';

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

export function parseCombined(line: string, timezone?: string): { row: Row; trailing: number } | string {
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

const field = (
  name: string,
  type: FieldType,
  column: string,
  after: string,
  more?: Partial<LayoutField>,
): LayoutField => ({
  name,
  outputs: [{ type, column, scale: 1000 }],
  after,
  ...more,
});

/** The layout of a line that `parseCombined` has read, if its fields are of the usual sorts. */
function layoutOf(line: string): Layout | undefined {
  const [start, host] = /^(\S+ )?\S+ - \S+ \[[^\]]+\] "[^"\\]*" \S+ \S+/.exec(line) ?? [];
  if (!start) return undefined;
  const fields = [
    ...(host ? [field('host', 'virtualHost', 'host', ' ')] : []),
    field('client', 'address', 'client', ' - '),
    field('user', 'user', 'user', ' ['),
    field('time', 'bracketedTime', 'time', '] "'),
    field('request', 'request', 'request', '" '),
    field('status', 'status', 'status', ' '),
    field('bytes', 'bytes', 'bytes', ''),
  ];
  let timed = false;
  let count = 0;
  for (const [, name, quoted, , bare] of line.slice(start.length).matchAll(new RegExp(TRAILING, 'gsy'))) {
    const [text, quote] = [quoted ?? bare!, quoted === undefined ? '' : '"'];
    if (++count > MAX_TRAILING_FIELDS || bare === '' || (!name && !quote && WITH_UNIT.test(text)))
      return undefined;
    fields.at(-1)!.after += ` ${name ? `${name}=` : ''}${quote}`;
    if (!name && quote && count <= 2)
      fields.push(
        field(count === 1 ? 'referrer' : 'agent', 'text', count === 1 ? 'referrer' : 'user_agent', quote),
      );
    else if (name ? /^(rt|request_time)$/.test(name) : SECONDS.test(text) && !timed) {
      fields.push(field(name ?? 'duration', 'nginxSeconds', 'duration_ms', quote));
      timed = true;
    } else {
      const column = name ? extraColumn(name) : `extra_${count}`;
      fields.push(
        field(column, 'extra', column, quote, {
          unlessPair: !name && !quote,
          unlessDuration: !name && !timed,
        }),
      );
    }
  }
  return { syntax: 'words', lead: '', fields };
}

/** Apache's and nginx's common and combined formats. */
export const combined: Format = {
  name: 'combined',
  declared: ACCESS_COLUMNS,
  parser(state, context) {
    /** Fields after the size on the last line. A line with fewer may still be being written. */
    let trailing = Number(state);
    let last = '';
    return {
      parse(line): Parsed {
        const parsed = parseCombined(line, context?.timezone);
        if (typeof parsed === 'string') return line.startsWith('#') ? undefined : parsed;
        [trailing, last] = [parsed.trailing, line];
        return parsed.row;
      },
      layout: layoutOf,
      isWhole(line) {
        const parsed = parseCombined(line);
        if (typeof parsed === 'string' || line.endsWith(' ')) return false;
        const quotes = line.replace(/\\./gs, '').split('"').length - 1;
        return quotes % 2 === 0 && parsed.trailing >= trailing && parsed.trailing !== 1;
      },
      state: () => trailing,
      interpret: () => [layoutOf(last) ?? []].flat().map(describeLayout),
    };
  },
};
