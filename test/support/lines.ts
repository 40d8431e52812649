import { commonLogTime } from '../../server/demo/traffic.ts';

export const T0 = Date.UTC(2026, 2, 3, 10);

/** A line of a combined log. */
export function hit(path, { status = 200, time = T0, client = '192.0.2.1', seconds = undefined } = {}) {
  const took = seconds === undefined ? '' : ` ${seconds.toFixed(3)}`;
  return `${client} - - [${commonLogTime(time)}] "GET ${path} HTTP/1.1" ${status} 100 "-" "Reader/1.0"${took}\n`;
}

export const hits = (count, prefix, options = {}) =>
  Array.from({ length: count }, (_, index) => hit(`${prefix}${index}`, options)).join('');

export const IIS_HEADER =
  '#Software: Microsoft Internet Information Services 10.0\r\n#Version: 1.0\r\n#Date: 2026-03-03 10:00:00\r\n' +
  '#Fields: date time cs-method cs-uri-stem c-ip sc-status time-taken\r\n';

export const iisHit = (path) => `2026-03-03 10:00:00 GET ${path} 192.0.2.1 200 15\r\n`;

/** Ten requests a second, over the seconds `from` and `to` before now. `failing` of each ten are 500s on one path. */
export function busy(from, to, failing = 0) {
  const now = Date.now();
  return Array.from({ length: (from - to) * 10 }, (_, n) => {
    const time = now - from * 1000 + n * 100;
    return n % 10 < failing ? hit('/api/checkout', { time, status: 500 }) : hit(`/${n % 7}`, { time });
  }).join('');
}
