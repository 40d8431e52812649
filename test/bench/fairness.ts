import assert from 'node:assert/strict';
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DAY } from '../../shared/time.ts';
import { hit, hits } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { atMost, metric, peakMegabytes, TELL_PEAK, timed, until } from './figures.ts';
import { viewerOf } from './viewer.ts';

const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));

/** Serves a stream for each of `files` while `use` runs. Resolves to the peak memory. */
async function serving(folder, files, use) {
  mkdirSync(join(folder, 'logs'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, 'logs', name), content);
  const streams = Object.fromEntries(Object.keys(files).map((name) => [name, { logs: `logs/${name}` }]));
  writeFileSync(join(folder, 'streamgauge.yaml'), JSON.stringify({ data: 'data', streams }));
  const server = await listening(start(['--port', '0'], { cwd: folder, nodeArgs: TELL_PEAK }));
  const stored = (count) =>
    until(
      async () => (await server.get('/api/streams')).reduce((sum, { events }) => sum + events, 0) >= count,
    );
  await use(server, stored).finally(() => server.stop('SIGTERM'));
  return peakMegabytes(server.stderr);
}

export async function backTest(folder) {
  const [events, now] = [100_000, Date.now()];
  const web = many(events, (n) =>
    hit('/', {
      time: now - (1 - n / events) * 7 * DAY,
      client: `10.0.${(n % 20_000) >> 8}.${(n % 20_000) & 255}`,
    }),
  ).join('');
  await serving(folder, { web }, async (server, stored) => {
    await stored(events);
    await sleep(8000);
    const ask = (signal = undefined) =>
      fetch(`${server.url}/api/streams/web/back-test`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ measure: 'count', by: 'client', above: 5 }),
        signal,
      });
    const { result, seconds } = await timed(ask);
    assert.equal(result.status, 200);
    atMost('count by client, of 20,000', seconds, 2, 's');
    await ask(AbortSignal.timeout(100)).catch(() => {});
    const before = await metric(server, 'process_cpu_seconds_total');
    await sleep(2000);
    atMost(
      'processor time after its request closed',
      Math.max(0.1, (await metric(server, 'process_cpu_seconds_total')) - before),
      0.3,
      's',
    );
  });
}

export async function noisyNeighbour(folder) {
  const peak = await serving(
    folder,
    { web: hit('/', { time: Date.now() }), ids: '' },
    async (server, stored) => {
      await stored(1);
      const viewer = viewerOf(server.url, 'stream=web&range=5m&section=Overview');
      await until(() => viewer.frame.totals?.events === 1);
      appendFileSync(
        join(folder, 'logs/ids'),
        many(
          20_000,
          (n) => `${JSON.stringify({ time: Date.now(), users: { [`u${n}`]: { seen: n } } })}\n`,
        ).join(''),
      );
      const delays = [];
      for (let n = 2; n < 40; n++, await sleep(200)) {
        appendFileSync(join(folder, 'logs/web'), hit('/', { time: Date.now() }));
        delays.push((await timed(() => until(() => viewer.frame.totals.events === n))).seconds);
      }
      await stored(20_039);
      viewer.socket.close();
      atMost("a line's delay beside ids as keys, at worst", Math.max(...delays), 1, 's');
    },
  );
  atMost('peak memory', peak, 700, 'MB');
}

export async function manyStreams(folder) {
  const files = Object.fromEntries(many(100, (n) => [`s${n}`, hits(200, '/')]));
  const peak = await serving(folder, files, async (_, stored) => {
    await stored(20_000);
    await sleep(10_000);
    for (const name of Object.keys(files)) appendFileSync(join(folder, 'logs', name), hit('/new'));
    atMost('a new line in each of 100 streams', (await timed(() => stored(20_100))).seconds, 2, 's');
  });
  atMost('their memory', peak, 450, 'MB');
}
