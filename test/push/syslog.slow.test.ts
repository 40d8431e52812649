import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { SyslogFrames } from '../../server/push/syslog/frames.ts';
import { HostZones } from '../../server/push/syslog/zones.ts';
import { HOUR, iso, MINUTE, SECOND } from '../../shared/time.ts';
import { hit, T0 } from '../support/lines.ts';
import { freePort } from '../support/ports.ts';
import { serve } from '../support/serve.ts';

/** Sends each batch once the one before has been stored, and gives all events, the oldest first. */
async function stored(...batches) {
  const port = await freePort();
  const [server, socket] = [await serve(['--syslog', String(port)]), connect(port, '127.0.0.1')];
  const all = async () => (await server.get('/api/search?limit=1000')).events.reverse();
  let count = 0;
  for (const batch of batches) {
    socket.write(batch.map((message) => `${message}\n`).join(''));
    await expect.poll(all).toHaveLength((count += batch.length));
  }
  socket.destroy();
  return (await all()).map(({ fields }) => fields);
}

const modern = (tag, text, data = '-') => `<190>1 ${iso(T0)} web1 ${tag} 7 - ${data} ${text}`;

test("a writer's first message does not fix its format", async () => {
  const requests = Array.from({ length: 300 }, (_, n) => modern('nginx', hit(`/${n}`).trim()));
  const json = modern('nginx', JSON.stringify({ time: iso(T0), method: 'GET', path: '/json', status: 502 }));
  const events = await stored(
    [modern('nginx', 'starting up')],
    requests,
    [json],
    [modern('nginx', 'reloading')],
  );
  expect([200, 502, undefined].map((code) => events.filter(({ status }) => status === code).length)).toEqual([
    300, 1, 2,
  ]);
});

test('malformed requests are requests, even as the first message', async () => {
  const events = await stored([
    modern('nginx', String.raw`192.0.2.1 - - [03/Mar/2026:10:00:00 +0000] "\x16\x03" 400 157 "-" "-"`),
    modern(
      'haproxy',
      '192.0.2.1:5 [03/Mar/2026:10:00:00.000] web web/<NOSRV> -1/-1/-1/-1/0 400 187 - - PR-- 1/1/0/0/0 0/0 "<BADREQ>"',
    ),
  ]);
  expect(events).toMatchObject(Array(2).fill({ status: 400, client: '192.0.2.1' }));
});

test('a message with only structured data is kept', async () => {
  expect(await stored([modern('door', '', '[reading@1 open="true"]').trim()])).toMatchObject([
    { message: '[reading@1 open="true"]' },
  ]);
});

test('times without a zone: a backlog keeps its age, and a host in another zone is not in the future', () => {
  const zones = new HostZones();
  expect(
    [
      zones.timeOf('utc', T0, T0),
      zones.timeOf('utc', T0 - 30 * MINUTE, T0),
      zones.timeOf('late', T0 - 30 * MINUTE, T0),
      zones.timeOf('paris', T0 + HOUR - 2 * SECOND, T0),
      zones.timeOf('paris', T0 + 30 * MINUTE, T0),
      zones.timeOf('paris, late', T0 + 30 * MINUTE, T0),
      zones.timeOf('new york', T0 - 5 * HOUR, T0),
    ].map((time) => (time - T0) / SECOND),
  ).toEqual([0, -1800, -1800, -2, -1800, -1800, 0]);
  expect(['utc', 'paris'].map((host) => zones.describe(host))).toEqual([
    undefined,
    expect.stringContaining('UTC+01:00'),
  ]);
});

test('messages that NULs end are split, wherever the bytes are cut', () => {
  const messages = ['<11>failed\nTraceback (most recent call last):\n  File "a.py"', '<14>fine', '<14>last'];
  const bytes = Buffer.from(messages.map((message) => `${message}\0`).join(''));
  for (let cut = messages[0].length + 1; cut <= bytes.length; cut++) {
    const found = [];
    const frames = new SyslogFrames(
      (message) => found.push(String(message)),
      () => {},
    );
    for (const part of [bytes.subarray(0, cut), bytes.subarray(cut)]) frames.push(part);
    expect(found).toEqual(messages);
  }
});

test.each([['<14>a\0b\n'], ['<14>a\0\n'], ['<14>a\0', '\n']])(
  'a stray NUL, as in %j, does not end framing by newlines',
  (...first) => {
    const found = [];
    const frames = new SyslogFrames(
      (message) => found.push(String(message)),
      () => {},
    );
    for (const part of [...first, '<14>b\n', '<14>c\n']) frames.push(Buffer.from(part));
    expect(found.filter(Boolean).slice(1)).toEqual(['<14>b', '<14>c']);
  },
);
