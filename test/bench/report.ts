import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { listening, run, start } from '../support/process.ts';
import { judge, listed, median, peakMegabytes, say, TELL_PEAK, timed } from './figures.ts';
import { writeVariedLog } from './varied-log.ts';
import { viewerOf } from './viewer.ts';

const LINES = 1_000_000;
const ROUNDS = 3;

/** From the start of the process until all is stored, with the Live tab's view open. */
export async function catchUp(log, data, lines) {
  const began = performance.now();
  const server = await listening(start([log, '--port', '0', '--data', data], { nodeArgs: TELL_PEAK }));
  const viewer = viewerOf(server.url, '');
  const answers = [];
  for (let events = 0; events < lines; await sleep(50)) {
    const { result, seconds } = await timed(() => server.events());
    answers.push(seconds * 1000);
    events = result;
  }
  const seconds = (performance.now() - began) / 1000;
  while (viewer.frame.totals?.events !== lines) await sleep(50);
  viewer.socket.close();
  await server.stop('SIGTERM');
  return { seconds, slowest: Math.max(...answers), peak: peakMegabytes(server.stderr) };
}

/** `report`, `serve` and their peers take turns on one file, and must agree on what is in it. */
export async function reportSpeed(folder) {
  if (spawnSync('goaccess', ['--version']).error) throw new Error('Install GoAccess to compare with.');
  const [log, theirReport] = [join(folder, 'access.log'), join(folder, 'report.json')];
  writeVariedLog(log, LINES);

  const [ours, served, theirs, loader, peaks, answers] = [[], [], [], [], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    const { result, seconds } = await timed(() => run(['report', log, '--json'], { nodeArgs: TELL_PEAK }));
    ours.push(seconds);
    const caught = await catchUp(log, join(folder, `data-${round}`), LINES);
    served.push(caught.seconds);
    answers.push(caught.slowest);
    peaks.push([peakMegabytes(result.stderr), caught.peak]);
    const args = [log, '--log-format=COMBINED', '--no-progress', '-o', theirReport];
    theirs.push((await timed(() => spawnSync('goaccess', args))).seconds);
    const loaded = await timed(() =>
      spawnSync(process.execPath, [
        join(import.meta.dirname, 'bare-csv.js'),
        log,
        join(folder, `${round}.db`),
      ]),
    );
    loader.push(loaded.seconds);

    const { events, bytes, agents } = JSON.parse(result.stdout);
    const { general } = JSON.parse(readFileSync(theirReport, 'utf8'));
    assert.deepEqual(
      [events, events, events, events, bytes],
      [
        LINES,
        general.valid_requests,
        Number(loaded.result.stdout),
        agents.browsers.Chrome,
        general.bandwidth,
      ],
    );
  }

  const faster = (times) => median(theirs) / median(times);
  say('GoAccess, a million lines', listed(theirs, 1));
  say("DuckDB's CSV loader", `${listed(loader, 1)}: ${faster(loader).toFixed(1)} times as fast`);
  say('report', listed(ours, 1));
  say('serve, catching up with a view open', listed(served, 1));
  judge('report: times as fast as GoAccess', faster(ours).toFixed(1), '10 or more', faster(ours) >= 10);
  const longer = median(served) / median(ours);
  judge('serve: times as long as report', longer.toFixed(2), '1.25 or less', longer <= 1.25);
  say('serve: slowest answer meanwhile', `${Math.round(Math.max(...answers))} ms`);
  for (const [at, what] of ['report', 'serve'].entries()) {
    const peak = Math.max(...peaks.map((both) => both[at]));
    judge(`${what}: peak memory`, `${peak} MB`, '512 MB or less', peak <= 512);
  }
}
