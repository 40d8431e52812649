import { describe, expect, test } from 'vitest';
import { commonLogTime } from '../../server/demo/traffic.ts';
import { fileOf, folderOf } from '../support/files.ts';
import { hit, T0 } from '../support/lines.ts';
import { queried, run } from '../support/process.ts';
import { readAll, readMessages } from '../support/reading.ts';
import { serve } from '../support/serve.ts';

const REQUESTS = [
  {
    time: T0,
    client: '198.51.100.4',
    method: 'GET',
    path: '/shelf',
    status: 200,
    bytes: 9120,
    duration_ms: 31,
  },
  {
    time: T0 + 2000,
    client: '198.51.100.9',
    method: 'POST',
    path: '/pay',
    status: 503,
    bytes: 87,
    duration_ms: 2750,
  },
  {
    time: T0 + 5000,
    client: '203.0.113.8',
    method: 'GET',
    path: '/gone',
    status: 404,
    bytes: 1533,
    duration_ms: 4,
  },
];
const spelt = REQUESTS.map((r) => ({
  ...r,
  iso: new Date(r.time).toISOString(),
  clf: commonLogTime(r.time),
  line: `${r.method} ${r.path} HTTP/1.1`,
  s: (r.duration_ms / 1000).toFixed(3),
  ms: r.duration_ms,
}));
const json = JSON.stringify;
const combined = (r) =>
  `${r.client} - - [${r.clf}] "${r.line}" ${r.status} ${r.bytes} "-" "Reader/1.0" ${r.s}`;

test.each(
  Object.entries({
    'another order': (r) => `[${r.clf}] ${r.s} ${r.client} "${r.line}" ${r.status} ${r.bytes}`,
    unquoted: (r) => `${r.client} ${r.iso} ${r.line} ${r.status} ${r.bytes} ${r.ms}ms`,
    glued: (r) => combined(r).replace(/ (?=\S+$)/, ''),
    'a unit in a word of its own': (r) =>
      `${r.client} [${r.iso}] "${r.line}" ${r.status} ${r.bytes} - ${r.ms}.000 ms`,
    'an epoch before the duration': (r) => combined(r).replace(/ (?=\S+$)/, ` ${r.time / 1000}.000 `),
    'labels before values': (r) =>
      `[${r.clf}] ${r.client} "${r.line}" ${r.status} ${r.bytes} upstream_response_time 0.001 msec ${r.time / 1000}.000 request_time ${r.s}`,
    "the upstream's time first": (r) =>
      `[${r.clf}] ${r.client} "${r.line}" ${r.status} ${r.bytes} 0.002 ${r.s}`,
    'the status inside the quotes': (r) => `${r.client} [${r.clf}] "${r.line} ${r.status} ${r.bytes}" ${r.s}`,
    'key=value': (r) =>
      `ts=${r.iso} ip=${r.client} method=${r.method} path=${r.path} status=${r.status} bytes=${r.bytes} took=${r.ms}ms`,
    LTSV: (r) =>
      `time:[${r.clf}]\thost:${r.client}\treq:${r.line}\tstatus:${r.status}\tsize:${r.bytes}\treqtime:${r.s}`,
    ...Object.fromEntries(
      ['\t', '|', ';', ' || ', '#', '~', '^', '\x01'].map((mark) => [
        `between ${json(mark)}`,
        (r) => [r.iso, r.client, r.method, r.path, r.status, r.bytes, r.s].join(mark),
      ]),
    ),
    'a date and a time in two cells': (r) =>
      [...r.iso.slice(0, 19).split('T'), r.client, r.method, r.path, r.status, r.bytes, r.s].join('\t'),
    'a decimal comma': (r) =>
      [r.iso, r.client, r.method, r.path, r.status, r.bytes, r.s.replace('.', ',')].join(';'),
    ...Object.fromEntries(
      [
        ["'", "'"],
        ['<', '>'],
        ['\\"', '\\"'],
      ].map(([open, close]) => [
        `within ${open}${close}`,
        (r) => [r.client, r.clf, r.line, r.status, r.bytes, r.s].map((text) => open + text + close).join(' '),
      ]),
    ),
    'a list of pairs': (r) =>
      `${r.iso} INFO Filter - ip=${r.client}, method=${r.method}, uri=${r.path}, status=${r.status}, size=${r.bytes}, took=${r.ms} ms`,
    'JSON after a prefix': (r) =>
      `${r.iso} INFO ${json({ ip: r.client, verb: r.method, url: r.path, code: r.status, size: r.bytes, took_ms: r.ms }).replaceAll('/', '\\/')}`,
    'a host before the path': (r) =>
      `${r.iso} ${r.client} ${r.method} shop.example${r.path} ${r.status} ${r.bytes} ${r.s}`,
    'a zone by its name': (r) => combined(r).replace(':10:', ':05:').replace('+0000', 'EST'),
    'seconds and microseconds': (r) =>
      combined(r).replace(/\S+$/, `**${Math.floor(r.ms / 1000)}/${r.ms * 1000}**`),
    "IIS's own format": (r) =>
      `${r.client}, -, 3/3/2026, ${r.iso.slice(11, 19)}, W3SVC1, WEB1, 10.0.0.1, ${r.ms}, 410, ${r.bytes}, ${r.status}, 0, ${r.method}, ${r.path}, -,`,
    Nexus: (r) =>
      `${r.client} - - [${r.clf}] "${r.line}" ${r.status} - ${r.bytes} ${r.ms} "Reader/1.0" [qtp1-2]`,
    'an address before the first bar': (r) =>
      [r.client, '10.0.0.9', r.clf, r.line, r.status, r.bytes, r.s].join(' | '),
    "a logger's local time first": (r) => `2026/03/03 05:00:00 ${combined(r)}`,
    'a user at an address': (r) =>
      `${r.iso} ${r.method} ${r.path} ${r.status} ${r.bytes} (guest@${r.client}) ${r.ms}ms`,
    'a label glued to a duration': (r) =>
      `${r.iso} ${r.client} "${r.line}" ${r.status} ${r.bytes} took:${r.s}sec`,
    'plain words as labels': (r) =>
      `${r.iso} ${r.client} "${r.line}" code: ${r.status} len: ${r.bytes} time: ${r.s}`,
    Artifactory: (r) =>
      [r.iso, '5f2b', r.client, 'guest', r.method, r.path, r.status, -1, r.bytes, r.ms, 'Reader/1.0'].join(
        '|',
      ),
    hapi: (r) =>
      json({
        timestamp: r.iso,
        req: { url: r.path, method: r.method, remoteAddress: r.client },
        res: { statusCode: r.status, responseTime: r.ms, contentLength: r.bytes },
      }),
    'a unit before the number': (r) =>
      [r.client, `[${r.clf}]`, `"${r.line}"`, r.status, r.bytes, 'microsec', r.ms * 1000].join(),
    'seconds to the nanosecond': (r) =>
      json({
        ts: r.iso,
        ip: r.client,
        method: r.method,
        path: r.path,
        status: r.status,
        size: r.bytes,
        duration: (r.ms * 1e6 + 1) / 1e9,
      }),
    'JSON with no time around a line': (r) => json({ level: 'info', message: combined(r) }),
    'express-winston': (r) =>
      json({
        timestamp: r.iso,
        level: 'info',
        meta: {
          req: { url: r.path, method: r.method, ip: r.client },
          res: { statusCode: r.status, size: r.bytes },
          responseTime: r.ms,
        },
      }),
    Datadog: (r) =>
      json({
        date: r.iso,
        http: { method: r.method, url: r.path, status_code: r.status },
        network: { client: { ip: r.client }, bytes_written: r.bytes },
        duration: r.ms * 1e6,
      }),
    "App Service's table": (r) =>
      json({
        TimeGenerated: r.iso,
        CIp: r.client,
        CsMethod: r.method,
        CsUriStem: r.path,
        ScStatus: r.status,
        CsBytes: 410,
        ScBytes: r.bytes,
        TimeTaken: r.ms,
      }),
    "IIS's own format, with a short year": (r) =>
      `${r.client}, -, 03/03/26, ${r.iso.slice(11, 19)}, W3SVC1, WEB1, 10.0.0.1, ${r.ms}, 410, ${r.bytes}, ${r.status}, 0, ${r.method}, ${r.path}, -,`,
    'a duration in two numbers': (r) =>
      json({
        time: r.iso,
        clientip: r.client,
        method: r.method,
        uri: r.path,
        status: r.status,
        mem_bytes: 7,
        written: r.bytes,
        latency: { ...(r.ms >= 1000 && { seconds: Math.floor(r.ms / 1000) }), nanos: (r.ms % 1000) * 1e6 },
      }),
    'JSON in another language': (r) =>
      json({
        zeit: r.iso,
        von: r.client,
        art: r.method,
        pfad: r.path,
        antwort: r.status,
        bytes: r.bytes,
        dauer_ms: r.ms,
      }),
    'a German month': (r) => combined(r).replace('Mar', 'Mär'),
    'the month first': (r) => combined(r).replace('03/Mar', 'Mar/03'),
    'in colour': (r) => `\x1b[0;32m${combined(r)}\x1b[0m`,
    'under start-up lines': (r, n) => `${n ? '' : 'Starting shop 2.1\nListening on :8080\n'}${combined(r)}`,
    journald: (r) =>
      json({
        __CURSOR: 's=1',
        __REALTIME_TIMESTAMP: `${r.time}000`,
        _SYSTEMD_UNIT: 'web.service',
        MESSAGE: combined(r),
      }),
    Envoy: (r) =>
      `[${r.iso}] "${r.line}" ${r.status} - 12 ${r.bytes} ${r.ms} 1 "${r.client}" "Reader/1.0" "id" "shop.example" "10.0.0.1:80"`,
    Squid: (r) =>
      `${r.time / 1000}.000   ${r.ms} ${r.client} TCP_MISS/${r.status} ${r.bytes} ${r.method} http://shop.example${r.path} - HIER_DIRECT/10.0.0.1 text/html`,
    'JSON with names of its own': (r) =>
      json({
        at: r.iso,
        caller: { addr: r.client },
        http: { verb: r.method, uri: r.path, code: r.status, respBytes: r.bytes },
        elapsedMs: r.ms,
      }),
    "JSON around a container's line": (r) => json({ time: r.iso, pod: 'web-1', output: combined(r) }),
    'CSV with names of its own': (r, n) =>
      `${n ? '' : 'When,Visitor IP,Verb,URL,HTTP Status,Size,Duration (ms)\n'}${[r.iso, r.client, r.method, r.path, r.status, r.bytes, r.ms]}`,
  }),
)('requests: %s', (_, write) => {
  expect(readAll(`${spelt.map(write).join('\n')}\n`).rows).toMatchObject(REQUESTS);
});

test.each([
  '20260303100000',
  '20260303T100000Z',
  '/Date(1772532000000)/',
  { $date: '2026-03-03T10:00:00Z' },
  { _seconds: T0 / 1000, _nanoseconds: 0 },
])('the time %j', (timestamp) =>
  expect(readAll(json({ timestamp, n: 1 })).rows).toMatchObject([{ time: T0 }]),
);

test('a date that can only be read one way settles the dates after it', () => {
  const line = (date) => `${date} 10:00:00 192.0.2.1 GET /a 200 512\n`;
  expect(readAll(['03/30/2026', '03/31/2026', '04/01/2026'].map(line).join('')).rows.at(-1).time).toBe(
    Date.UTC(2026, 3, 1, 10),
  );
});

test.each([
  `192.0.2.1 -> 10.0.0.2:80 [2026-03-03T10:00:00+0000] "GET /a HTTP/1.1" 200 5`,
  `web-1 {"host": "10.0.0.2:9000", "remote": "192.0.2.1", "time": "2026-03-03T10:00:00Z", "method": "GET", "path": "/a", "status": 200}`,
  '#Fields: date time cs-ip cs-method cs-uri sc-status\n2026-03-03 10:00:00 192.0.2.1 GET /a 200',
])('the client in %s', (text) => expect(readAll(`${text}\n`).rows).toMatchObject([{ client: '192.0.2.1' }]));

test('of private addresses, the client is the one with a new port each time', () => {
  const line = (n) => `2026-03-03T10:00:00Z 10.0.1.${n}:8787 10.0.0.1:4100${n} "GET /a HTTP/1.1" 200 5\n`;
  expect(readAll([1, 2, 3].map(line).join('')).rows[0].client).toBe('10.0.0.1');
});

test.each([
  'GET /a?b=1 502 12.5 ms - 310',
  'GET /a?b=1 (502) 12.5ms',
  'HTTP GET /a?b=1 - 502 Bad Gateway in 0.0125s',
])('the message %j is a request, and a message that only mentions one is not', (msg) => {
  const lines = [msg, `Retrying ${msg}`].map(
    (msg) => `${json({ time: spelt[0].iso, level: 'info', msg })}\n`,
  );
  const [request, other] = readAll(lines.join('')).rows;
  expect(request).toMatchObject({
    time: T0,
    method: 'GET',
    path: '/a',
    query: 'b=1',
    status: 502,
    duration_ms: 12.5,
    msg,
  });
  expect(other).not.toHaveProperty('status');
});

test("a request's size is not its response's", () => {
  const event = {
    '@timestamp': spelt[0].iso,
    'url.path': '/a',
    'http.request.body.bytes': 7,
    'http.response.status_code': 200,
  };
  expect(readAll(json(event)).rows).toEqual([expect.not.objectContaining({ bytes: 7 })]);
});

test('a line inside JSON counts even if its request is not HTTP', () => {
  const lines = [combined(spelt[0]), combined({ ...spelt[0], line: '-', status: 400 })];
  const { rows } = readAll(lines.map((output) => `${json({ time: spelt[0].iso, output })}\n`).join(''));
  expect(rows.map(({ status }) => status)).toEqual([200, 400]);
});

test('a year of two digits is shown as a guess', async () => {
  const log = fileOf('17/03/26 10:00:00 192.0.2.1 GET /a 200 512\n'.repeat(3));
  expect((await run(['inspect', log])).stdout).toContain(
    'the year is taken to come last in “17/03/26 10:00:00”',
  );
});

test("Caddy's error line beside a failed request is no second request", () => {
  const line = (logger) =>
    json({ level: 'error', ts: T0 / 1000, logger, request: { uri: '/a', method: 'GET' }, status: 502 });
  expect(readAll(`${line('http.log.error.log0')}\n${line('http.log.access.log0')}\n`).rows).toHaveLength(1);
});

test('a table may have a row of units, an error in a cell and a row with no time', () => {
  const { rows, rejected } = readAll('time,depth\r,m\r2026-03-03 10:00,1.5\r2026-03-03 10:01,#DIV/0!\r,2\r');
  expect(rows).toEqual([{ time: T0, depth: 1.5 }, { time: T0 + 60_000 }]);
  expect(rejected.at(-1)).toMatchObject({ line: 5 });
});

describe('hubs', () => {
  const azure = (category, more) => ({
    time: '2026-03-03T10:00:00Z',
    resourceId: '/SUBSCRIPTIONS/1',
    category,
    ...more,
  });
  const request = {
    CIp: '198.51.100.4',
    CsMethod: 'GET',
    CsUriStem: '/a',
    ScStatus: '500',
    ScBytes: 7,
    TimeTaken: 12,
  };
  const rowsIn = (body, properties = undefined) => readMessages([{ body, properties }]).rows;

  test('each kind in one message has its own roles', () => {
    const records = [
      azure('AppServiceHTTPLogs', { properties: json(request) }),
      azure('FunctionAppLogs', { level: 'Error', time: '3/3/2026 10:00:01 AM' }),
      azure('RequestResponse', { resultSignature: '429', durationMs: 5, callerIpAddress: '198.51.100.4' }),
    ];
    expect(rowsIn(json({ records }))).toMatchObject([
      { path: '/a', status: 500, bytes: 7, duration_ms: 12 },
      { time: T0 + 1000, event_outcome: 'error' },
      { status: 429, client: '198.51.100.4' },
    ]);
  });

  test('broken JSON is repaired where that is certain, and otherwise costs one record', () => {
    const { rows, rejected } = readMessages([
      `{"records": [{"n": 1, "p": {'a': 'b'}}, {"n": 2, "m": "x\ny"}, {"n": 3, "m": }, {"n": 4}]}`,
    ]);
    expect(rows).toMatchObject([{ 'p.a': 'b' }, { m: 'x\ny' }, { n: 4 }]);
    expect(rejected).toHaveLength(1);
  });

  test.each([
    [json({ n: 1 }), { ce_specversion: '1.0', ce_time: '2026-03-03T10:00:00Z' }],
    [json({ n: 1 }), { 'iothub-creation-time-utc': '2026-03-03T10:00:00Z' }],
    [json({ op: 'c', source: { connector: 'postgresql', ts_ms: T0 }, ts_ms: T0 + 9 }), undefined],
    [Buffer.from(json({ time: T0 }), 'utf16le'), undefined],
    [json({ resourceLogs: [{ scopeLogs: [{ logRecords: [{ timeUnixNano: `${T0}000000` }] }] }] }), undefined],
  ])('message %# has a time of its own', (body, properties) => {
    expect(rowsIn(body, properties)).toMatchObject([{ time: T0 }]);
  });
});

test('inspect says what is unclear, and its line of configuration settles it', async () => {
  const log = fileOf(
    spelt.map((r) => `${r.iso} ${r.client} "${r.line}" ${r.status} ${r.bytes} ${r.ms * 1000}\n`).join(''),
  );
  const { stdout } = await run(['inspect', log]);
  expect(stdout).toMatch(/status +field 4 +200/);
  expect(stdout).toContain('roles: { duration: "field_6 ms" }');
  const sql = 'SELECT max(duration_ms) AS slowest, count(client) AS clients FROM events';
  expect(await queried(sql, log, '--role', 'duration=field_6 us', '--role', 'client=off')).toEqual([
    { slowest: 2750, clients: 0 },
  ]);
});

test('error logs are a stream of their own, in the zone of the access log beside them', async () => {
  const folder = folderOf({
    'access.log': hit('/a').replace('10:00:00 +0000', '12:00:00 +0200'),
    'error.log':
      '2026/03/03 12:00:00 [error] 7#7: *1 connect() to 10.0.0.5:80 failed after 3 tries, client: 192.0.2.1, server: a, request: "GET /a HTTP/1.1"\n',
  });
  const server = await serve([folder]);
  await expect
    .poll(() => server.get('/api/streams'))
    .toMatchObject([
      { name: 'logs', events: 1 },
      { name: 'errors', events: 1 },
    ]);
  expect(await server.query('SELECT * FROM events', 'errors')).toMatchObject([
    {
      time: new Date(T0).toISOString(),
      level: 'error',
      client: '192.0.2.1',
      request: 'GET /a HTTP/1.1',
      pattern: 'connect() to <address> failed after <n> tries',
    },
  ]);
});
