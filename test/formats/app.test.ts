import { rowsOf } from '../../server/events/chunk.ts';
import { spawnSync } from 'node:child_process';
import { utimesSync, appendFileSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { messagePattern } from '../../server/formats/syntax/app/pattern.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { iso } from '../../shared/time.ts';
import { fileOf } from '../support/files.ts';
import { Follower } from '../support/follower.ts';
import { T0 } from '../support/lines.ts';
import { readAll } from '../support/reading.ts';

const AT = '2026-03-14T09:26:53';

test.each([
  ['Logback', '2026-03-14 09:26:53.000 [main] ERROR c.e.Shop - payment failed', 'ERROR'],
  ['Tomcat', '14-Mar-2026 09:26:53.000 SEVERE [main] org.apache.Catalina.start payment failed', 'SEVERE'],
  ['java.util.logging', 'Mar 14, 2026 9:26:53 AM com.example.Shop pay\nSEVERE: payment failed', 'SEVERE'],
  ['Python', '2026-03-14 09:26:53,000 ERROR shop.pay: payment failed', 'ERROR'],
  ['Gunicorn', '[2026-03-14 10:26:53 +0100] [812] [ERROR] payment failed', 'ERROR'],
  ['Serilog', '2026-03-14 09:26:53.000 +00:00 [ERR] payment failed', 'ERR'],
  ['NLog', '2026-03-14 09:26:53.0000|ERROR|Shop.Pay|payment failed', 'ERROR'],
  ['Rails', 'E, [2026-03-14T09:26:53.000000 #812] ERROR -- : payment failed', 'ERROR'],
  ['Go', '2026/03/14 09:26:53 pay.go:41: payment failed', undefined],
  ['winston', '2026-03-14T09:26:53.000Z error: payment failed', 'error'],
  ['Nest', '[Nest] 812  - 03/14/2026, 9:26:53 AM   ERROR [Pay] payment failed', 'ERROR'],
  ['MySQL', '2026-03-14T09:26:53.000000Z 0 [ERROR] [MY-010116] [Server] payment failed', 'ERROR'],
  ['rsyslog', '2026-03-14T09:26:53.000000+00:00 web1 shop[812]: payment failed', undefined],
  ['Kubernetes', '2026-03-14T09:26:53.000000000Z stderr F ERROR:shop:payment failed', 'ERROR'],
])('a line of %s is read with no setting', (_, line, level) => {
  const { rows, rejected } = readAll(`${line}\n`.repeat(3));
  expect([rows.map((row) => [iso(row.time).slice(0, 19), row.level, row.message]), rejected]).toEqual([
    Array(3).fill([AT, level, 'payment failed']),
    [],
  ]);
});

test('pairs, JSON or a request in a message leave it a message', () => {
  const messages = [
    'saved order id=1 total=5 user=a currency=CHF',
    'got {"id": 1, "total": 5}',
    'calling GET /stock gave 200',
    'a, b, c',
  ];
  expect(
    readAll(messages.map((message) => `${AT}Z INFO ${message}\n`).join('')).rows.map(
      ({ message }) => message,
    ),
  ).toEqual(messages);
});

test("a time with no year takes the file's, across New Year too", async () => {
  const log = fileOf('Dec 31 23:59:59 web1 shop[1]: old year\nJan  1 00:00:01 web1 shop[1]: new year\n');
  utimesSync(log, new Date('2024-01-02'), new Date('2024-01-02'));
  const follower = new Follower(log);
  await follower.finish();
  expect(follower.rows.map(({ time }) => iso(time).slice(0, 10))).toEqual(['2023-12-31', '2024-01-01']);
});

const PROGRAMS = {
  'pay.js': [
    process.execPath,
    'const charge = (cart) => cart.total.cents;\n[{}].map(charge);\n',
    'TypeError',
    'pay.js:1',
  ],
  'pay.py': [
    'python3',
    'import json\ndef charge(text):\n    return json.loads(text)\ncharge("{")\n',
    'json.decoder.JSONDecodeError',
    'pay.py:3',
  ],
  'Pay.java': [
    'java',
    'public class Pay {\n  public static void main(String[] a) {\n    Integer.parseInt("x");\n  }\n}\n',
    'java.lang.NumberFormatException',
    'Pay.java:3',
  ],
  'pay.php': [
    'php',
    '<?php\nfunction charge() {\n  throw new RuntimeException("card 4111");\n}\ncharge();\n',
    'RuntimeException',
    'pay.php:3',
  ],
  'pay.rb': ['ruby', 'def charge\n  {}.fetch(:chf)\nend\ncharge\n', 'KeyError', 'pay.rb:2'],
  'pay.go': [
    'go',
    'package main\n\nfunc main() {\n\tvar rates map[string]int\n\trates["chf"] = 1\n}\n',
    'panic',
    'pay.go:5',
  ],
};

// `npm run test:servers` has the other languages installed.
test.each(process.env.ALL_LANGUAGES ? Object.keys(PROGRAMS) : ['pay.js'])(
  'the trace of a real %s belongs to its event, however it is cut',
  async (name) => {
    const [program, code, exception, frame] = PROGRAMS[name];
    const { stdout, stderr, error } = spawnSync(
      program,
      [...(program === 'go' ? ['run'] : []), fileOf(code, name)],
      { encoding: 'utf8', env: { ...process.env, GOTOOLCHAIN: 'local', GOPROXY: 'off' } },
    );
    expect(error).toBeUndefined();
    const text = `${AT}Z INFO ready\n${AT}Z ERROR checkout failed\n${(stderr || stdout).trim()}\n${AT}Z INFO next\n`;
    const wanted = [
      { message: 'ready' },
      {
        message: expect.stringMatching(/^checkout failed/),
        exception,
        exception_frame: frame,
        event_outcome: 'error',
      },
      { message: 'next' },
    ];
    const random = new Random(1);
    for (let run = 0; run < 8; run++) {
      const cut = 70 + random.below(text.length - 70);
      const log = fileOf(text.slice(0, cut));
      const follower = new Follower(log);
      await follower.settle();
      follower.restart();
      appendFileSync(log, text.slice(cut));
      await follower.finish();
      expect(follower.rows, `cut at ${cut}`).toMatchObject(wanted);
    }

    const { chunks } = await new LocalPipeline({}).readRows([
      { time: T0, 'err.stack': (stderr || stdout).trim() },
    ]);
    expect(rowsOf(chunks)).toMatchObject([{ exception, exception_frame: frame }]);
  },
);

test('an event that is held when its file goes is not lost', async () => {
  const log = fileOf(`${AT}Z INFO ready\n${AT}Z ERROR last words\n`);
  const follower = new Follower(log);
  await follower.settle();
  rmSync(log);
  await follower.finish();
  expect(follower.rows.map(({ message }) => message)).toEqual(['ready', 'last words']);
});

test('messages of one statement share a pattern', () => {
  const patternsOf = (...messages) => new Set(messages.map(messagePattern)).size;
  expect(
    patternsOf(
      'order 1041 for 10.0.0.1:80 took 5 ms in /a/b',
      'order 7 for db.example.com:5432 took 1.5 sec in /c',
    ),
  ).toBe(1);
  expect(patternsOf('order 1 accepted', 'order 1 refused')).toBe(2);
});
