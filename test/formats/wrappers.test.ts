import { describe, expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { exceptionGroupOf } from '../../shared/columns.ts';
import { DAY, iso } from '../../shared/time.ts';
import { hit, T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';

/** Each wrapper's own time is a little later than the lines', so that a test sees which was taken. */
const LATER = iso(T0 + 2000);

const halves = (line) => [line.slice(0, line.length >> 1), line.slice(line.length >> 1)];

/** Each gives the lines that a line becomes. */
const WRAPPERS = {
  docker: (line) => [JSON.stringify({ log: `${line}\n`, stream: 'stdout', time: LATER })],
  'docker, in parts': (line) =>
    halves(`${line}\n`).map((log) => JSON.stringify({ log, stream: 'stdout', time: LATER })),
  cri: (line) => [`${LATER} stdout F ${line}`],
  'cri, in parts': (line) => halves(line).map((part, at) => `${LATER} stderr ${'PF'[at]} ${part}`),
  'RFC 5424': (line) => [`<190>1 ${LATER} web1 shop 7 - - ${line}`],
  "rsyslog's file": (line) => [`${LATER} web1 shop[7]: ${line}`],
  'Fluent Bit': (log) => [JSON.stringify({ date: Date.parse(LATER) / 1000, log })],
  Vector: (message) => [JSON.stringify({ message, source_type: 'file', timestamp: LATER })],
  journald: (MESSAGE) => [JSON.stringify({ __REALTIME_TIMESTAMP: `${Date.parse(LATER)}000`, MESSAGE })],
  compose: (line) => [`shop-1  | ${line}`],
};

/** From the outside in. */
const NESTINGS = [
  ...Object.keys(WRAPPERS).map((name) => [name]),
  ['Fluent Bit', 'cri'],
  ['Fluent Bit', 'docker'],
  ['Vector', "rsyslog's file"],
  ['Vector', 'cri, in parts'],
  ['docker', 'RFC 5424'],
  ["rsyslog's file", 'cri'],
  ['Vector', 'docker', 'RFC 5424'],
];

const CONTENTS = {
  requests: [
    [hit('/a'), hit('/b', { status: 502 })].map((line) => line.trim()),
    [
      { time: T0, path: '/a', status: 200 },
      { time: T0, path: '/b', status: 502 },
    ],
  ],
  'JSON requests': [
    ['/a', '/b'].map((path) => JSON.stringify({ time: iso(T0), method: 'GET', path, status: 200 })),
    ['/a', '/b'].map((path) => ({ path, status: 200 })),
  ],
  'messages and a trace': [
    [
      '2026-03-03 10:00:00,000 INFO started',
      '2026-03-03 10:00:00,000 ERROR payment failed',
      'Traceback (most recent call last):',
      '  File "/srv/pay.py", line 41, in charge',
      '    card = order["card"]',
      "KeyError: 'card'",
      '2026-03-03 10:00:00,000 WARNING retrying',
    ],
    [
      { time: T0, pattern: 'started', event_outcome: 'ok' },
      {
        time: T0,
        pattern: 'payment failed',
        exception: 'KeyError',
        exception_frame: 'pay.py:41',
        exception_function: 'charge',
      },
      { time: T0, pattern: 'retrying', event_outcome: 'warning' },
    ],
  ],
  'chained tracebacks': [
    [
      '2026-03-03 10:00:00,000 ERROR payment failed',
      'Traceback (most recent call last):',
      '  File "/srv/pay.py", line 41, in charge',
      "KeyError: 'card'",
      '',
      'The above exception was the direct cause of the following exception:',
      '',
      'Traceback (most recent call last):',
      '  File "/srv/pay.py", line 43, in charge',
      'ValueError: no card',
      '2026-03-03 10:00:00,000 INFO next',
    ],
    [{ exception: 'ValueError', exception_frame: 'pay.py:43' }, { pattern: 'next' }],
  ],
  "java.util.logging's pairs of lines": [
    ['INFO: started', 'SEVERE: no card'].flatMap((line) => [
      'Mar 03, 2026 10:00:00 AM shop.Pay charge',
      line,
    ]),
    [
      { time: T0, pattern: 'started', event_outcome: 'ok' },
      { time: T0, pattern: 'no card', event_outcome: 'error' },
    ],
  ],
};

describe.each(Object.entries(CONTENTS))('%s', (_, [lines, expected]) => {
  test.each(NESTINGS.map((names) => [names.join(' around '), names]))(
    'read inside %s as they do alone, wherever the input is cut',
    (_, names) => {
      const text = `${names.reduceRight((inner, name) => inner.flatMap(WRAPPERS[name]), lines).join('\n')}\n`;
      const rows = expected.map((row) => ({
        ...row,
        ...(/RFC|syslog/.test(names) && { log_source: 'web1' }),
      }));
      const random = new Random(1);
      for (let round = 0; round < 10; round++) {
        const cuts = Array.from({ length: round % 3 }, () => random.below(text.length));
        expect(readAll(text, { cuts })).toMatchObject({ rows, rejected: [] });
      }
    },
  );
});

test('all of a file is read in one order of day and month', () => {
  for (const write of [(day) => `${day}/03/2026`, (day) => `03/${day}/2026`]) {
    const days = ['01', '02', '12', '13'];
    const { rows } = readAll(days.map((day) => `${write(day)} 10:00:00 INFO tick\n`).join(''));
    expect(rows.map(({ time }) => time)).toEqual(days.map((day) => T0 + (day - 3) * DAY));
  }
});

test.each([
  [
    'Python',
    [
      'Traceback (most recent call last):',
      '  File "/srv/pay.py", line 41, in charge',
      '    x()',
      "KeyError: 'card'",
    ],
    'KeyError',
    'pay.py:41',
    'charge',
  ],
  [
    'Java',
    [
      'Exception in thread "main" java.lang.IllegalStateException: no card',
      '\tat shop.Pay.lambda$charge$0(Pay.java:41)',
    ],
    'java.lang.IllegalStateException',
    'Pay.java:41',
    'charge',
  ],
  [
    'Node',
    [
      '/srv/pay.js:41',
      '  throw error;',
      '  ^',
      '',
      'TypeError: no card',
      '    at Pay.charge (/srv/pay.js:41:9)',
      '',
      'Node.js v22.1.0',
    ],
    'TypeError',
    'pay.js:41',
    'charge',
  ],
  [
    'Go',
    ['panic: no card', '', 'goroutine 1 [running]:', 'main.(*Pay).charge(0x1)', '\t/srv/pay.go:41 +0x1d'],
    'panic',
    'pay.go:41',
    'charge',
  ],
  [
    'Rust',
    [
      "thread 'main' panicked at src/pay.rs:41:5:",
      'no card',
      'note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace',
    ],
    'panic',
    'pay.rs:41',
    undefined,
  ],
  [
    '.NET, in French',
    [
      'Unhandled exception. System.InvalidOperationException: pas de carte',
      '   à Shop.Pay.Charge(Int32 id) dans C:\\src\\Pay.cs:ligne 41',
    ],
    'System.InvalidOperationException',
    'Pay.cs:41',
    'Charge',
  ],
  [
    'Ruby',
    ["/srv/pay.rb:41:in `charge': no card (Shop::Declined)", "\tfrom /srv/main.rb:3:in `<main>'"],
    'Shop::Declined',
    'pay.rb:41',
    'charge',
  ],
])('a crash of %s after an INFO line is an error', (_, crash, exception, frame, name) => {
  for (const info of [
    '2026-03-03 10:00:00 INFO started',
    JSON.stringify({ time: iso(T0), level: 'info', msg: 'started' }),
  ]) {
    const { rows, rejected } = readAll(`${[info, info, info, ...crash, info].join('\n')}\n`);
    const failed = rows.filter(({ event_outcome }) => event_outcome === 'error');
    expect([rejected, failed], info).toMatchObject([[], [{ time: T0, exception, exception_frame: frame }]]);
    expect(failed[0].exception_function, info).toBe(name);
  }
});

test("a time in a syslog line's message is not taken for its header", () => {
  const { rows } = readAll('Mar  3 10:00:00 web1 cron[7]: next run at 2027-01-01 00:00:00\n'.repeat(2));
  expect(rows[0]).toMatchObject({
    log_source: 'web1',
    logger: 'cron',
    message: 'next run at 2027-01-01 00:00:00',
  });
});

test('a traceback that systemd has logged as info is an error', () => {
  const lines = [
    'Traceback (most recent call last):',
    '  File "/srv/pay.py", line 41, in charge',
    "KeyError: 'card'",
  ];
  expect(readAll(`${lines.flatMap(WRAPPERS['RFC 5424']).join('\n')}\n`).rows).toMatchObject([
    { exception: 'KeyError', event_outcome: 'error' },
  ]);
});

const json = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

test.each([
  [{ '@timestamp': iso(T0), log: 'db down', levelname: 'ERROR' }, { event_outcome: 'error' }],
  [{ timestamp: iso(T0), message: 'db down', source_type: 'file', lvl: 'error' }, { event_outcome: 'error' }],
  [{ time: iso(T0), event: 'Order Completed', source: 'web', message: 'thanks' }, { message: 'thanks' }],
  [
    {
      '@timestamp': iso(T0),
      message: 'served',
      agent: { type: 'filebeat' },
      http: { request: { method: 'GET' }, response: { status_code: 500 } },
      url: { path: '/a' },
    },
    { status: 500, path: '/a' },
  ],
  [{ timestamp: iso(T0), log: '2020-01-01 10:00:00 backup restored', user: 'a' }, { time: T0 }],
  [{ order: 1, items: [{ delivery: '2026-04-01' }, { delivery: '2026-05-01' }] }, { order: 1 }],
])('%j is a record of its own, and neither a wrapper nor a batch', (record, expected) => {
  expect(readAll(json(record, record)).rows).toMatchObject([expected, expected]);
});

const PANIC = 'panic: no card\n\ngoroutine 1 [running]:\nmain.charge()\n\t/srv/pay.go:41 +0x1d\n';

test.each([
  ['JSON with spaces', `{ "time": "${iso(T0)}", "level": "info", "msg": "fine" }\n`, PANIC],
  ['JSON with a status in words', `{"time":"${iso(T0)}","level":30,"status":"paid","msg":"fine"}\n`, PANIC],
  ['pairs', `time=${iso(T0)} level=info msg="all is fine"\n`, PANIC],
  [
    'text',
    '2026-03-03 10:00:00 INFO fine\n',
    "terminate called after throwing an instance of 'std::out_of_range'\n",
  ],
])('the records after a crash in %s are read as before it', (_, line, crash) => {
  const { rows, rejected } = readAll(line + line + crash + line + line);
  expect([rows.map(({ event_outcome }) => event_outcome), rejected]).toEqual([
    ['ok', 'error', 'ok', 'ok'],
    [],
  ]);
});

test("a trouble's words change no level that a program has stated", () => {
  const lines = ['ERROR Authentication failed for database', 'INFO no I/O error found', 'I/O error on sda'];
  const { rows } = readAll(lines.map((line) => `${WRAPPERS["rsyslog's file"](line)}\n`).join(''));
  expect(rows.map(({ event_outcome }) => event_outcome)).toEqual(['error', 'ok', 'error']);
});

test('java.util.logging is read in German', () => {
  const { rows } = readAll(
    'März 03, 2026 1:00:00 NACHM. shop.Pay charge\nSCHWERWIEGEND: keine Karte\n'.repeat(2),
  );
  expect(rows[0]).toMatchObject({ time: T0 + 3 * 3_600_000, event_outcome: 'error', message: 'keine Karte' });
});

test('a file with a common name is known with its folder, unless a release has named that', () => {
  const files = ['billing/views.py', 'accounts/views.py', 'releases/20260303/main.py', 'billing/pay.py'];
  const trace = (file) =>
    `2026-03-03 10:00:00 ERROR failed\nTraceback (most recent call last):\n  File "/srv/${file}", line 4, in post\nKeyError: 1\n`;
  expect(readAll(files.map(trace).join('')).rows.map(exceptionGroupOf)).toEqual(
    ['billing/views.py', 'accounts/views.py', 'main.py', 'pay.py'].map(
      (file) => `KeyError in post (${file})`,
    ),
  );
});

test('a file that has only a crash is read, and so are the lines that come after it', () => {
  const crash =
    'Traceback (most recent call last):\n  File "/srv/job.py", line 4, in run\n    run()\nValueError: no\n';
  expect(readAll(crash + crash).rows.at(-1)).toMatchObject({
    exception: 'ValueError',
    event_outcome: 'error',
  });
  expect(readAll(`${crash}2026-03-03 10:00:00 WARN slow\n`).rows).toMatchObject([
    { exception: 'ValueError' },
    { time: T0, event_outcome: 'warning' },
  ]);
});

test("Ruby's crash after a warning is an error", () => {
  const text =
    "2026-03-03 10:00:00 WARN slow\n/srv/mail.rb:4:in `send': undefined method (NoMethodError)\n\tfrom /srv/main.rb:3:in `<main>'\n";
  expect(readAll(text).rows).toMatchObject([{ exception: 'NoMethodError', event_outcome: 'error' }]);
});

test.each([
  ['WARNING queue is long', '<module>', 'error'],
  ['DEBUG polling', '_run_module_as_main', 'error'],
  ['WARNING queue is long', 'poll', 'warning'],
  ['WARNING could not load the cache', '<module>', 'warning'],
])("after %j, Python's traceback from %s has the outcome %s", (line, outermost, outcome) => {
  const frames = `  File "/srv/main.py", line 9, in ${outermost}\n    run()\n  File "/srv/job.py", line 4, in run\n`;
  const text = `2026-03-03 10:00:00 ${line}\nTraceback (most recent call last):\n${frames}KeyError: 1\n`;
  expect(readAll(text).rows).toMatchObject([{ exception: 'KeyError', event_outcome: outcome }]);
});

test.each(['', ',', '  ', ',\t'])('a request in quotes that %j follows is read', (end) => {
  const text = ['/a', '/b'].map((path) => `"${hit(path).trim().replaceAll('"', '""')}"${end}\n`).join('');
  expect(readAll(text).rows.map(({ path }) => path)).toEqual(['/a', '/b']);
});
