import { closeSync, fsyncSync, openSync, writeSync } from 'node:fs';
import { Random } from '../../server/demo/random.ts';
import { commonLogTime } from '../../server/demo/traffic.ts';
import { DAY } from '../../shared/time.ts';

const WORDS = 'blog docs shop images static api news guide archive video search account help tags'.split(' ');
const SYSTEMS = [
  'Windows NT 10.0; Win64; x64',
  'Macintosh; Intel Mac OS X 10_15_7',
  'X11; Linux x86_64',
  'Linux; Android 14; K',
];
const STATUSES = [...Array(88).fill(200), 301, 302, 304, 304, 304, 304, 304, 403, 404, 404, 404, 500];

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));

const METHODS = [...Array(16).fill('GET'), 'POST', 'POST', 'HEAD', 'PUT'];
const OTHER_AGENTS = [
  '-',
  'curl/8.5.0',
  'okhttp/4.12.0',
  'Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)',
];

/** Makes requests: 60,000 clients, 5,000 paths and more with ids, 400 agents, 500 referrers. One in 200 is odd. */
export function variedRequests() {
  const random = new Random(1);
  const clients = many(60_000, (n) =>
    n % 20 === 7 ? `2001:db8:${n.toString(16)}::1` : many(4, () => 1 + random.below(222)).join('.'),
  );
  const paths = many(
    5000,
    (n) => `/${random.pick(WORDS)}/${random.pick(WORDS)}-${n}${random.pick(['', '.html', '.png', '.js'])}`,
  );
  const agents = many(
    400,
    (n) =>
      `Mozilla/5.0 (${SYSTEMS[n % 4]}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${40 + (n >> 2)}.0.0.0 Safari/537.36`,
  );
  const referrers = many(500, (n) => (n ? `https://site${n % 60}.example${paths[n]}` : '-'));
  const popular = (items) => items[random.skewed(items.length)];

  return (ending = '') => {
    const odd = random.chance(0.005) ? random.below(3) : -1;
    return {
      client: popular(clients),
      user: random.chance(0.01) ? 'editor' : '-',
      method: random.pick(METHODS),
      path:
        (random.chance(0.1) ? `/api/orders/${random.below(1e6)}` : popular(paths)) +
        (odd === 0 ? '/café' : '') +
        ending,
      query: random.chance(0.1) ? `page=${random.below(50)}` : '',
      status: random.pick(STATUSES),
      bytes: random.skewed(200_000),
      referrer: popular(referrers),
      agent: odd === 1 ? 'Scanner "x"' : random.chance(0.1) ? random.pick(OTHER_AGENTS) : popular(agents),
      seconds: (random.skewed(3000) / 1000).toFixed(3),
      isHandshake: odd === 2,
    };
  };
}

const targetOf = ({ path, query }) => (query ? `${path}?${query}` : path);
const requestOf = (r) => (r.isHandshake ? '\\x16\\x03\\x01' : `${r.method} ${targetOf(r)} HTTP/1.1`);
const escaped = (text) => text.replaceAll('"', '\\x22');
const combined = (r, time) =>
  `${r.client} - ${r.user} [${time}] "${requestOf(r)}" ${r.status} ${r.bytes} "${r.referrer}" "${escaped(r.agent)}"`;
const iso = (time) => new Date(time).toISOString().slice(0, 19);

/** How each layout is written, what `report` must be told about it, and the DuckDB call that loads it as it stands. */
export const LAYOUTS = {
  combined: {
    write: (r, time) => combined(r, commonLogTime(time)),
    loader: `read_csv($1, delim = ' ', quote = '"', header = false)`,
  },
  'further fields': {
    write: (r, time) =>
      `${combined(r, commonLogTime(time))} ${r.seconds} ${r.status === 304 ? '-' : r.seconds} "10.0.0.${r.bytes % 4}:8080" TLSv1.3`,
    loader: `read_csv($1, delim = ' ', quote = '"', header = false)`,
  },
  IIS: {
    header:
      '#Software: Microsoft Internet Information Services 10.0\r\n#Fields: date time s-ip cs-method cs-uri-stem cs-uri-query s-port cs-username c-ip cs(User-Agent) cs(Referer) sc-status sc-substatus sc-win32-status sc-bytes time-taken\r\n',
    write: (r, time) =>
      `${iso(time).replace('T', ' ')} 10.0.0.4 ${r.method} ${r.path} ${r.query || '-'} 443 ${r.user} ${r.client} ${r.agent.replaceAll(' ', '+')} ${r.referrer} ${r.status} 0 0 ${r.bytes} ${Math.round(r.seconds * 1000)}\r`,
    loader: `read_csv($1, delim = ' ', quote = '', header = false, skip = 2)`,
  },
  '--log-format': {
    args: [
      '--log-format',
      '$time_iso8601|$host|$remote_addr|$status|$request_time|"$request"|$body_bytes_sent|"$http_user_agent"|"$http_referer"',
    ],
    write: (r, time) =>
      `${iso(time)}+00:00|shop.example|${r.client}|${r.status}|${r.seconds}|"${requestOf(r)}"|${r.bytes}|"${escaped(r.agent)}"|"${r.referrer}"`,
    loader: `read_csv($1, delim = '|', quote = '"', header = false)`,
  },
  inferred: {
    write: (r, time) =>
      `[${iso(time)}+00:00] shop.example ${r.client} "${requestOf(r)}" ${r.status} ${r.bytes} ${r.seconds} "${r.referrer}" "${escaped(r.agent)}"`,
    loader: `read_csv($1, delim = ' ', quote = '"', header = false)`,
  },
  JSON: {
    write: (r, time) =>
      `{"time_iso8601":"${iso(time)}+00:00","remote_addr":"${r.client}","remote_user":"${r.user.replace('-', '')}","request":${JSON.stringify(requestOf(r))},"status":"${r.status}","body_bytes_sent":"${r.bytes}","request_time":"${r.seconds}","http_referer":"${r.referrer}","http_user_agent":${JSON.stringify(r.agent)}}`,
    loader: `read_json($1)`,
  },
};

/** Makes lines in the combined format. */
export function variedLines() {
  const next = variedRequests();
  return (time, ending = '') => `${combined(next(ending), time)}\n`;
}

export const WEEK_BEGINS = Date.UTC(2026, 2, 2);

/** A week of them. With `distinct`, no path comes twice. */
export function writeVariedLog(file: string, lines: number, { distinct = false, layout = 'combined' } = {}) {
  const [next, fd] = [variedRequests(), openSync(file, 'w')];
  const { write, header = '' } = LAYOUTS[layout];
  writeSync(fd, header);
  for (let done = 0; done < lines; done += 10_000) {
    const block = many(
      Math.min(10_000, lines - done),
      (n) => `${write(next(distinct ? `/${done + n}` : ''), WEEK_BEGINS + ((done + n) / lines) * 7 * DAY)}\n`,
    );
    writeSync(fd, block.join(''));
  }
  // Or the system would be writing it out during the measurement.
  fsyncSync(fd);
  closeSync(fd);
}
