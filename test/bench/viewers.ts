import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hit } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { judge, median, metric, percentile, say, until } from './figures.ts';
import { delaysOf, steadyLoad } from './load.ts';
import { viewerOf } from './viewer.ts';

const [VIEWERS, RATE, SECONDS] = [1000, 10_000, 30];
const VIEWS = [
  'range=1m',
  'range=5m',
  'range=15m',
  'range=1h',
  'range=all',
  'range=5m&f=status=200',
  'range=5m&f=status>=400',
  'range=5m&f=status=404',
  'range=15m&f=path~/api/',
  'range=1h&f=os=Linux',
];

/** Each viewer is a socket that takes and acknowledges every frame. Ten more stop reading. */
export async function thousandViewers(folder) {
  const log = join(folder, 'access.log');
  writeFileSync(log, hit('/', { time: Date.now() }));
  const server = await listening(start([log, '--port', '0', '--data', join(folder, 'data')]));
  const viewers = [];
  try {
    while (viewers.length < VIEWERS + 10) {
      const seen = [];
      const onFrame = (body) => {
        const at = body.indexOf('"stored":');
        if (at >= 0) seen.push({ at: Date.now(), value: parseInt(body.toString('latin1', at + 9, at + 20)) });
      };
      viewers.push(
        Object.assign(
          viewerOf(server.url, `${VIEWS[viewers.length % VIEWS.length]}&section=Overview`, onFrame),
          { seen },
        ),
      );
      if (viewers.length % 50 === 0) await viewers.at(-1).shown;
    }
    await Promise.all(viewers.map(({ shown }) => shown));
    for (const { socket } of viewers.slice(VIEWERS)) socket.io.engine.transport.ws.pause();

    const reading = viewers.slice(0, VIEWERS);
    const load = await steadyLoad(log, RATE, SECONDS);
    await until(() => reading.every(({ seen }) => seen.at(-1).value > load.at(-1).total));
    const delays = reading.flatMap(({ seen }) => delaysOf(load, seen, 1));
    say('append to 1,000 viewers, median', `${median(delays)} ms`);
    judge(
      'append to 1,000 viewers, p95',
      `${percentile(delays, 95)} ms`,
      '1 s or less',
      percentile(delays, 95) <= 1000,
    );
    const left = await metric(server, 'streamgauge_viewers');
    judge('still held, of ten that stopped reading', left - VIEWERS, 'none', left === VIEWERS);
    say(
      'memory at the end',
      `${Math.round((await metric(server, 'process_resident_memory_bytes')) / 1e6)} MB`,
    );
  } finally {
    for (const { socket } of viewers) socket.io.engine?.transport.ws?.terminate();
    await server.stop();
  }
}
