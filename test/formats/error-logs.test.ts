import { expect, test } from 'vitest';
import { readAll } from '../support/reading.ts';

const apache = (text, pid = 7) => `[Tue Mar 03 10:00:00.000001 2026] [wsgi:error] [pid ${pid}] ${text}\n`;
const uwsgi = (status) =>
  `[pid: 12|app: 0|req: 1/1] 192.0.2.1 () {34 vars in 600 bytes} [Tue Mar  3 10:00:00 2026] GET /pay => generated 12 bytes in 3 msecs (HTTP/1.1 ${status}) 2 headers in 80 bytes (1 switches on core 0)\n`;
const [START, FRAME, END] = [
  'Traceback (most recent call last):',
  '  File "/srv/pay.py", line 41, in pay',
  "KeyError: 'card'",
];
const TRACEBACK = `${START}\n${FRAME}\n${END}\n`;

/** Each event's exception, which must be the same if reading is resumed after every line. */
function exceptionsIn(text) {
  const { rows, rejected } = readAll(text);
  const cuts = [...text.matchAll(/\n/g)].map(({ index }) => index + 1);
  expect([readAll(text, { cuts }).rows, rejected]).toEqual([rows, []]);
  return rows.map(({ exception, exception_frame }) => exception && `${exception} ${exception_frame}`);
}

test.each([
  ['Parse error:  syntax error in /srv/my shop/pay.php on line 65', 'Parse error pay.php:65'],
  [
    'Fatal error:  Allowed memory size of 8 bytes exhausted in /srv/boot.inc on line 3',
    'Fatal error boot.inc:3',
  ],
  ['Fatal error:  Uncaught mysqli_sql_exception: refused in /srv/db.php:9', 'mysqli_sql_exception db.php:9'],
  [
    "Fatal error:  Uncaught exception 'PDOException' with message 'no' in /srv/db.php:9",
    'PDOException db.php:9',
  ],
  [
    String.raw`Fatal error:  Uncaught App\\Declined: no in C:\\www\\pay.php:4`,
    String.raw`App\Declined pay.php:4`,
  ],
  ['Warning:  Undefined variable $a in /srv/pay.php on line 2', undefined],
])('PHP %s', (text, expected) => {
  expect(exceptionsIn(apache(`PHP ${text}`))).toEqual([expected]);
});

test.each(['', 'AH01215: ', 'AH01215: stderr from /srv/pay.py: '])(
  "a traceback after '%s' ends in its exception",
  (prefix) => {
    expect(exceptionsIn([START, FRAME, END].map((line) => apache(prefix + line)).join('')).at(-1)).toBe(
      'KeyError pay.py:41',
    );
  },
);

test("other workers' and other loggers' lines do not end a traceback", () => {
  const lines = [
    apache(START),
    apache('ValueError: other', 8),
    apache(FRAME),
    apache('INFO:root:hello'),
    apache('alice.smith: in'),
    apache(END),
  ];
  expect(exceptionsIn(lines.join('')).filter(Boolean)).toEqual(['KeyError pay.py:41']);
});

test("uWSGI's traceback goes to the next request that fails, or to the fifth if none does", () => {
  const places = (text) => exceptionsIn(text).flatMap((exception, at) => (exception ? at : []));
  expect(places(uwsgi(200) + TRACEBACK + uwsgi(200) + uwsgi(500) + uwsgi(500))).toEqual([2]);
  expect(places(uwsgi(200) + TRACEBACK + uwsgi(200).repeat(7))).toEqual([5]);
});
