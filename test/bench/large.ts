import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Dashboard } from '../../server/dashboard/dashboard.ts';
import { LiveView } from '../../server/live/view.ts';
import { openDuckDb } from '../../server/store/duckdb/open.ts';
import { DAY } from '../../shared/time.ts';
import { parseView } from '../../shared/view.ts';
import { listening, run, start } from '../support/process.ts';
import { judge, listed, median, peakMegabytes, say, TELL_PEAK, timed } from './figures.ts';
import { catchUp } from './report.ts';
import { WEEK_BEGINS, writeVariedLog } from './varied-log.ts';
import { viewerOf } from './viewer.ts';
import { put } from '../support/store.ts';

const LINES = 10_000_000;
const withinMemory = (what, peak) =>
  judge(`${what}: peak memory`, `${peak} MB`, '512 MB or less', peak <= 512);

async function reported(log, lines) {
  const { result, seconds } = await timed(() => run(['report', log, '--json'], { nodeArgs: TELL_PEAK }));
  assert.equal(result.code, 0, result.stderr);
  assert.equal(JSON.parse(result.stdout).events, lines);
  return { seconds, peak: peakMegabytes(result.stderr) };
}

/** The median time that the Live tab's view over all time takes to add a hundred new events. */
async function tick(data) {
  const store = await openDuckDb(data);
  const stream = await store.stream('logs');
  const dashboard = await Dashboard.open(stream);
  const view = new LiveView(stream, parseView('range=all'), dashboard);
  const [times, now] = [[], WEEK_BEGINS + 7 * DAY];
  const sample = (await stream.latest({}, 100)).map((row) => ({ ...row, time: now - 1000 }));
  for (await view.refresh(now); times.length < 100;) {
    await put(stream, sample);
    const { result, seconds } = await timed(() => view.refresh(now));
    assert.equal(result.totals.events, stream.events);
    times.push(seconds * 1000);
  }
  await store.close();
  return median(times);
}

async function onTheStore(log, data) {
  const { result: server, seconds } = await timed(async () => {
    const server = await listening(start([log, '--port', '0', '--data', data]));
    assert.equal(await server.events(), LINES);
    return server;
  });
  judge('a restart on that store', `${seconds.toFixed(1)} s`, '3 s or less', seconds <= 3);
  const viewer = viewerOf(server.url);
  try {
    const opened = await timed(() => viewer.show(''));
    say('opening the Live tab on all of it', listed([opened.seconds]));
    const top = (title) =>
      opened.result[`panel${opened.result.layout.panels.findIndex((panel) => panel.title === title)}`].rows[0]
        .key;
    const clicks = [
      'status=404',
      'status=500',
      `path=${top('Paths')}`,
      `client=${top('Clients')}`,
      'status=200',
    ];
    for (const filter of clicks) {
      const { result, seconds } = await timed(() =>
        viewer.show(new URLSearchParams({ f: filter }).toString()),
      );
      const share = `${Math.round((100 * result.totals.events) / LINES)}%`;
      judge(
        `a click on ${filter.replace(/^(path|client)=.*/, 'the top $1')} (${share})`,
        listed([seconds]),
        '1 s or less',
        seconds <= 1,
      );
    }
  } finally {
    viewer.socket.close();
    await server.stop();
  }
}

export async function tenMillion(folder) {
  const [log, data, small] = ['access.log', 'data', 'small'].map((name) => join(folder, name));
  writeVariedLog(log, 10_000);
  await catchUp(log, small, 10_000);
  writeVariedLog(log, LINES / 10);
  const tenth = median(
    [await reported(log, LINES / 10), await reported(log, LINES / 10), await reported(log, LINES / 10)].map(
      ({ seconds }) => seconds,
    ),
  );

  writeVariedLog(log, LINES);
  const { seconds, peak } = await reported(log, LINES);
  judge(
    `report: ${seconds.toFixed(0)} s, in times a million's`,
    (seconds / tenth).toFixed(1),
    '11 or less',
    seconds <= 11 * tenth,
  );
  withinMemory('report', peak);
  const caught = await catchUp(log, data, LINES);
  say('serve, catching up with a view open', listed([caught.seconds], 0));
  withinMemory('serve', caught.peak);
  await onTheStore(log, data);
  const [few, many] = [await tick(small), await tick(data)];
  judge(
    'a tick over ten thousand and ten million',
    `${few.toFixed(0)}, ${many.toFixed(0)} ms`,
    'within twice',
    many <= 2 * few,
  );

  rmSync(data, { recursive: true });
  writeVariedLog(log, LINES, { distinct: true });
  const distinct = await reported(log, LINES);
  say('report, every path distinct', listed([distinct.seconds], 0));
  withinMemory('report, every path distinct', distinct.peak);
}
