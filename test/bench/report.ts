import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { listening, MAIN, run, start } from '../support/process.ts';
import { atMost, judge, listed, median, peakMegabytes, say, TELL_PEAK, timed } from './figures.ts';
import { FIRST_RELEASE, LAST_RELEASE, programOf } from './release.ts';
import { LAYOUTS, variedRequests, WEEK_BEGINS, writeVariedLog } from './varied-log.ts';
import { viewerOf } from './viewer.ts';

const LINES = 1_000_000;
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);

/** From the start of the process until all is stored, with the Live tab's view open. */
export async function catchUp(log, data, lines, args = []) {
  const began = performance.now();
  const server = await listening(
    start([log, '--port', '0', '--data', data, ...args], { nodeArgs: TELL_PEAK }),
  );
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

const TARGETS = { combined: 1, JSON: 2.5 };

/** `report`, `serve` and DuckDB's loader take turns on one file, and must agree on what is in it. */
async function layoutSpeed(folder, layout) {
  const [log, { args = [], loader }] = [join(folder, 'access.log'), LAYOUTS[layout]];
  writeVariedLog(log, LINES, { layout });

  const [ours, served, theirs, peaks] = [[], [], [], []];
  let summary;
  for (let round = 0; round < ROUNDS; round++) {
    const { result, seconds } = await timed(() =>
      run(['report', log, '--json', ...args], { nodeArgs: TELL_PEAK }),
    );
    const caught = await catchUp(log, join(folder, 'data'), LINES, args);
    const loaded = await timed(() =>
      spawnSync(process.execPath, [
        join(import.meta.dirname, 'bare-loader.js'),
        log,
        join(folder, 'bare.db'),
        loader,
      ]),
    );
    for (const name of ['data', 'bare.db']) rmSync(join(folder, name), { recursive: true });
    summary = JSON.parse(result.stdout);
    assert.deepEqual([summary.events, Number(loaded.result.stdout)], [LINES, LINES]);
    ours.push(seconds);
    served.push(caught.seconds);
    theirs.push(loaded.seconds);
    peaks.push(peakMegabytes(result.stderr), caught.peak);
  }

  const [target = 1.5, ratio, longer] = [
    TARGETS[layout],
    median(ours) / median(theirs),
    median(served) / median(ours),
  ];
  say(`${layout}: DuckDB; report; serve`, [theirs, ours, served].map((times) => listed(times, 1)).join('; '));
  judge('report, against DuckDB', ratio.toFixed(2), `${target} or less`, ratio <= target);
  judge('serve, against report', longer.toFixed(2), '1.5 or less', longer <= 1.5);
  judge('peak memory of either', `${Math.max(...peaks)} MB`, '512 MB or less', Math.max(...peaks) <= 512);
  return { log, summary, seconds: median(ours) };
}

export async function reportSpeed(folder) {
  const version = spawnSync('goaccess', ['--version'], { encoding: 'utf8' });
  if (version.error) throw new Error('Install GoAccess to compare with.');
  const { log, summary, seconds } = await layoutSpeed(folder, 'combined');
  const theirReport = join(folder, 'report.json');
  const theirs = await timed(() =>
    spawnSync('goaccess', [log, '--log-format=COMBINED', '--no-progress', '-o', theirReport]),
  );
  const { general } = JSON.parse(readFileSync(theirReport, 'utf8'));
  assert.deepEqual([summary.events, summary.bytes], [general.valid_requests, general.bandwidth]);
  say(
    version.stdout.split('\n')[0],
    `${theirs.seconds.toFixed(1)} s: ${(theirs.seconds / seconds).toFixed(1)} times as long as report`,
  );
}

async function reportTime(log, args = [], main = MAIN) {
  const { result, seconds } = await timed(() => run(['report', log, '--json', ...args], { main }));
  assert.equal(JSON.parse(result.stdout).events, LINES);
  return seconds;
}

/** The programs take turns on each layout. */
export async function againstReleases(folder) {
  const log = join(folder, 'access.log');
  for (const [layout, { args }] of Object.entries(LAYOUTS)) {
    writeVariedLog(log, LINES, { layout });
    const limits = { [LAST_RELEASE]: 1, ...(layout === 'combined' && { [FIRST_RELEASE]: 1.2 }) };
    const programs = [MAIN, ...Object.keys(limits).map(programOf)];
    const times = programs.map(() => []);
    for (let round = 0; round < ROUNDS; round++)
      for (const [at, main] of programs.entries()) times[at].push(await reportTime(log, args, main));
    const [ours, ...theirs] = times.map(median);
    for (const [at, [commit, limit]] of Object.entries(limits).entries())
      atMost(`${layout}: ${listed([ours], 1)}, against ${commit}`, ours / theirs[at], limit);
    if (ours > 1.15 * theirs[0]) process.exitCode = 1;
  }
}

export async function applicationsSpeed(folder) {
  const [access, app, next] = [join(folder, 'access.log'), join(folder, 'app.log'), variedRequests()];
  writeVariedLog(access, LINES);
  const trace =
    'java.lang.IllegalStateException: closed\n' + '\tat com.shop.Pay.charge(Pay.java:41)\n'.repeat(12);
  const line = (_, n) => {
    const { path, client, bytes } = next();
    const time = new Date(WEEK_BEGINS + n * 600).toISOString().replace('T', ' ').slice(0, -1);
    return `${time} ${n % 200 ? 'INFO ' : 'ERROR'} [worker-${n % 8}] com.shop.Orders - served ${path} to ${client} in ${bytes} us\n${n % 200 ? '' : trace}`;
  };
  writeFileSync(app, Array.from({ length: LINES }, line).join(''));
  const share = (await reportTime(access)) / (await reportTime(app));
  judge(
    "an application's lines, against access lines",
    `${Math.round(100 * share)}%`,
    '50% or more',
    share >= 0.5,
  );
}

export async function layoutsSpeed(folder) {
  for (const layout of Object.keys(LAYOUTS).slice(1)) await layoutSpeed(folder, layout);
}
