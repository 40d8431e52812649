import { expect, test } from 'vitest';
import { combined } from '../../server/formats/syntax/text/combined.ts';
import { T0 } from '../support/lines.ts';
import { withoutNulls } from '../support/reading.ts';

const AT = '[03/Mar/2026:10:00:00 +0000]';
const parse = (line) => combined.parser(null).parse(line);
const usual = {
  time: T0,
  client: '192.0.2.1',
  method: 'GET',
  path: '/a',
  protocol: 'HTTP/1.1',
  status: 200,
  bytes: 5,
};
const line = ({ who = '192.0.2.1 - -', at = AT, request = 'GET /a HTTP/1.1', end = '200 5' }) =>
  `${who} ${at} "${request}" ${end}`;
const noRequest = { method: null, path: null, protocol: null };

test.each([
  [{}, {}],
  [
    { end: '200 5 "https://a.example/" "Reader/1.0"' },
    { referrer: 'https://a.example/', user_agent: 'Reader/1.0' },
  ],
  [{ end: '304 - "-" ""' }, { status: 304, bytes: null }],
  [{ end: '000 5' }, { status: null }],
  [{ end: '- 6000000000' }, { status: null, bytes: 6e9 }],
  [{ end: '200 5 "-" "cut off in the midd' }, { user_agent: 'cut off in the midd' }],
  [{ end: String.raw`200 5 "-" "say \"hi\" 404 1 \\"` }, { user_agent: 'say "hi" 404 1 \\' }],
  [{ end: String.raw`200 5 "-" "\x22caf\xC3\xA9\x22"` }, { user_agent: '"café"' }],
  [{ end: '200 5 "-" "-" 1.005' }, { duration_ms: 1005 }],
  [{ end: '200 5 "-" "-" "10.1.1.1" 0.020 0.019' }, { extra_3: '10.1.1.1', duration_ms: 20, extra_5: 0.019 }],
  [{ end: '200 5 "-" "-" 1534' }, { extra_3: 1534 }],
  [
    { end: '200 5 "-" "-" rt=0.5 cache="HIT" status=9 time=1' },
    { duration_ms: 500, cache: 'HIT', extra_status: 9, extra_time: 1 },
  ],
  [{ request: 'GET /A%20b?x=1?y HTTP/1.1' }, { path: '/A%20b', query: 'x=1?y' }],
  [{ request: 'GET /two words HTTP/1.1' }, { path: '/two words' }],
  [{ request: 'GET /say"hi" HTTP/1.1' }, { path: '/say"hi"' }],
  [{ request: 'GET /a' }, { protocol: null }],
  [{ request: 'GET http://b.example?q HTTP/1.1' }, { host: 'b.example', path: '/', query: 'q' }],
  [{ request: '-' }, noRequest],
  [{ request: '' }, noRequest],
  [{ request: String.raw`\x16\x03 \x01` }, { ...noRequest, request: String.raw`\x16\x03 \x01` }],
  [{ who: '2001:db8::1 - Ann Other' }, { client: '2001:db8::1', user: 'Ann Other' }],
  [{ who: '[2001:db8::1]:8443 - ""' }, { client: '2001:db8::1' }],
  [{ who: '192.0.2.1:50123 - -' }, {}],
  [{ who: '192.0.2.1, 10.0.0.1 - -' }, { forwarded_for: '192.0.2.1, 10.0.0.1' }],
  [{ who: 'shop.example:443 192.0.2.1 - -' }, { host: 'shop.example', port: 443 }],
  [{ at: '[03/Mar/2026:02:30:00 -0730]' }, {}],
  [{ at: '[2026-03-03T11:00:00.250+01:00]' }, { time: T0 + 250 }],
])('%j', (parts, fields) => {
  expect(withoutNulls(parse(line(parts)))).toEqual(withoutNulls({ ...usual, ...fields }));
});

test.each([
  ['hello', 'expected [time] "request", as in the common log format'],
  [
    line({ at: '[31/Feb/2026:10:00:00 +0000]', end: '200 5 "-" "-"' }),
    '"31/Feb/2026:10:00:00 +0000" is not a valid time',
  ],
  [line({ end: 'OK 5' }), 'expected a status and a size after the request'],
  [
    line({ who: 'Mar 3 10:00:00 web nginx: 192.0.2.1 - -' }),
    'expected client, identity and user before the time',
  ],
])('%s is rejected', (text, reason) => {
  expect(parse(text)).toBe(reason);
});
