import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { launchBrowser } from '../support/browser.ts';
import { listening, MAIN, program, start } from '../support/process.ts';
import { atMost, listed, median, say, timed } from './figures.ts';
import { A_DAY, settled, stretch } from './month.ts';
import { FORMAT_1_RELEASE, programOf } from './release.ts';
import { catchUp } from './report.ts';
import { writeVariedLog } from './varied-log.ts';

const TWELVE = [
  ...['count', 'rate'].map((measure) => ({ kind: 'tile', measure })),
  { kind: 'tile', measure: 'share', where: 'status>=500' },
  { kind: 'tile', measure: 'p95', field: 'duration_ms' },
  { measure: 'count', by: 'status_class' },
  { measure: 'mean', field: 'duration_ms' },
  ...['status', 'path', 'method', 'browser', 'country', 'referrer'].map((by) => ({
    kind: 'board',
    measure: 'count',
    by,
  })),
];

/** Runs in the page: whether it has panels, and none in one of these states. */
const hasNone = (states) => {
  const all = [...document.querySelectorAll('[data-testid=panel]')].map(({ dataset }) => dataset.state);
  return all.length > 0 && !all.some((state) => states.includes(state));
};

/** The seconds from a page's address to its first numbers, to numbers in every panel, and to exact ones: the medians of three. */
async function opening(page, url) {
  const runs = [];
  for (const zone of ['UTC', 'Etc/UTC', 'Etc/GMT']) {
    await page.goto('about:blank');
    const began = performance.now();
    const since = () => (performance.now() - began) / 1000;
    // A parameter that differs keeps the last run's view from being shared.
    await page.goto(`${url}&tz=${zone}`);
    await page.waitForSelector('[data-testid=panel]:not([data-state=loading])', { timeout: 120_000 });
    const times = [since()];
    for (const states of [['loading'], ['loading', 'estimate']]) {
      await page.waitForFunction(hasNone, states, { timeout: 120_000, polling: 50 });
      times.push(since());
    }
    assert.ok(await page.evaluate(hasNone, ['failed']));
    runs.push(times);
  }
  return [0, 1, 2].map((at) => median(runs.map((times) => times[at])));
}

/** Thirty million events in a store of format 1: their migration, and then clicks in Chromium. */
export async function anyClick(folder) {
  const [source, log, data] = ['day.log', 'access.log', 'data'].map((name) => join(folder, name));
  writeVariedLog(source, A_DAY, { layout: 'further fields' });
  program.main = programOf(FORMAT_1_RELEASE);
  await catchUp(source, data, A_DAY);
  program.main = MAIN;
  writeFileSync(log, '');
  await stretch(data, 30);
  const { result: server, seconds } = await timed(() =>
    listening(start([log, '--port', '0', '--data', data])),
  );
  const browser = await launchBrowser();
  try {
    assert.equal(await server.events(), 30 * A_DAY);
    say('migrated; built up after', listed([seconds, (await timed(() => settled(server))).seconds], 1));
    const body = JSON.stringify({ panels: TWELVE.map((panel) => ({ stream: 'logs', ...panel })) });
    assert.ok(
      (
        await fetch(`${server.url}/api/dashboards/twelve`, {
          method: 'PUT',
          headers: { 'content-type': 'application/json' },
          body,
        })
      ).ok,
    );
    const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
    const [, , short] = await opening(page, `${server.url}/?range=5m`);
    say('five minutes, from the address', listed([short]));
    const [{ client }] = await server.query('SELECT client FROM events LIMIT 1');
    for (const query of [
      'range=all',
      'range=all&f=status=404',
      `range=all&f=client=${client}`,
      'range=all&dashboard=twelve',
    ]) {
      const [first, numbers, exact] = (await opening(page, `${server.url}/?${query}`)).map((time) =>
        Math.max(0, time - short),
      );
      say(query, `first numbers ${listed([first])} later`);
      atMost('  numbers in every panel, later by', numbers, 0.3, 's');
      atMost('  all exact, later by', exact, 3, 's');
    }
  } finally {
    await Promise.all([browser.close(), server.stop()]);
  }
}
