import assert from 'node:assert/strict';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { STORE_FILE } from '../../server/store/duckdb/open.ts';
import { iso, MINUTE } from '../../shared/time.ts';
import { launchBrowser } from '../support/browser.ts';
import { listening, start } from '../support/process.ts';
import { atMost, listed, median, percentile, say, timed, until } from './figures.ts';
import { A_DAY, settled, stretch } from './month.ts';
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

const SECTIONS = ['Overview', 'Visitors', 'Content'];

/** Serves a day's million events as each of so many days, until `use` ends. It is given a page, and how to time an address. */
async function onDays(folder, days, freshIds, use) {
  const [source, log, data] = ['day.log', 'access.log', 'data'].map((name) => join(folder, name));
  rmSync(data, { recursive: true, force: true });
  writeVariedLog(source, A_DAY, { layout: 'further fields' });
  await catchUp(source, data, A_DAY);
  writeFileSync(log, '');
  const end = await stretch(data, days, freshIds);
  const server = await listening(start([log, '--port', '0', '--data', data]));
  const browser = await launchBrowser();
  try {
    assert.equal(await server.events(), days * A_DAY);
    const worked = await settled(server);
    const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
    // By now the last five minutes may have no events, and an empty page is quicker to draw.
    const [, , short] = await opening(page, `${server.url}/?from=${iso(end - 5 * MINUTE)}&to=${iso(end)}`);
    say(`${days} million; five minutes, from the address`, listed([short]));
    const later = async (query) =>
      (await opening(page, `${server.url}/?range=all&${query}`)).map((time) => Math.max(0, time - short));
    await use({ server, worked, later, page });
  } finally {
    await Promise.all([browser.close(), server.stop()]);
  }
}

async function eachSection(later, filters, limit) {
  for (const filter of filters)
    for (const section of SECTIONS)
      atMost(
        `  ${section} ${filter}: all exact`,
        (await later(`section=${section}&${filter}`))[2],
        limit,
        's',
      );
}

/** Clicks in Chromium on a month of 30 million requests. Each time is on top of that of a five-minute view. */
export function anyClick(folder) {
  return onDays(folder, 30, false, async ({ server, worked, later }) => {
    atMost('processor time after the backlog', worked, 50, 's');
    await eachSection(later, ['', 'f=status_class=4xx'], 0.5);
    for (const field of ['path', 'client']) {
      const [{ value }] = await server.query(
        `SELECT ${field} AS value FROM events GROUP BY 1 ORDER BY count(*) DESC LIMIT 1 OFFSET 9`,
      );
      const [, numbers, exact] = await later(`f=${field}=${encodeURIComponent(value)}`);
      atMost(`  the tenth ${field}: numbers in every panel`, numbers, 1, 's');
      atMost(`  the tenth ${field}: all exact`, exact, 2.5, 's');
    }
    const search = await timed(() => server.get('/api/streams/logs/events?range=all&q=nowhere'));
    assert.deepEqual(search.result, []);
    atMost('  a search that finds nothing', search.seconds, 2.5, 's');

    const body = JSON.stringify({ panels: TWELVE.map((panel) => ({ stream: 'logs', ...panel })) });
    const headers = { 'content-type': 'application/json' };
    assert.ok((await fetch(`${server.url}/api/dashboards/twelve`, { method: 'PUT', headers, body })).ok);
    await settled(server);
    atMost('  a dashboard of twelve: all exact', (await later('dashboard=twelve'))[2], 0.5, 's');
  });
}

/** The seconds from Enter in the search box to the first row, and to the final count: the medians of three. */
async function searching(page, url, text) {
  const runs = [];
  for (let run = 0; run < 3; run++) {
    await page.goto(`${url}/?tab=sources`);
    await page.getByLabel('Search everything').fill(text);
    const began = performance.now();
    await page.keyboard.press('Enter');
    const after = async (selector) => (
      await page.waitForFunction((one) => document.querySelector(one), selector, {
        timeout: 120_000,
        polling: 20,
      }),
      (performance.now() - began) / 1000
    );
    runs.push([await after('tr.row, #events h2'), await after('[data-testid=hit-count][data-value]')]);
  }
  return [0, 1].map((at) => median(runs.map((times) => times[at])));
}

/** Scrolls a list of hits a window at a time, to past 10,000 rows. Resolves to the milliseconds between its frames. */
const scrolling = (page) =>
  page.locator('#events .scroll').evaluate(async (list) => {
    const frames = [];
    for (let last = await new Promise(requestAnimationFrame); list.scrollTop < 10_500 * 32;) {
      list.scrollTop += 200;
      frames.push(-last + (last = await new Promise(requestAnimationFrame)));
    }
    return frames;
  });

/** Searches in Chromium over all of a month of 30 million requests. */
export function anySearch(folder) {
  return onDays(folder, 30, false, async ({ server, page }) => {
    const [{ client }] = await server.query(
      'SELECT client FROM events ORDER BY time DESC LIMIT 1 OFFSET 5000',
    );
    for (const text of ['orders', client, 'status>=500 -orders', '"GET /api/orders"', '48213']) {
      const [first, all] = await searching(page, server.url, text);
      atMost(`  ${text}: the first hits`, first, 1, 's');
      say('    all are counted', listed([all], 1));
    }
    say('  a word that no event has', listed([(await searching(page, server.url, 'nowhere'))[1]], 1));
    const [{ id }] = (await server.get('/api/search?q=orders&range=15m')).events;
    say(
      '  the lines around one',
      listed([(await timed(() => server.get(`/api/streams/logs/events/${id}/context`))).seconds]),
    );
    await searching(page, server.url, 'status=200');
    const frames = await scrolling(page);
    say(
      '  a frame while scrolling: median; p95',
      `${[50, 95].map((rank) => percentile(frames, rank).toFixed(0)).join('; ')} ms`,
    );
  });
}

/** The same month, but one path in ten is never seen on another day. */
export const freshPaths = (folder) => onDays(folder, 30, true, ({ later }) => eachSection(later, [''], 0.5));

export const hundredMillion = (folder) =>
  onDays(folder, 100, false, ({ later }) => eachSection(later, ['', 'f=status_class=4xx'], 1));

/** The room that trends take, from a month of them whose events have been removed. */
export async function trendsSize(folder) {
  await onDays(folder, 31, true, () => {});
  const config = {
    data: 'data',
    retention: { age: '1m', trends: '730d' },
    streams: { logs: { logs: 'access.log' } },
  };
  writeFileSync(join(folder, 'streamgauge.yaml'), JSON.stringify(config));
  const server = await listening(start(['--port', '0'], { cwd: folder }));
  try {
    await until(async () => (await server.events()) === 0, 600);
    await settled(server);
    assert.equal((await server.get('/api/streams/logs/frame?range=all')).totals.events, 31 * A_DAY);
  } finally {
    await server.stop('SIGTERM');
  }
  const instance = await DuckDBInstance.create(join(folder, 'data', STORE_FILE));
  const db = await instance.connect();
  const table = (
    await db.runAndReadAll(`SELECT table_name FROM duckdb_tables() WHERE table_name LIKE 'rollups%'`)
  ).value(0, 0);
  const blocks = await db.runAndReadAll(
    `SELECT count(DISTINCT block_id) * 262144 FROM pragma_storage_info('store.${table}')`,
  );
  const used = Number(blocks.value(0, 0));
  db.closeSync();
  instance.closeSync();
  atMost('a year of trends, at the rate of a month', (used / 1e6) * (365 / 31), 200, 'MB');
}
