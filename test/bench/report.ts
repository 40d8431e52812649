import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../support/process.ts';
import { judge, median, peakMegabytes, say, TELL_PEAK, timed } from './figures.ts';
import { writeVariedLog } from './varied-log.ts';

const LINES = 1_000_000;
const ROUNDS = 3;

/** `report` and GoAccess take turns on one file, and must agree on what is in it. */
export async function reportSpeed(folder) {
  if (spawnSync('goaccess', ['--version']).error) throw new Error('Install GoAccess to compare with.');
  const [log, theirReport] = [join(folder, 'access.log'), join(folder, 'report.json')];
  writeVariedLog(log, LINES);

  const [ours, whole, theirs, peaks] = [[], [], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    const { result, seconds } = await timed(() => run(['report', log, '--json'], { nodeArgs: TELL_PEAK }));
    ours.push(seconds);
    const imported = await timed(() =>
      run(['query', 'SELECT count(*) FROM events', log], { nodeArgs: TELL_PEAK }),
    );
    whole.push(imported.seconds);
    peaks.push(peakMegabytes(result.stderr), peakMegabytes(imported.result.stderr));
    const args = [log, '--log-format=COMBINED', '--no-progress', '-o', theirReport];
    theirs.push((await timed(() => spawnSync('goaccess', args))).seconds);

    const { events, bytes } = JSON.parse(result.stdout);
    const { general } = JSON.parse(readFileSync(theirReport, 'utf8'));
    assert.deepEqual([events, events, bytes], [LINES, general.valid_requests, general.bandwidth]);
  }

  const listed = (times) => `${times.map((seconds) => seconds.toFixed(1)).join(', ')} s`;
  say('streamgauge report, a million lines', listed(ours));
  say('streamgauge query, storing every column', listed(whole));
  say('GoAccess, the same file', listed(theirs));
  const [ratio, peak] = [median(theirs) / median(ours), Math.max(...peaks)];
  say('query: times as fast, by the medians', (median(theirs) / median(whole)).toFixed(1));
  judge('report: times as fast, by the medians', ratio.toFixed(1), '5 or more', ratio >= 5);
  judge('peak memory', `${peak} MB`, '512 MB or less', peak <= 512);
}
