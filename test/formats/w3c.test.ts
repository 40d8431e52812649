import { expect, test } from 'vitest';
import { T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';

test.each([
  [
    'date time s-ip cs-method cs-uri-stem cs-uri-query cs-username c-ip cs(User-Agent) cs(Referer) sc-status sc-substatus sc-bytes time-taken',
    String.raw`2026-03-03 10:00:00 10.0.0.1 GET /A+b q=1 CORP\nina ::1 Reader/1.0+(Windows) - 404 2 512 46`,
    {
      s_ip: '10.0.0.1',
      method: 'GET',
      path: '/A+b',
      query: 'q=1',
      user: 'CORP\\nina',
      client: '::1',
      user_agent: 'Reader/1.0 (Windows)',
      status: 404,
      sc_substatus: 2,
      bytes: 512,
      duration_ms: 46,
    },
  ],
  ['time cs-uri sc-status time-taken', '10:00:00 /a?b - 0.25', { path: '/a', query: 'b', duration_ms: 250 }],
  [
    'date time cs(User-Agent) cs-host',
    '2026-03-03 10:00:00 "Reader ""two"" 1+1" a.example',
    { user_agent: 'Reader "two" 1+1', host: 'a.example' },
  ],
])('#Fields: %s', (fields, line, expected) => {
  expect(readAll(`#Date: 2026-03-03 09:00:00\n#Fields: ${fields}\n${line}\n`).rows).toEqual([
    { time: T0, ...expected },
  ]);
});

test('#Fields may change in the middle of a file, and a line that does not fit is rejected by number', () => {
  const { rows, rejected } = readAll(
    [
      '#Fields: date time cs-uri-stem sc-status',
      '2026-03-03 10:00:00 /a 200',
      '#Fields: sc-status date time time-taken cs-uri-stem',
      '500 2026-03-03 10:00:00 7 /b',
      '2026-03-03 10:00:00 /c 200',
      'oops 2026-03-03 10:00:00 7 /d',
    ].join('\r\n'),
  );

  expect(rows).toEqual([
    { time: T0, path: '/a', status: 200 },
    { time: T0, path: '/b', status: 500, duration_ms: 7 },
  ]);
  expect(rejected.map(({ line, reason }) => [line, reason])).toEqual([
    [5, '#Fields names 5 fields, but the line has 4'],
    [6, '"oops" is not a valid status'],
  ]);
});
