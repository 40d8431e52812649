import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { iso, MINUTE } from '../../shared/time.ts';
import { folderOf } from '../support/files.ts';
import { hit, T0 } from '../support/lines.ts';
import { queried, run } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { storyFiles } from '../support/story.ts';

const alertsIn = async (files) =>
  JSON.parse((await run(['report', folderOf(files), '--json'])).stdout).alerts;

test('a report names the source and the new exception, and never its message', async () => {
  const alerts = await alertsIn(storyFiles(T0));
  expect(alerts).toMatchObject([
    {
      exception: { type: 'KeyError', frame: 'pay.py:41' },
      message: expect.stringMatching(
        /api\/checkout.*from web2.*: KeyError at pay\.py:41$|from web2.*api\/checkout.*: KeyError at pay\.py:41$/,
      ),
    },
  ]);
  expect(JSON.stringify(alerts)).not.toContain('4111');
});

test('a second fault beside the first has its own route, source and exception', async () => {
  const messages = (await alertsIn(storyFiles(T0, { thenSearch: true }))).map(({ message }) => message);
  expect(messages).toContainEqual(expect.stringMatching(/to \/a .*from web1: ValueError at search\.py:7$/));
  expect(messages).toContainEqual(expect.stringMatching(/: KeyError at pay\.py:41$/));
});

test('an exception that comes back in a later incident is named again', async () => {
  const parts = [3, 2, 1, 0].map((ago) => storyFiles(T0 - ago * 720_000, { breaks: ago % 3 === 0 }));
  const alerts = await alertsIn(
    Object.fromEntries(
      Object.keys(parts[0]).map((name) => [name, parts.map((files) => files[name]).join('')]),
    ),
  );
  expect(alerts.filter(({ rule }) => rule === '5xx').map(({ exception }) => exception?.type)).toEqual([
    'KeyError',
    'KeyError',
  ]);
});

test('an exception that was always there is not named', async () => {
  expect(await alertsIn(storyFiles(T0, { throws: false }))).toMatchObject([{ exception: null }]);
});

test.each(['access', 'app'])('live, it is one banner when the %s logs come first', async (first) => {
  const [folder, files] = [folderOf(), Object.entries(storyFiles(Date.now()))];
  const server = await serve([folder]);
  for (const isFirst of [true, false]) {
    for (const [name, text] of files.filter(([name]) => name.includes(first) === isFirst)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), text);
    }
    if (isFirst)
      await expect
        .poll(
          async () =>
            (first === 'app' ? await server.get('/api/streams') : await server.get('/api/alerts')).length,
        )
        .toBe(first === 'app' ? 2 : 1);
  }
  await expect
    .poll(() => server.get('/api/alerts'))
    .toMatchObject([{ stream: 'logs', exception: { type: 'KeyError' } }]);
  const [{ id }] = await server.get('/api/alerts');
  expect((await server.get(`/api/alerts/${id}`)).impact.trace).toMatchObject({
    stream: 'app',
    event: { log_source: 'web2' },
  });
});

const twoDigits = (number) => String(number).padStart(2, '0');
const clockOf = (time) => iso(time).slice(11, 19);
const apache = (time, text) =>
  `[Tue Mar ${twoDigits(new Date(time).getUTCDate())} ${clockOf(time)}.290228 2026] [php:error] [pid 26] [client 192.0.2.1:5] ${text}\n`;
const nginx = (time, text) =>
  `${iso(time).slice(0, 10).replaceAll('-', '/')} ${clockOf(time)} [error] 7#7: *1 ${text}, client: 192.0.2.1, server: shop\n`;
const TRACEBACK = [
  'Traceback (most recent call last):',
  '  File "/srv/pay.py", line 41, in pay',
  '    pay()',
  "KeyError: '4111'",
];
const PARSE_ERROR = "PHP Parse error:  syntax error, unexpected '4111' in /var/www/pay.php on line 65";

/** Two hours of a small site, in which `/pay` fails in these spans of minutes, and `logged` is written for each failure. */
function failingSite(name, logged, status = 500, spans = [[80, 110]]) {
  const [random, files] = [new Random(1), { 'access.log': '', [name]: '' }];
  for (let time = T0; time < T0 + (spans.at(-1)[1] + 30) * MINUTE; time += 2000) {
    const path = random.pick(['/', '/about', '/pay']);
    const fails =
      path === '/pay' && spans.some(([from, to]) => time >= T0 + from * MINUTE && time < T0 + to * MINUTE);
    files['access.log'] += hit(path, {
      time,
      status: fails ? status : 200,
      client: `192.0.2.${random.below(90)}`,
    });
    if (fails) files[name] += logged(time);
  }
  return files;
}

test.each([
  [
    "PHP's parse error in Apache's",
    'error.log',
    (time) => apache(time, PARSE_ERROR),
    'Parse error at pay.php:65',
  ],
  [
    "PHP-FPM's exception in Apache's",
    'error.log',
    (time) =>
      apache(
        time,
        String.raw`AH01071: Got error 'PHP message: PHP Warning:  Undefined in /var/www/a.php on line 3; PHP message: PHP Fatal error:  Uncaught TypeError: 4111 in /var/www/vendor/db.php:7\nStack trace:\n#0 /var/www/pay.php(41): run()\n#1 {main}\n  thrown in /var/www/vendor/db.php on line 7'`,
      ),
    'TypeError at pay.php:41',
  ],
  [
    "PHP-FPM's exception in nginx's",
    'error.log',
    (time) =>
      nginx(
        time,
        'FastCGI sent in stderr: "PHP message: PHP Fatal error:  Uncaught PDOException: 4111 in /var/www/pay.php:41\nStack trace:\n#0 {main}\n  thrown in /var/www/pay.php on line 41" while reading response header from upstream',
      ),
    'PDOException at pay.php:41',
  ],
  [
    "mod_wsgi's traceback in Apache's",
    'error.log',
    (time) => TRACEBACK.map((line) => apache(time, line)).join(''),
    'KeyError at pay.py:41',
  ],
  [
    "a script's own traceback in Apache's",
    'error.log',
    (time) => `${apache(time, 'It failed')}${TRACEBACK.join('\n')}\n`,
    'KeyError at pay.py:41',
  ],
  [
    "a traceback in uWSGI's",
    'uwsgi.log',
    (time) => TRACEBACK.map((line) => `${iso(time).slice(0, 10)} ${clockOf(time)},120: ${line}\n`).join(''),
    'KeyError at pay.py:41',
  ],
  [
    "a traceback in gunicorn's",
    'gunicorn.log',
    (time) =>
      `[${iso(time).slice(0, 10)} ${clockOf(time)} +0000] [8] [ERROR] Error handling request /pay\n${TRACEBACK.join('\n')}\n`,
    'KeyError at pay.py:41',
  ],
])('%s error log is named', async (_, name, logged, named) => {
  const { stdout, stderr } = await run(['report', folderOf(failingSite(name, logged)), '--json']);
  const { alerts } = JSON.parse(stdout);
  expect([stderr, alerts.map(({ message }) => message.split(': ')[1])]).toEqual([
    expect.stringMatching(/^Found 4,200 requests, .*\n$/),
    [named],
  ]);
  expect(stdout).not.toContain('4111');
});

test("a traceback in uWSGI's log of requests belongs to the request after it", async () => {
  const lines = Array.from({ length: 3000 }, (_, n) => {
    const fails = n > 2000 && n % 3 === 0;
    const request = `[pid: 12|app: 0|req: ${n}/${n}] 192.0.2.${n % 90} () {34 vars in 600 bytes} [Tue Mar  3 ${clockOf(T0 + n * 1000)} 2026] GET /${n % 3 ? 'about' : 'pay'} => generated 12 bytes in 3 msecs (HTTP/1.1 ${fails ? 500 : 200}) 2 headers in 80 bytes (1 switches on core 0)`;
    return [...(fails ? TRACEBACK : []), request].join('\n');
  });
  const folder = folderOf({ 'uwsgi.log': `${lines.join('\n')}\n` });
  expect(
    await queried('SELECT status, exception, count(*) AS n FROM events GROUP BY ALL ORDER BY 1', folder),
  ).toEqual([
    { status: 200, exception: null, n: 2667 },
    { status: 500, exception: 'KeyError', n: 333 },
  ]);
  expect(JSON.parse((await run(['report', folder, '--json'])).stdout).alerts).toMatchObject([
    { exception: { type: 'KeyError', frame: 'pay.py:41' } },
  ]);
});

test('an exception that comes with the failures each time is named each time, however often it has been seen', async () => {
  const spans = [60, 130, 200, 270, 340, 400].map((from) => [from, from + 25]);
  const alerts = await alertsIn(failingSite('error.log', (time) => apache(time, PARSE_ERROR), 500, spans));
  expect(alerts.map(({ exception }) => exception?.type)).toEqual(['Parse error', 'Parse error']);
});

test.each([
  [
    502,
    (time) => nginx(time, 'connect() failed (111: Connection refused) while connecting to upstream'),
    'the upstream refused the connection',
  ],
  [
    504,
    (time) => nginx(time, 'upstream timed out (110: Connection timed out) while reading response header'),
    'the upstream timed out',
  ],
  [
    403,
    (time) => apache(time, '(13)Permission denied: AH00035: access to /pay denied'),
    'permission was denied',
  ],
  [500, (time) => nginx(time, 'access forbidden by rule'), null],
  [
    502,
    (time) => nginx(time, time % 10_000 ? 'something else' : 'connect() failed (111: Connection refused)'),
    null,
  ],
])(
  'with no exception, the error log explains %ds in fixed words, if it has enough lines that fit (%#)',
  async (status, logged, reason) => {
    const alerts = await alertsIn(failingSite('error.log', logged, status));
    expect(alerts.map((alert) => [alert.reason, alert.message.split(': ')[1] ?? null])).toEqual([
      [reason, reason],
    ]);
  },
);

/** Half an hour in which `/pay` throws from minute `throwsFrom` on, and `/login` is refused from minute 22 on. */
function twoFaults(throwsFrom, folders = ['.', '.']) {
  const [random, files] = [new Random(1), {}];
  const add = (name, text) => (files[name] = (files[name] ?? '') + text);
  for (let time = T0; time < T0 + 30 * MINUTE; time += 200) {
    const [path, client] = [random.pick(['/', '/about', '/pay', '/login']), `192.0.2.${random.below(90)}`];
    const status =
      path === '/pay' && time >= T0 + throwsFrom * MINUTE
        ? 500
        : path === '/login' && time >= T0 + 22 * MINUTE
          ? 502
          : 200;
    add(`${folders[Number(path === '/login')]}/access.log`, hit(path, { time, status, client }));
    if (status === 500)
      add(`${folders[0]}/app.log`, `${iso(time)} ERROR It failed\n${TRACEBACK.join('\n')}\n`);
    if (status === 502)
      add(`${folders[1]}/error.log`, nginx(time, 'connect() failed (111: Connection refused)'));
  }
  return files;
}
const causesIn = (alerts) =>
  alerts.map(({ path, message }) => `${path} ${message.split(': ').at(-1)}`).sort();
const OWN_CAUSES = ['/login the upstream refused the connection', '/pay KeyError at pay.py:41'];

test.each([20, 21.5, 22.5, 25])(
  "one route's exception from minute %d on is not put down to another route",
  async (from) => {
    expect(causesIn(await alertsIn(twoFaults(from)))).toEqual(OWN_CAUSES);
  },
);

test("one site's exception is not put down to another site", async () => {
  const cwd = folderOf({
    ...twoFaults(22, ['shop', 'id']),
    'streamgauge.yaml': 'streams: { shop: { logs: shop }, id: { logs: id } }',
  });
  const server = await serve([], { cwd });
  await expect.poll(async () => causesIn(await server.get('/api/alerts'))).toEqual(OWN_CAUSES);
});
