import { expect, test } from 'vitest';
import { formatsFor } from '../../server/formats/syntax/registry.ts';
import { T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';

test.each([
  [
    '$time_iso8601|$host|$request_uri|$status|$request_time|$upstream_response_time',
    '2026-03-03T10:00:00+00:00|a.example|/a?b|502|0.031|0.010, 0.020',
    {
      host: 'a.example',
      path: '/a',
      query: 'b',
      status: 502,
      duration_ms: 31,
      upstream_response_time: '0.010, 0.020',
    },
  ],
  [
    `log_format main '$remote_addr $time_local '\n   '"$request" $upstream_addr $status';`,
    '192.0.2.1 03/Mar/2026:10:00:00 +0000 "GET /a HTTP/2.0" 10.0.0.1:80, 10.0.0.2:80 200',
    {
      client: '192.0.2.1',
      method: 'GET',
      path: '/a',
      protocol: 'HTTP/2.0',
      upstream_addr: '10.0.0.1:80, 10.0.0.2:80',
      status: 200,
    },
  ],
  [
    String.raw`LogFormat "%h %t \"%{User-Agent}i\" %>s %O %D" timed`,
    String.raw`192.0.2.1 [03/Mar/2026:10:00:00 +0000] "a \" b" 200 10 1534`,
    { client: '192.0.2.1', user_agent: 'a " b', status: 200, bytes: 10, duration_ms: 1.534 },
  ],
  [
    '%{msec}t %m %U%q %{ms}T',
    `${T0} GET /a?b 12`,
    { method: 'GET', path: '/a', query: 'b', duration_ms: 12 },
  ],
])('%s', (layout, line, fields) => {
  expect(readAll(`${line}\n`, { formats: formatsFor(layout) }).rows).toEqual([{ time: T0, ...fields }]);
});

test.each([
  ['$remote_addr $status', /holds no time/],
  ['$msec $host$status', /nothing between \$host and the next field/],
  ['octopus', /no log format "octopus": use .*combined, w3c/],
])('%s is refused', (setting, message) => {
  expect(() => formatsFor(setting)).toThrow(message);
});
