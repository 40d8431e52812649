import { expect, onTestFinished, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { fuzzSocket } from '../fuzz/socket.ts';
import { T0 } from '../support/lines.ts';
import { put, streamOf } from '../support/store.ts';
import { accepted, connect, webOver } from '../support/web.ts';

const row = { time: T0, status: 200, path: '/a' };

function watch(url, query, { acknowledge = true } = {}) {
  const socket = connect(url);
  const frames = [];
  socket.on('frame', ({ snapshot }, body, done) => {
    frames.push({ snapshot, parts: JSON.parse(body), done });
    if (acknowledge) done();
  });
  socket.emit('watch', 1, query);
  const count = () => frames.findLast(({ parts }) => parts.totals)?.parts.totals.events;
  return { socket, frames, sees: (events) => expect.poll(count).toBe(events) };
}

test('a client gets a snapshot, then only what changes', async () => {
  const stream = await streamOf([row]);
  const client = watch((await webOver(stream)).url, '');
  await client.sees(1);
  await put(stream, [row]);
  await client.sees(2);

  const [first, ...later] = client.frames.map(({ snapshot, parts }) => [snapshot, 'layout' in parts]);
  expect([first, new Set(later.flat())]).toEqual([[true, true], new Set([false])]);
});

test('a slow client is sent nothing until it answers, and then a fresh snapshot', async () => {
  const stream = await streamOf([row]);
  const { url } = await webOver(stream);
  const [quick, slow] = [watch(url, ''), watch(url, '', { acknowledge: false })];
  await slow.sees(1);
  for (const count of [2, 3, 4]) {
    await put(stream, [row]);
    await quick.sees(count);
  }
  expect(slow.frames).toHaveLength(1);

  slow.frames[0].done();
  await slow.sees(4);
  expect(slow.frames.map(({ snapshot }) => snapshot)).toEqual([true, true]);
});

test('a view is shared by its watchers, and dropped when the last one leaves', async () => {
  const { url, views } = await webOver(await streamOf([row]));
  const clients = ['range=1h', 'stream=logs&range=60m', 'range=all'].map((query) => watch(url, query));
  for (const client of clients) await client.sees(1);
  expect(views.size).toBe(2);

  for (const { socket } of clients) socket.close();
  await expect.poll(() => views.size).toBe(0);
});

test.each([
  ['stream=nope', /no stream "nope"/],
  [{ not: 'text' }, /a view as a query string/],
  ['panels=[{"kind":"board","title":"","measures":["count"]}]', /a board needs a field to split by/],
])('the view %j fails with its cause', async (query, message) => {
  const { socket } = watch((await webOver(await streamOf())).url, query);
  expect(await new Promise((resolve) => socket.on('failed', (_, text) => resolve(text)))).toMatch(message);
});

test('past the limit a socket is refused, and requests are still answered', async () => {
  const { url } = await webOver(await streamOf(), { mostSockets: 2 });
  const sockets = [];
  for (const admitted of [true, true, false]) {
    sockets.push(connect(url));
    expect(await accepted(sockets.at(-1))).toBe(admitted);
  }
  expect((await fetch(`${url}/healthz`)).status).toBe(200);
  sockets[0].close();
  await expect.poll(() => accepted(connect(url))).toBe(true);
});

test('a client that asks and never reads is dropped', async () => {
  const { url, views } = await webOver(await streamOf([row]));
  const client = watch(url, '');
  await client.sees(1);
  const { ws } = client.socket.io.engine.transport;
  ws.pause();
  // It goes on answering pings, blindly, so only what piles up can end it.
  const name = 'x'.repeat(90_000);
  const flood = setInterval(() => {
    ws.send('3');
    client.socket.emit('watch', 2, `stream=${name}`);
    client.socket.emit('watch', 3, '');
  }, 1);
  onTestFinished(() => clearInterval(flood));
  await expect
    .poll(async () => (await (await fetch(`${url}/metrics`)).text()).includes('streamgauge_viewers 0'))
    .toBe(true);
  expect(views.size).toBe(0);
});

test.each([1, 2])('no message ends the server, or keeps another viewer from its frames: %i', async (seed) => {
  const stream = await streamOf([row]);
  const { url } = await webOver(stream);
  const [viewer, other] = [watch(url, ''), connect(url)];
  other.emit('watch', { toString: 0 }, 'range=all');
  expect(await new Promise((resolve) => other.on('failed', (id) => resolve(id)))).toBe(0);
  await fuzzSocket(url, 150, new Random(seed));
  await put(stream, [row]);
  await viewer.sees(2);
});
