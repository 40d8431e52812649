import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { greenhouseReadings } from '../../server/demo/greenhouse.ts';
import { Random } from '../../server/demo/random.ts';
import { exact } from '../../shared/numbers.ts';
import { Broker } from '../support/broker.ts';
import { listening, start } from '../support/process.ts';
import { judge, median, peakMegabytes, say, TELL_PEAK, timed, until } from './figures.ts';

const EVENTS = 300_000;
const ROUNDS = 3;

/** The bare SDK and `serve` take turns on one backlog. Each is timed from the first event that the broker delivers. */
export async function hubIntake(folder) {
  const [broker, random] = [await new Broker(4).listen(), new Random(1)];
  for (let n = 0; n < EVENTS;) {
    const readings = greenhouseReadings(random, Date.now() - EVENTS + n, 10_000)
      .split('\n')
      .slice(0, -1);
    for (const reading of readings.slice(0, EVENTS - n)) broker.put(n++ % 4, reading);
  }
  const env = { EVENTHUB_CONNECTION_STRING: broker.connectionString };
  const rateOf = async (finished) => {
    const before = broker.delivered;
    await until(() => broker.delivered > before);
    return Math.round(EVENTS / (await timed(finished)).seconds);
  };

  const [bare, ours, peaks] = [[], [], []];
  try {
    for (let round = 0; round < ROUNDS; round++) {
      const consumer = fork(join(import.meta.dirname, 'bare-consumer.js'), [String(EVENTS)], {
        env,
        execArgv: [],
      });
      bare.push(await rateOf(() => once(consumer, 'message')).finally(() => consumer.kill()));

      const running = start(['--port', '0', '--data', join(folder, String(round))], {
        env,
        nodeArgs: TELL_PEAK,
      });
      const server = listening(running);
      const stored = async () => {
        // Asking costs the server time, so it is left alone until near the end.
        const all = broker.delivered + 0.9 * EVENTS;
        await until(async () => broker.delivered >= all && (await (await server).events()) === EVENTS);
      };
      ours.push(await rateOf(stored).finally(() => running.stop('SIGTERM')));
      peaks.push(peakMegabytes(running.stderr));
    }
  } finally {
    await broker.close();
  }

  say('the bare SDK receives, events a second', bare.map((rate) => exact(rate)).join('; '));
  say('streamgauge stores', ours.map((rate) => exact(rate)).join('; '));
  say('peak memory', `${Math.max(...peaks)} MB`);
  const share = median(ours) / median(bare);
  judge('share, by the medians', `${Math.round(share * 100)}%`, '85% or more', share >= 0.85);
}
