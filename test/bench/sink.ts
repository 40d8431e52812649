import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { hits } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { judge, metric, say, timed, until } from './figures.ts';

const RATE = 20_000;
const SECONDS = 60;

/** A minute of 20,000 lines a second, with every column going to a CSV sink. */
export async function sinkPace(folder) {
  const log = join(folder, 'access.log');
  writeFileSync(log, '');
  writeFileSync(
    join(folder, 'streamgauge.yaml'),
    'data: data\nstreams: { web: { logs: access.log, sinks: { csv: out } } }',
  );
  const server = await listening(start(['--port', '0'], { cwd: folder }));
  const written = async () => (await server.get('/api/streams/web/sources')).inputs.at(-1).events ?? 0;
  try {
    const [lags, memory] = [[], []];
    for (let [second, began] = [1, Date.now()]; second <= SECONDS; second++) {
      appendFileSync(log, hits(RATE, '/', { time: Date.now() }));
      await sleep(began + second * 1000 - Date.now());
      lags.push(second - (await written()) / RATE);
      memory.push((await metric(server, 'process_resident_memory_bytes')) / 1e6);
    }
    const { seconds } = await timed(() => until(async () => (await written()) === RATE * SECONDS));
    say('all on disk, after the last line', `${seconds.toFixed(1)} s`);
    judge('furthest behind', `${Math.max(...lags).toFixed(1)} s`, '10 s or less', Math.max(...lags) <= 10);
    const [early, late] = [memory.slice(20, 40), memory.slice(40)].map((some) =>
      Math.round(Math.max(...some)),
    );
    judge('memory in MB, second and last third', `${early}, ${late}`, 'within 15%', late <= 1.15 * early);
  } finally {
    await server.stop();
  }
}
