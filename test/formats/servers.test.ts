import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatsFor } from '../../server/formats/syntax/registry.ts';
import { T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';
import { ONE, PREFIXES, SERVERS, textOf } from '../support/servers.ts';

const word = (letters) => fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 6 });
const requests = fc.array(
  fc.record(
    {
      time: fc.nat(1e6).map((seconds) => T0 + seconds * 1000),
      client: fc.constantFrom('192.0.2.1', '198.51.100.77'),
      method: fc.constantFrom('GET', 'POST', 'PROPFIND'),
      path: word('aZ/%é.,').map((path) => `/${path}`),
      query: word('a=&?'),
      status: fc.integer({ min: 100, max: 599 }),
      bytes: fc.constantFrom(0, 512, 6e9),
      duration_ms: fc.nat(100_000),
      user_agent: word('aé(;\\').map((rest) => `Reader/1.0 "x${rest}`),
    },
    {
      requiredKeys: ['time', 'client', 'method', 'path', 'status', 'bytes', 'duration_ms', 'user_agent'],
      noNullPrototype: true,
    },
  ),
  { minLength: 1, maxLength: 4 },
);
/** HAProxy has no fixed place for the agent. */
const expected = (format, request) =>
  Object.fromEntries(
    Object.entries(request).filter(([name]) => format !== 'haproxy' || name !== 'user_agent'),
  );

describe.each(Object.entries(SERVERS))('%s', (_, [format, write, header]) => {
  test('is detected, and gives back what was written, wherever the input is cut', () => {
    fc.assert(
      fc.property(requests, fc.array(fc.nat(), { maxLength: 4 }), (written, cuts) => {
        const text = textOf([header, ...written.map(write)]);
        expect(readAll(text, { cuts: cuts.map((cut) => cut % text.length) })).toMatchObject({
          format,
          rejected: [],
          rows: written.map((request) => expected(format, request)),
        });
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  test('is read inside each prefix', () => {
    for (const [name, wraps] of Object.entries(PREFIXES)) {
      for (const wrap of wraps) {
        const text = textOf(['starting up', header, write(ONE), write(ONE)], wrap);
        expect(readAll(text, { cuts: [text.length - 90] })).toMatchObject({
          format: `${format} in ${name}`,
          rows: [expected(format, ONE), expected(format, ONE)],
          rejected: [{ text: expect.any(String) }],
        });
      }
    }
  });
});

const lineOf = (server, from, to) => textOf([SERVERS[server][2], SERVERS[server][1](ONE).replace(from, to)]);

test.each([
  [
    'HAProxy',
    /0\/0\/1.* ----/,
    '-1/-1/-1/-1/+8490 -1 +0 - - CR--',
    { duration_ms: 8490, bytes: 0, termination: 'CR--' },
    ['status', 'connect_ms'],
  ],
  ['HAProxy', /"GET.*/, '"<BADREQ>"', { status: 502, request: '<BADREQ>' }, ['path']],
  [
    'HAProxy',
    /"GET.*/,
    '{shop.example|Reader} {} "GET /cut/of',
    { path: '/cut/of', request_headers: 'shop.example|Reader' },
    [],
  ],
  ['HAProxy', '192.0.2.1', '2001:db8::1', { client: '2001:db8::1' }, []],
  [
    'ALB',
    /10.0.0.2:80 .* 502 200/,
    '- -1 -1 -1 503 -',
    { status: 503, host: 'shop.example' },
    ['duration_ms', 'target'],
  ],
  ['ALB', /"GET[^"]*"/, '"- - - "', { status: 502 }, ['path', 'request']],
  ['ALB', / [\d.]+:\d+ /, ' 2001:db8::7:4431 ', { client: '2001:db8::7' }, []],
  ['ALB', / [\d.]+:\d+ /, ' [2001:db8::7]:4431 ', { client: '2001:db8::7' }, []],
  ['ALB', /^https /, '', { status: 502, elb: 'app/shop/50dc' }, ['type']],
  ['S3', /"GET[^"]*" 502 - 5/, '- 204 - -', { status: 204, operation: 'REST.GET.OBJECT' }, ['path', 'bytes']],
  ['CloudFront', '\t502\t', '\t000\t', { path: '/a' }, ['status']],
  [
    'ingress-nginx',
    'GET /a HTTP/1.1',
    '',
    { upstream_response_time: '0.010, 0.020', upstream_status: '502, 200', req_id: '5f2b' },
    ['path'],
  ],
  [
    "nginx's JSON",
    /"GET[^"]*","status":"502"/,
    '"\\u0016\\u0003","status":"000"',
    { request: '\x16\x03' },
    ['path', 'status'],
  ],
  ['Caddy', '0.02', '"1m2.5s"', { duration_ms: 62_500 }, []],
  ['Cloudflare', /"\d{19}"/g, '"2026-03-03T10:00:00Z"', { time: T0 }, ['duration_ms']],
])('%s with %s as %s', (server, from, to, fields, missing) => {
  const { rows, rejected } = readAll(lineOf(server, from, to));
  expect([rows, rejected]).toMatchObject([[fields], []]);
  expect(missing.filter((name) => name in rows[0])).toEqual([]);
});

test("a server's own messages among its JSON requests are not counted as requests", () => {
  const { rows, rejected } = readAll(
    `${lineOf('Caddy', '', '')}{"level":"info","ts":1772532000,"msg":"certificate renewed"}\n`,
  );
  expect([rows.length, rejected]).toMatchObject([
    1,
    [{ line: 2, reason: expect.stringContaining('not a request') }],
  ]);
});

test.each([
  ['HAProxy', '', '', 'Europe/Paris', -1],
  ['nginx', ' +0000', '', 'America/New_York', 5],
  ['Front Door', '.000Z', '', 'Asia/Kolkata', -5.5],
  ['nginx', '', '', 'Europe/Paris', 0],
  ['IIS', '', '', 'Europe/Paris', 0],
])('%s, with %j as %j, in %s, is %d hours from UTC', (server, from, to, timezone, hours) => {
  expect(readAll(lineOf(server, from, to), { timezone }).rows[0].time).toBe(T0 + hours * 3_600_000);
});

test('a regular expression names its groups after columns, also inside a prefix', () => {
  const formats = formatsFor(
    String.raw`(?P<time>\S+ \S+) (?<status>\d+) (?<path>\S+) (?<request_time>\S+)s (?<worker>\d+)`,
  );
  expect(readAll('web-1  | 03.03.2026 10:00 404 /a?b 0.25s 7\nweb-1  | oops\n', { formats })).toMatchObject({
    rows: [
      { time: T0, status: 404, path: '/a', query: 'b', duration_ms: 250, worker: 7, log_source: 'web-1' },
    ],
    rejected: [{ line: 2, reason: 'the pattern does not match' }],
  });
  expect(() => formatsFor('(?<path>.*)')).toThrow('holds no time');
  expect(() => formatsFor('(?<time>[')).toThrow('not a valid regular expression');
});
