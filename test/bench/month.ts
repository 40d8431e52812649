import assert from 'node:assert/strict';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DuckDBInstance } from '@duckdb/node-api';
import { STORE_FILE } from '../../server/store/duckdb/open.ts';
import { isInSight } from '../../shared/panels/registry.ts';
import { DAY } from '../../shared/time.ts';
import { hit } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { memoryCap } from './cap.ts';
import { judge, listed, median, percentile, say, timed, until } from './figures.ts';
import { catchUp } from './report.ts';
import { writeVariedLog } from './varied-log.ts';
import { viewerOf } from './viewer.ts';

export const A_DAY = 1_000_000;
const GROUPS =
  'SELECT client, path, count(*) AS n, count(*) OVER () AS groups FROM events GROUP BY client, path ORDER BY n DESC LIMIT 10';
const TOP_GROUPS = 'SELECT client, path, count(*) AS n FROM events GROUP BY ALL ORDER BY n DESC LIMIT 10';

/** Repeats the store's first million events as each of the days that end now. With `freshIds`, the ids in paths differ from day to day. Resolves to their end. */
export async function stretch(data, days, freshIds = false) {
  const instance = await DuckDBInstance.create(join(data, STORE_FILE));
  const db = await instance.connect();
  const found = await db.runAndReadAll(`SELECT id FROM store.streams WHERE name = 'logs'`);
  const table = `store.events_${found.value(0, 0)}`;
  await db.run(
    `CREATE TEMP TABLE day AS FROM ${table} ORDER BY __sequence LIMIT ${A_DAY}; DELETE FROM ${table}; CHECKPOINT`,
  );
  const first = Date.now() - days * DAY;
  for (let day = 0; day < days; day++) {
    await db.run(`
      INSERT INTO ${table} SELECT * REPLACE (
        __sequence + ${day * A_DAY} AS __sequence, epoch_ms(${first + day * DAY} + __sequence * ${DAY} // ${A_DAY}) AS time,
        CASE WHEN ${freshIds} AND starts_with(path, '/api/orders/') THEN path || '${day}' ELSE path END AS path
      ) FROM day`);
  }
  const derived = await db.runAndReadAll(
    `SELECT table_name FROM duckdb_tables() WHERE table_name SIMILAR TO '(sample|partials|rollups)_.*'`,
  );
  for (const [name] of derived.getRowsJS()) await db.run(`DROP TABLE store.${name}`);
  await db.run(`DELETE FROM store.records WHERE kind IN ('alerts', 'store/rollups'); CHECKPOINT`);
  db.closeSync();
  instance.closeSync();
  return first + days * DAY;
}

const processFile = (server, name) => readFileSync(`/proc/${server.child.pid}/${name}`, 'utf8');
const peakOf = (server) => Math.round((/VmHWM:\s*(\d+)/.exec(processFile(server, 'status'))[1] * 1024) / 1e6);

/** Waits until rollups are built and the rules have been through the past. Resolves to the processor time so far, in seconds. */
export async function settled(server) {
  const ticks = () =>
    processFile(server, 'stat')
      .split(' ')
      .slice(13, 15)
      .reduce((sum, part) => sum + Number(part), 0);
  await until(async () => {
    const before = ticks();
    await sleep(4000);
    return ticks() - before < 60;
  }, 1800);
  return ticks() / 100;
}

/** The seconds until tiles and the main chart are there, then the boards, the routes, and all in sight: the medians of three. */
async function opening(viewer, query) {
  const runs = [];
  for (const run of [1, 2, 3]) {
    const began = performance.now();
    const since = () => (performance.now() - began) / 1000;
    // A parameter that differs keeps the last run's view from being shared.
    await viewer.show(`${query}&section=Overview${run}`);
    const { panels } = viewer.frame.layout;
    const has = (wanted, isReady = ({ rows }) => rows) =>
      panels.every(
        (panel, at) =>
          !wanted(panel) ||
          (viewer.frame[`panel${at}`] && (panel.kind !== 'table' || isReady(viewer.frame[`panel${at}`]))),
      );
    await until(() => has(({ kind, title }) => kind === 'tile' || title === 'Requests'));
    const first = since();
    await until(() => has((panel) => panel.kind !== 'table' && isInSight(panel, panels, 'Overview')));
    const boards = since();
    const inSight = (panel) => isInSight(panel, panels, 'Overview');
    await until(() => has(inSight));
    const routes = since();
    await until(() => has(inSight, ({ rows, partial }) => rows && !partial));
    runs.push([first, boards, routes, since()]);
  }
  return [0, 1, 2, 3].map((at) => median(runs.map((times) => times[at])));
}

async function intakeDelay(server, log) {
  const [live, other] = [viewerOf(server.url, 'range=5m&section=Overview'), viewerOf(server.url)];
  await live.shown;
  const delays = [];
  for (let n = 0; n < 100; n++) {
    if (n % 10 === 0) void other.show(`range=all&f=status=${[200, 404, 304][n % 3]}&section=Overview`);
    const before = live.frame.totals.stored;
    appendFileSync(log, hit('/', { time: Date.now() }));
    delays.push((await timed(() => until(() => live.frame.totals.stored > before))).seconds * 1000);
    await sleep(100);
  }
  for (const { socket } of [live, other]) socket.close();
  return Math.round(percentile(delays, 95));
}

async function using(log, data, flags, use, nodeArgs = []) {
  const { result: server, seconds } = await timed(() =>
    listening(start([log, '--port', '0', '--data', data, ...flags], { nodeArgs })),
  );
  const viewer = viewerOf(server.url);
  try {
    say(
      'listening after, and built up after',
      listed([seconds, (await timed(() => settled(server))).seconds], 1),
    );
    return await use(server, viewer);
  } finally {
    viewer.socket.close();
    await server.stop('SIGTERM');
  }
}

async function underCap(log, data, megabytes, flags) {
  const cap = memoryCap(megabytes * 1e6);
  judge(
    `a cap of ${megabytes} MB, and ${flags.join(' ') || 'no --memory'}`,
    cap ? 'set' : 'not allowed',
    'set',
    cap,
  );
  const use = async (server, viewer) => {
    say('  tiles, boards, routes, durations', listed(await opening(viewer, 'range=all'), 1));
    const { result, seconds } = await timed(() =>
      server.query(TOP_GROUPS).then(
        () => 'answered',
        ({ message }) => message,
      ),
    );
    judge(`  that query, after ${seconds.toFixed(0)} s`, result, 'answered', result === 'answered');
    judge('  peak memory', `${peakOf(server)} MB`, `${megabytes} MB or less`, peakOf(server) <= megabytes);
  };
  await using(log, data, flags, use, cap?.nodeArgs).finally(cap?.remove);
}

/** A month of a site with 12 requests a second. It needs Linux, and about 3 GB of disk. */
export async function aMonth(folder) {
  const [source, log, data] = ['day.log', 'access.log', 'data'].map((name) => join(folder, name));
  writeVariedLog(source, A_DAY, { layout: 'further fields' });
  await catchUp(source, data, A_DAY);
  writeFileSync(log, '');
  await stretch(data, 30);

  await using(log, data, [], async (server, viewer) => {
    assert.equal(await server.events(), 30 * A_DAY);
    const [short] = await opening(viewer, 'range=5m');
    say('five minutes: tiles and chart', listed([short]));
    for (const query of ['range=all', 'range=all&f=status=404', 'range=all&f=status=200']) {
      const [first, boards, routes, all] = await opening(viewer, query);
      judge(`${query}: tiles and chart`, listed([first]), 'within a second of that', first <= short + 1);
      judge(
        '  leaderboards; routes; their durations',
        listed([boards, routes, all], 1),
        '3 s or less',
        all <= 3,
      );
    }
    const search = await timed(async () => {
      await viewer.show('range=all&q=orders&section=Overview');
      await until(() => viewer.frame.latest.length > 0);
    });
    judge("a search's first matches", listed([search.seconds]), '1 s or less', search.seconds <= 1);
    await viewer.show('range=5m');
    const explained = await timed(() => server.get('/api/streams/logs/explain?range=24h&f=status=404'));
    judge(
      'what is different, on a million',
      listed([explained.seconds]),
      '1 s or less',
      explained.seconds <= 1,
    );
    const { result, seconds } = await timed(() => server.query(GROUPS));
    say(`a query with ${result[0].groups} groups`, `${listed([seconds], 1)}, peak ${peakOf(server)} MB`);
    const delay = await intakeDelay(server, log);
    judge('append to frame meanwhile, p95', `${delay} ms`, '500 ms or less', delay <= 500);
  });

  await underCap(log, data, 512, ['--memory', '512MB']);
  await underCap(log, data, 1000, []);
}
