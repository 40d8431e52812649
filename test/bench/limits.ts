import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { Random } from '../../server/demo/random.ts';
import { toChunks } from '../../server/events/chunk-builder.ts';
import { encodeMessage } from '../../server/push/wire.ts';
import { iso } from '../../shared/time.ts';
import { hit, T0 } from '../support/lines.ts';
import { freePort } from '../support/ports.ts';
import { listening, start } from '../support/process.ts';
import { atMost, timed, until } from './figures.ts';
import { writeVariedLog } from './varied-log.ts';

const MIB = 2 ** 20;
/** What has not ended by then is counted as taking this long. */
const PATIENCE_S = 60;

const post = (server, body, route = 'events') =>
  fetch(`${server.url}/api/streams/logs/${route}`, { method: 'POST', body });
const stored = (server, count) => until(async () => (await server.events()) >= count, PATIENCE_S);
const peakOf = ({ child }) =>
  (/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] * 1024) / 1e6;

async function secondsOf(work) {
  const late = sleep(1000 * PATIENCE_S);
  return Math.min(PATIENCE_S, (await timed(() => Promise.race([late, work().catch(() => late)]))).seconds);
}

/** Each case has a server of its own. */
async function receiving(folder, use, settings = {}) {
  const [cwd, syslog] = [mkdtempSync(join(folder, 'case-')), await freePort()];
  const streams = { logs: { receive: true, syslog, ...settings } };
  writeFileSync(join(cwd, 'streamgauge.yaml'), JSON.stringify({ data: 'data', streams }));
  const server = await listening(start(['--port', '0', '--memory', '512MB'], { cwd }));
  await use(Object.assign(server, { syslog })).finally(() => server.stop());
}

async function oddText(folder) {
  const json = (more) => `{"time":"${iso(T0)}","n":1${more}}\n`;
  const line = (labels) => `${iso(T0)} INFO ${labels} it works\n`;
  const cases = {
    'syslog with 100 kB of NULs': (server) =>
      connect(server.syslog, '127.0.0.1').end(`<14>shop: a${'\0'.repeat(1e5)}b\n`),
    '100 kB of "- " among labels': (server) => post(server, line(`[a] ${'- '.repeat(5e4)}[b]`) + line('[a]')),
    'JSON nested 50,000 deep': (server) =>
      post(server, json(`,"a":${'{"a":'.repeat(5e4)}1${'}'.repeat(5e4)}`) + json('')),
  };
  for (const [name, send] of Object.entries(cases))
    await receiving(folder, async (server) => {
      atMost(name, await secondsOf(async () => (await send(server), stored(server, 1))), 1, 's');
    });
}

async function doublingFields(server) {
  await post(server, `{"time":"${iso(T0)}","f0":1}\n`);
  const isReady = () =>
    server.query('SELECT f20 FROM events').then(
      ([{ f20 }]) => f20 === 2 ** 20,
      () => false,
    );
  atMost('20 fields that each use the last twice', await secondsOf(() => until(isReady, PATIENCE_S)), 5, 's');
}

/** Each is some tens of kilobytes that unpack to 60 MB: of one endless line, or of events. */
async function fortyBodies(server, route, what) {
  const rows = Array.from({ length: 120 }, () => ({ time: T0, text: 'x'.repeat(500_000) }));
  const events =
    route === 'events'
      ? rows.map((row) => `${JSON.stringify(row)}\n`).join('')
      : encodeMessage({ source: 'a', paths: 'a', now: T0, behind: 0, after: 0 }, toChunks(rows));
  const body = gzipSync(what === 'events' ? events : Buffer.alloc(60e6, 'x'));
  const answers = await Promise.all(
    Array.from({ length: 40 }, () => post(server, body, route).catch(() => ({}))),
  );
  assert(answers.some(({ status }) => status === (what === 'junk' && route !== 'events' ? 400 : 200)));
  atMost(`forty gzip bodies of ${what} on ${route}`, peakOf(server), 512, 'MB');
}

async function idsAsKeys(server) {
  const random = new Random(1);
  const body = Array.from(
    { length: 4000 },
    () => `{"time":"${iso(T0)}","seen":{"${random.below(2 ** 52).toString(16)}":1,"a":2}}\n`,
  ).join('');
  const store = async () => assert.equal((await (await post(server, body)).json()).events, 4000);
  atMost(`${Math.round(body.length / 1000)} kB with ids as keys`, await secondsOf(store), 5, 's');
  atMost('its memory', peakOf(server), 512, 'MB');
}

async function halfSent(server) {
  await post(server, hit('/'));
  for (let n = 0; n < 6; n++) {
    const socket = connect(server.port, '127.0.0.1').on('error', () => {});
    socket.write(
      `POST /api/streams/logs/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${16 * MIB}\r\n\r\n`,
    );
    await new Promise((resolve) => socket.write(Buffer.alloc(16 * MIB - 1, 'a'), resolve));
  }
  await sleep(500);
  const isStored = async () => (await post(server, hit('/'))).ok;
  atMost('a push beside six half-sent ones', await secondsOf(() => until(isStored, PATIENCE_S)), 1, 's');
}

async function slowLink(server, folder) {
  const [log, lines] = [join(folder, 'slow.log'), 12_000];
  writeVariedLog(log, lines);
  const link = createServer(async (near) => {
    const far = connect(server.port, '127.0.0.1').on('error', () => near.destroy());
    far.pipe(near.on('error', () => {}));
    try {
      for await (const part of near)
        for (let at = 0; at < part.length; at += 6400) {
          far.write(part.subarray(at, at + 6400));
          await sleep(Math.min(6400, part.length - at) / 64);
        }
    } catch {
      far.destroy();
    }
  });
  await once(link.listen(0, '127.0.0.1'), 'listening');
  const sender = start(['send', log, '--follow', '--to', `http://127.0.0.1:${link.address().port}`]);
  atMost('12,000 lines over 64 kB/s', await secondsOf(() => stored(server, lines)), 55, 's');
  await sender.stop();
  link.close();
}

/** Input that is odd, large or slow, for a server with `--memory 512MB`. */
export async function hostileInput(folder) {
  const fields = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`f${n + 1}`, `f${n} + f${n}`]));
  await oddText(folder);
  await receiving(folder, doublingFields, { fields });
  for (const what of ['junk', 'events'])
    for (const route of ['sender/v1', 'events'])
      await receiving(folder, (server) => fortyBodies(server, route, what));
  for (const measure of [idsAsKeys, halfSent, slowLink])
    await receiving(folder, (server) => measure(server, folder));
}
