import { once } from 'node:events';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { toChunks } from '../../server/events/chunk-builder.ts';
import { countOf } from '../../server/events/chunk.ts';
import { expireRecords } from '../../server/push/expiry.ts';
import { SyslogServer } from '../../server/push/syslog/server.ts';
import { encodeMessage } from '../../server/push/wire.ts';
import { DAY, HOUR, iso } from '../../shared/time.ts';
import { fileOf } from '../support/files.ts';
import { hit, hits, T0 } from '../support/lines.ts';
import { receiving } from '../support/receiver.ts';
import { send } from '../support/sender.ts';
import { freshPlace, objectsOf, select, valuesOf } from '../support/store.ts';

const MIB = 2 ** 20;
const messageOf = (more, rows = []) =>
  encodeMessage({ source: 'web1', paths: 'a', now: Date.now(), behind: 0, ...more }, toChunks(rows));

function later(ms) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

test.each(['events', 'sender/v1'])(
  'on %s, large bodies are unpacked and stored one at a time, and a small one passes them',
  async (route) => {
    const { post, stream, receiver } = await receiving();
    const { inbox } = receiver.context.own;
    const [put, gate] = [inbox.put.bind(inbox), new AbortController()];
    let held = 0;
    inbox.put = async (batch) => {
      if (countOf(batch.chunks) > 1 && ++held && !gate.signal.aborted) await once(gate.signal, 'abort');
      return put(batch);
    };
    const rows = Array.from({ length: 12 }, () => ({ time: T0, text: 'x'.repeat(MIB / 2) }));
    const bodyOf = (n) =>
      route === 'events'
        ? rows.map((row) => JSON.stringify(row)).join('\n')
        : messageOf({ source: `web${n}`, after: 0 }, rows);
    const answers = [1, 2, 3, 4].map((n) => post(gzipSync(bodyOf(n)), { route }));
    await expect.poll(() => held).toBe(1);
    for (let n = 0; n < 10; n++) expect((await post(hit('/'))).status).toBe(200);
    expect(held).toBe(1);
    gate.abort();
    expect([(await Promise.all(answers)).map(({ status }) => status), stream.events]).toEqual([
      Array(4).fill(200),
      58,
    ]);
  },
);

test('half-sent bodies keep out neither a small push nor a large one', async () => {
  const { url, post } = await receiving();
  const answers = [];
  for (let n = 0; n < 6; n++) {
    const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => {});
    onTestFinished(() => void socket.destroy());
    socket.on('data', (answer) => answers.push(String(answer).split(' ')[1]));
    socket.write(
      `POST /api/streams/logs/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${16 * MIB}\r\n\r\n`,
    );
    await new Promise((resolve) => socket.write(Buffer.alloc(16 * MIB - 1, 'a'), resolve));
  }
  expect((await post(hit('/'))).status).toBe(200);
  await expect.poll(async () => (await post(hits(30_000, '/'))).status, { timeout: 10_000 }).toBe(200);
  await expect.poll(() => answers).toEqual(['429']);
});

test('keys that are ids are stored whole under a small memory limit, from a body and from a sender', async () => {
  const random = new Random(1);
  const { url, post, stream } = await receiving({ place: { ...freshPlace(), memory: 512e6 } });
  const linesOf = () =>
    Array.from(
      { length: 3000 },
      (_, n) => `{"time":"${iso(T0 + n)}","n":${n},"seen":{"${random.below(2 ** 48).toString(16)}":7}}\n`,
    ).join('');
  expect(await (await post(linesOf())).json()).toEqual({ events: 3000, rejected: 0 });
  await send(url, [fileOf(linesOf())]);
  expect(stream.columns.length).toBeLessThan(120);
  const kept = (await objectsOf(stream)).filter((row) => /"seen\.\w+\\?":7/.test(JSON.stringify(row)));
  expect(kept).toHaveLength(6000);
});

test.each([1, 2])(
  'a key matches the same source and body for a day, wherever the first try was stored: %i',
  async (seed) => {
    const random = new Random(seed);
    const { post, stream, companion } = await receiving();
    const firstAt = new Map();
    let wanted = 0;
    const bodies = [`${iso(T0)} ERROR it broke\n`, `${iso(T0)} INFO it is mended\n`, hit('/')];
    later(0);
    for (let step = 0; step < 60; step++) {
      // The stream has no request at first, so an application's lines stay in it until one comes.
      const [body, key, source] = [
        random.pick(bodies.slice(0, step < 6 ? 2 : 3)),
        random.pick('ab'),
        random.pick('xy'),
      ];
      const id = [body, key, source].join();
      if (!(Date.now() - firstAt.get(id) < DAY)) {
        firstAt.set(id, Date.now());
        wanted++;
      }
      expect(
        await (await post(body, { route: `events?source=${source}`, 'Idempotency-Key': key })).json(),
      ).toEqual({ events: 1, rejected: 0 });
      vi.setSystemTime(Date.now() + (step > 25 ? random.pick([0, 0, 7 * HOUR]) : 0));
    }
    expect(stream.events + (await companion('app')).events).toBe(wanted);
  },
);

test("keys and pipes expire, and a sender's places in its files do not", async () => {
  const { url, post, stream } = await receiving();
  const pipe = (paths, more) =>
    post(messageOf({ paths, ...more }, more ? [{ time: T0 }] : []), { route: 'sender/v1' });
  const kinds = async () =>
    (await stream.kinds('')).flatMap((kind) => /^pushed|^sender /.exec(kind) ?? []).sort();
  await post(hit('/'), { 'Idempotency-Key': 'k' });
  await send(url, [fileOf(hit('/'))]);
  for (const paths of ['ended-pipe', 'quiet-pipe']) await pipe(paths, { after: 0 });
  const all = await kinds();
  await expireRecords(stream, Date.now() + 23 * HOUR);
  expect(await kinds()).toEqual(all);

  later(5 * DAY);
  await pipe('quiet-pipe');
  await expireRecords(stream, Date.now() + 3 * DAY);
  expect([await kinds(), (await (await pipe('quiet-pipe')).json()).sequence]).toEqual([all.slice(2), 1]);
  await expireRecords(stream, Date.now() + 900 * DAY);
  expect(await kinds()).toEqual(all.slice(3));
});

test('after 5,000 short-lived hosts, a new one is listed and its trace stays whole', async () => {
  const { receiver, stream } = await receiving();
  const [syslog, stop] = [
    await SyslogServer.listen({ host: '127.0.0.1', port: 0 }, receiver),
    new AbortController(),
  ];
  const running = syslog.run(stop.signal);
  onTestFinished(() => (stop.abort(), running));
  const socket = connect(syslog.port, '127.0.0.1');
  const say = (host, text) => socket.write(`<11>1 ${iso(T0)} ${host} shop 1 - - ${text}\n`);
  for (let n = 0; n < 5010; n++) say(`pod-${n}`, 'started');
  await expect.poll(() => stream.events, { timeout: 90_000 }).toBe(5010);

  say('new', 'Traceback (most recent call last):');
  await expect
    .poll(() => receiver.contacts.status().some(({ name }) => name === 'new'), { interval: 5 })
    .toBe(true);
  for (const line of ['  File "pay.py", line 3, in charge', "KeyError: 'card'"]) say('new', line);
  await expect.poll(() => valuesOf(stream, 'exception').then((all) => all.at(-1))).toBe('KeyError');
  await receiver.contacts.save();
  expect([
    await select(stream, "SELECT count(*) FROM events WHERE log_source = 'new'"),
    (await stream.records('senders')).size,
  ]).toEqual([[[1]], 2000]);
});

test('a sender is awaited from its first word until its backlog is stored, also one of the release', async () => {
  const { post, receiver } = await receiving();
  const awaitedAfter = async (more) => (
    await post(messageOf(more), { route: 'sender/v1' }),
    receiver.contacts.status()[0].awaited
  );
  const seen = [];
  for (const more of [
    { read: 'positions' },
    { after: 0 },
    {},
    { after: 1 },
    { behind: MIB },
    { backlog: true },
    { after: 2, backlog: false },
  ])
    seen.push(await awaitedAfter(more));
  expect(seen).toEqual([true, true, false, false, true, true, false]);
});

test('a sender that is started again with other PATHs takes over its row, and one that ran beside it keeps its own', async () => {
  const { post, receiver } = await receiving();
  const rows = () => receiver.contacts.status().map(({ state, events }) => [state, events]);
  async function say(paths, uptime, after) {
    vi.setSystemTime(Date.now() + 20_000);
    await post(messageOf({ paths, uptime, after }, after === undefined ? [] : [{ time: T0 }]), {
      route: 'sender/v1',
    });
  }
  later(0);
  for (const [paths, after] of [
    ['a', 0],
    ['a and b', 0],
    ['a', 1],
  ])
    await say(paths, 0, after);
  expect(rows()).toEqual([['following', 3]]);
  for (const uptime of [30_000, 50_000]) await say('c', uptime);
  expect(rows().map(([state]) => state)).toEqual(['following', 'waiting']);
});
