import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { hits } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { judge, listed, metric, say, timed, until } from './figures.ts';

const [FILES, SECONDS] = [5000, 60];

export async function idleFiles(folder) {
  const fileOf = (n) => join(folder, 'logs', `site-${n % 50}`, `${n}.log`);
  for (let n = 0; n < FILES; n++) {
    mkdirSync(join(fileOf(n), '..'), { recursive: true });
    writeFileSync(fileOf(n), hits(10, `/${n}/`));
  }
  const server = await listening(
    start([join(folder, 'logs'), '--port', '0', '--data', join(folder, 'data')]),
  );
  const stored = (events) => timed(() => until(async () => (await server.events()) === events));
  try {
    say('reading 5,000 small files', listed([(await stored(10 * FILES)).seconds], 1));
    await sleep(20_000);
    const before = await metric(server, 'process_cpu_seconds_total');
    await sleep(SECONDS * 1000);
    const share = (100 * ((await metric(server, 'process_cpu_seconds_total')) - before)) / SECONDS;
    judge('watching them, of one core', `${share.toFixed(1)}%`, 'under 3%', share < 3);
    appendFileSync(fileOf(2500), hits(1, '/new'));
    say('a line in one of them is stored after', listed([(await stored(10 * FILES + 1)).seconds]));
  } finally {
    await server.stop();
  }
}
