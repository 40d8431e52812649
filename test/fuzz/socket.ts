import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import WebSocket from 'ws';
import { temporaryFolder } from '../../server/runtime/temporary.ts';
import { openStore } from '../../server/store/open.ts';
import { until } from '../bench/figures.ts';
import { hits, T0 } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { put } from '../support/store.ts';
import { startWeb } from '../support/web.ts';
import { damaged, pumped } from './mutate.ts';

const VIEWS = [
  '',
  'range=all',
  'stream=logs&range=1h&f=status>=500&q=a&compare=week&estimates=on',
  'from=2026-03-03T10:00:00Z&to=2026-03-03T11:00:00Z&f=path/=^a&f=client@=10.0.0.0/8',
  'section=content&panels=[{"kind":"board","title":"","by":"path","measures":["count"]}]',
  'range=all&f=path~a&f=status=200&f=method!=GET&q=a+b',
  'range=all&panels=[{"kind":"table","title":"a","by":"path","measures":["count"],"where":[{"field":"path","op":"=","value":"/a"}],"columns":[{"title":"b","measure":"p95","field":"status"}]}]',
];
const ODD = [
  null,
  0,
  -1,
  1e308,
  true,
  '',
  'watch',
  'error',
  'disconnect',
  'toString',
  [],
  [[]],
  {},
  { toString: 0 },
  { valueOf: 0, toString: 0 },
  { length: 1e9 },
  { _placeholder: true, num: 0 },
];

/** One packet of Socket.IO's protocol, as it goes over the wire. */
function packetFrom(random) {
  const view = random.pick(VIEWS);
  const event = (...args) => `4${random.pick(['2', '2', '2', '27', '51-', '30'])}${JSON.stringify(args)}`;
  return random.pick([
    () => event(...['watch', 1, view].map((part) => (random.chance(0.4) ? random.pick(ODD) : part))),
    () => event(random.pick(['unwatch', ...ODD]), random.pick(ODD)),
    () => `42${JSON.stringify(['watch', 1, damaged(view, VIEWS, random)])}`,
    () => `42${JSON.stringify(['watch', 1, pumped(view, random)(random.skewed(90_000))])}`,
    () => damaged(event('watch', 1, view), VIEWS, random),
    () => pumped(event('watch', 1, view), random)(random.skewed(90_000)),
    () =>
      `40${random.pick(['', '/a,'])}${JSON.stringify(random.pick([random.pick(ODD), { token: random.pick(ODD) }]))}`,
    () => Buffer.from(damaged(view, VIEWS, random), 'latin1'),
  ])();
}

/** Resolves at the next message that matches, or when the socket closes. */
const heard = (socket, pattern) =>
  new Promise((resolve) => {
    const done = () => resolve(socket.off('message', listen).off('close', done));
    const listen = (message) => pattern.test(message) && done();
    socket.on('message', listen).on('close', done);
  });

async function connected(url) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/socket.io/?EIO=4&transport=websocket`);
  await once(socket, 'open');
  socket.on('error', () => {}).on('message', (message) => String(message) === '2' && socket.send('3'));
  socket.send('40');
  return heard(socket, /^40/);
}

/** Resolves once the server has dealt with the packet, or hung up. */
async function sendPacket(socket, packet) {
  socket.send(packet);
  // A refusal of this shows that the packet before it has been dealt with. A second connection to the namespace may swallow it.
  socket.send('42["watch",999,0]');
  const timer = setTimeout(() => socket.close(), 200);
  await heard(socket, /^42\["failed",999/);
  clearTimeout(timer);
}

/** Sends odd packets, and connects again whenever the server hangs up. It fails if the server no longer takes a socket. */
export async function fuzzSocket(url, count, random) {
  let socket;
  for (let n = 0; n < count; n++) {
    if (socket?.readyState !== WebSocket.OPEN) socket = await connected(url);
    await sendPacket(socket, packetFrom(random));
  }
  socket.close();
}

let local;

/** A socket to a server in this process, so that the server's time is measured and profiled with the fuzzer's. */
async function localSocket() {
  local ??= (async () => {
    const stream = await (await openStore({ data: temporaryFolder() })).stream('logs');
    await put(
      stream,
      [200, 404, 500].map((status) => ({ time: T0, method: 'GET', path: '/a', client: '10.0.0.1', status })),
    );
    return startWeb(stream);
  })();
  return connected((await local).url);
}

/** The largest size that is tried must be within the limit of a message, 100 kB. */
const scale = 0.75;

export const SOCKET_TARGETS = {
  packets: {
    seeds: [
      ...VIEWS.map((view) => `42${JSON.stringify(['watch', 1, view])}`),
      '427["unwatch"]',
      '451-["watch",1,{"_placeholder":true,"num":0}]',
      '40/a,{"token":"a"}',
    ],
    scale,
    async run(bytes) {
      const socket = await localSocket();
      await sendPacket(socket, bytes.toString());
      socket.close();
    },
  },
  /** A view is followed through its queries, to its first frame. */
  watches: {
    seeds: VIEWS,
    share: 0.5,
    scale,
    async run(bytes) {
      const socket = await localSocket();
      socket.send(`42${JSON.stringify(['watch', 1, bytes.toString()])}`);
      await heard(socket, /^4[^[]*\["(frame|failed)"/);
      socket.close();
    },
  },
};

/** Odd packets against the built program, which must go on answering and have nothing to complain of. */
export async function fuzzServer(count, random) {
  const [log, data] = ['access.log', 'data'].map((name) => join(temporaryFolder(), name));
  writeFileSync(log, hits(100, '/'));
  const server = await listening(start([log, '--port', '0', '--data', data]));
  try {
    await until(async () => (await server.events()) === 100);
    const said = server.stderr;
    await fuzzSocket(server.url, count, random);
    assert.deepEqual([await server.events(), server.stderr], [100, said]);
    return `${count} packets`;
  } finally {
    await server.stop();
  }
}
