import { commonLogTime } from '../../server/demo/traffic.ts';
import { iso } from '../../shared/time.ts';
import { T0 } from './lines.ts';

const target = ({ path, query }) => (query ? `${path}?${query}` : path);
const request = (r) => `${r.method} ${target(r)} HTTP/1.1`;
const seconds = ({ duration_ms }) => (duration_ms / 1000).toFixed(3);
const quoted = (text) => `"${text.replace(/["\\]/g, '\\$&')}"`;
const combined = (r) =>
  `${r.client} - - [${commonLogTime(r.time)}] "${request(r)}" ${r.status} ${r.bytes} "-" ${quoted(r.user_agent)}`;
const clock = (r, between) => iso(r.time).slice(0, 19).replace('T', between);
const withPort = ({ client }) => `${client}:50123`;
const json = (make) => (r) => JSON.stringify(make(r));

/** How each server writes a request, after its own documentation: the name that is detected, a line, and any header. */
export const SERVERS = {
  nginx: ['combined', (r) => `${combined(r)} ${seconds(r)}`],
  'Apache, with a virtual host and a unit': [
    'combined',
    (r) => `shop.example:443 ${combined(r)} ${r.duration_ms * 1000}us`,
  ],
  "Traefik's common format": [
    'combined',
    (r) => `${combined(r)} 17 "web@docker" "http://10.0.0.2:80" ${r.duration_ms}ms`,
  ],
  'ingress-nginx': [
    'ingress-nginx',
    (r) =>
      `${combined(r)} 412 ${seconds(r)} [default-web-80] [] 10.0.0.2:80, 10.0.0.3:80 0, 612 0.010, 0.020 502, 200 5f2b`,
  ],
  IIS: [
    'w3c',
    (r) =>
      `${clock(r, ' ')} ${r.method} ${r.path} ${r.query ?? '-'} ${r.client} ${r.user_agent.replaceAll(' ', '+')} ${r.status} ${r.bytes} ${r.duration_ms}`,
    '#Fields: date time cs-method cs-uri-stem cs-uri-query c-ip cs(User-Agent) sc-status sc-bytes time-taken',
  ],
  'IIS Advanced Logging': [
    'w3c',
    (r) =>
      `${r.status} ${clock(r, ' ')}.000 "${r.user_agent.replaceAll('"', '""')}" ${r.duration_ms} ${r.path} ${r.query ?? '-'} ${r.method} ${r.client} ${r.bytes}`,
    '#Software: IIS Advanced Logging Module\n#Fields:  sc-status date time cs(User-Agent) TimeTakenMS cs-uri-stem cs-uri-query cs-method c-ip sc-bytes',
  ],
  'Azure App Service': [
    'w3c',
    (r) =>
      `${clock(r, ' ')} SHOP ${r.method} ${r.path} ${r.query ?? '-'} 443 - ${r.client} ${r.user_agent.replaceAll(' ', '+')} - - shop.example ${r.status} 0 0 ${r.bytes} 900 ${r.duration_ms}`,
    '# date time s-sitename cs-method cs-uri-stem cs-uri-query s-port cs-username c-ip cs(User-Agent) cs(Cookie) cs(Referer) cs-host sc-status sc-substatus sc-win32-status sc-bytes cs-bytes time-taken',
  ],
  CloudFront: [
    'w3c',
    (r) =>
      [
        clock(r, '\t'),
        'LHR3',
        r.bytes,
        r.client,
        r.method,
        'd1.cloudfront.example',
        r.path,
        r.status,
        '-',
        encodeURI(r.user_agent),
        r.query ?? '-',
        seconds(r),
      ].join('\t'),
    '#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs(Referer) cs(User-Agent) cs-uri-query time-taken',
  ],
  HAProxy: [
    'haproxy',
    (r) =>
      `${withPort(r)} [${commonLogTime(r.time).slice(0, 20)}.000] www~ pool/web1 0/0/1/2/${r.duration_ms} ${r.status} ${r.bytes} - - ---- 1/1/0/0/0 0/0 "${request(r)}"`,
  ],
  ALB: [
    'alb',
    (r) =>
      `https ${clock(r, 'T')}.000000Z app/shop/50dc ${withPort(r)} 10.0.0.2:80 0.000 ${seconds(r)} 0.000 ${r.status} 200 34 ${r.bytes} "${r.method} https://shop.example:443${target(r)} HTTP/1.1" ${quoted(r.user_agent)} - - arn:aws:x "Root=1-5" "-" "-" 0`,
  ],
  S3: [
    's3',
    (r) =>
      `79a5 assets [${commonLogTime(r.time)}] ${r.client} - 3E57 REST.GET.OBJECT a.png "${request(r)}" ${r.status} - ${r.bytes} 999 ${r.duration_ms} 3 "-" ${quoted(r.user_agent)} - s9lz= SigV4 - - assets.s3.example TLSv1.3`,
  ],
  "nginx's JSON": [
    'jsonl',
    json((r) => ({
      time_local: commonLogTime(r.time),
      remote_addr: r.client,
      remote_user: '',
      request: request(r),
      status: String(r.status),
      body_bytes_sent: String(r.bytes),
      request_time: seconds(r),
      http_user_agent: r.user_agent,
    })),
  ],
  Caddy: [
    'jsonl',
    json((r) => ({
      level: 'info',
      ts: r.time / 1000,
      request: {
        remote_ip: '10.0.0.1',
        client_ip: r.client,
        method: r.method,
        uri: target(r),
        headers: { 'User-Agent': [r.user_agent] },
      },
      duration: r.duration_ms / 1000,
      size: r.bytes,
      status: r.status,
    })),
  ],
  Traefik: [
    'jsonl',
    json((r) => ({
      ClientHost: r.client,
      DownstreamContentSize: r.bytes,
      DownstreamStatus: r.status,
      Duration: r.duration_ms * 1e6,
      RequestMethod: r.method,
      RequestPath: target(r),
      StartUTC: iso(r.time),
      'request_User-Agent': r.user_agent,
      time: iso(r.time + 9000),
    })),
  ],
  Cloudflare: [
    'jsonl',
    json((r) => ({
      ClientIP: r.client,
      ClientRequestMethod: r.method,
      ClientRequestURI: target(r),
      ClientRequestUserAgent: r.user_agent,
      EdgeResponseBytes: r.bytes,
      EdgeResponseStatus: r.status,
      EdgeStartTimestamp: `${r.time}000000`,
      EdgeEndTimestamp: `${r.time + r.duration_ms}000000`,
    })),
  ],
  ...Object.fromEntries(
    ['v1', 'v2'].map((sku) => [
      `Application Gateway ${sku}`,
      [
        'jsonl',
        json((r) => ({
          timeStamp: iso(r.time),
          category: 'ApplicationGatewayAccessLog',
          properties: {
            ...{
              clientIP: r.client,
              httpMethod: r.method,
              requestUri: r.path,
              requestQuery: r.query ?? '',
              userAgent: r.user_agent,
              httpStatus: r.status,
              sentBytes: r.bytes,
            },
            ...(sku === 'v1'
              ? { timeTaken: r.duration_ms }
              : { timeTaken: r.duration_ms / 1000, originalRequestUriWithArgs: target(r) }),
          },
        })),
      ],
    ]),
  ),
  'Front Door': [
    'jsonl',
    json((r) => ({
      time: iso(r.time),
      category: 'FrontDoorAccessLog',
      properties: {
        clientIp: r.client,
        httpMethod: r.method,
        requestUri: `https://shop.example:443${target(r)}`,
        httpStatusCode: String(r.status),
        responseBytes: String(r.bytes),
        timeTaken: seconds(r),
        userAgent: r.user_agent,
      },
    })),
  ],
};

const AT = '2026-03-03T10:00:00.123456789Z';
/** Each gives the lines that one line becomes. */
export const PREFIXES = {
  syslog: [
    (line) => `Mar  3 10:00:00 web1 server[7]: ${line}`,
    (line) => `<190>1 ${AT} web1 server 7 - [a b="c"] ${line}`,
    (line) => `${AT} web1 server: ${line}`,
  ],
  docker: [
    (line) =>
      [line.slice(0, 30), `${line.slice(30)}\n`]
        .map((log) => JSON.stringify({ log, stream: 'stdout', time: AT }))
        .join('\n'),
  ],
  compose: [(line) => `web-1    | ${line}`, (line) => `\x1b[36mweb-1  | \x1b[0m${line}`],
  cri: [(line) => `${AT} stdout P ${line.slice(0, 30)}\n${AT} stdout F ${line.slice(30)}`],
};

export const ONE = {
  time: T0,
  client: '192.0.2.1',
  method: 'GET',
  path: '/a',
  status: 502,
  bytes: 5,
  duration_ms: 20,
  user_agent: 'Reader/1.0',
};
export const textOf = (lines, wrap = (line) => line) =>
  `${lines
    .flatMap((line) => line?.split('\n') ?? [])
    .map(wrap)
    .join('\n')}\n`;
