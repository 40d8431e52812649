import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { HOUR } from '../../shared/time.ts';
import { listening, MAIN, program, start } from '../support/process.ts';
import { atMost, listed, median, metric, until } from './figures.ts';
import { LAST_RELEASE, programOf } from './release.ts';
import { catchUp } from './report.ts';
import { LAYOUTS, variedRequests, writeVariedLog } from './varied-log.ts';
import { viewerOf } from './viewer.ts';

const [WARM_SECONDS, SECONDS] = [15, 30];
/** Some 30 s after it falls idle, V8 shrinks its heaps, once. */
const SHRINK_SECONDS = 30;

/** What a site of ten requests a second costs, with two hours of them stored. */
export async function smallSite(folder) {
  const [log, next, now] = [join(folder, 'access.log'), variedRequests(), Date.now()];
  const line = (time) => `${LAYOUTS['further fields'].write(next(), time)}\n`;
  writeFileSync(log, Array.from({ length: 72_000 }, (_, n) => line(now - 2 * HOUR + 100 * n)).join(''));
  const server = await listening(start([log, '--port', '0', '--data', join(folder, 'data')]));
  async function share(what, limit) {
    await sleep(WARM_SECONDS * 1000);
    const before = await metric(server, 'process_cpu_seconds_total');
    await sleep(SECONDS * 1000);
    atMost(
      what,
      (100 * ((await metric(server, 'process_cpu_seconds_total')) - before)) / SECONDS,
      limit,
      '%',
    );
  }
  let [writer, viewer] = [];
  try {
    await until(async () => (await server.events()) === 72_000);
    await sleep(SHRINK_SECONDS * 1000);
    await share('of a core, idle', 1);
    writer = setInterval(() => appendFileSync(log, line(Date.now())), 100);
    await share('at 10 lines a second', 5);
    viewer = viewerOf(server.url, 'section=Overview&estimates=on');
    await share('with a viewer too', 25);
  } finally {
    clearInterval(writer);
    viewer?.socket.close();
    await server.stop();
  }
}

/** This program and the last release take turns on a million lines of each layout. */
export async function servingSpeed(folder) {
  const [log, data] = [join(folder, 'access.log'), join(folder, 'data')];
  for (const [layout, { args }] of Object.entries(LAYOUTS)) {
    writeVariedLog(log, 1_000_000, { layout });
    const runs = [[], []];
    for (let round = 0; round < 3; round++)
      for (const [at, main] of [programOf(LAST_RELEASE), MAIN].entries()) {
        program.main = main;
        runs[at].push(await catchUp(log, data, 1_000_000, args));
        rmSync(data, { recursive: true });
      }
    const [theirs, ours] = runs.map((own) =>
      ['seconds', 'peak'].map((key) => median(own.map((one) => one[key]))),
    );
    atMost(`${layout}: ${listed([ours[0], theirs[0]], 1)}`, ours[0] / theirs[0], 0.7);
    atMost(`  its memory; the release's is ${theirs[1]} MB`, ours[1], 400, 'MB');
  }
}
