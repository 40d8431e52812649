import assert from 'node:assert/strict';
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { exact } from '../../shared/numbers.ts';
import { Broker } from '../support/broker.ts';
import { freshDatabase, startClickHouse } from '../support/clickhouse.ts';
import { hit } from '../support/lines.ts';
import { listening, start } from '../support/process.ts';
import { median, say, timed, until } from './figures.ts';
import { writeVariedLog } from './varied-log.ts';
import { viewerOf } from './viewer.ts';

const [LINES, MESSAGES] = [1_000_000, 100_000];
const SQL =
  'SELECT path, count(*) AS n, avg(bytes) AS size FROM events GROUP BY path ORDER BY n DESC LIMIT 10';
const ms = (seconds) => `${Math.round(seconds * 1000)} ms`;

async function medianOf(count, work) {
  const times = [];
  while (times.length < count) times.push((await timed(() => work(times.length))).seconds);
  return ms(median(times));
}

async function intake(args, env, events) {
  const server = await listening(start([...args, '--port', '0'], { env }));
  const stored = async () => (await sleep(100), (await server.events()) === events);
  const { seconds } = await timed(() => until(stored, 600));
  return { server, rate: `${exact(Math.round(events / seconds))} events/s` };
}

async function measure(folder, broker, argsFor) {
  const figures = {};
  const hub = await intake(argsFor('hub'), { EVENTHUB_CONNECTION_STRING: broker.connectionString }, MESSAGES);
  await hub.server.stop();
  figures['intake of log lines from a hub'] = hub.rate;

  const log = join(folder, 'access.log');
  writeVariedLog(log, LINES);
  const { server, rate } = await intake([log, ...argsFor('log')], {}, LINES);
  const viewer = viewerOf(server.url);
  try {
    figures['intake from a file'] = rate;
    // The alert rules go over the week first.
    await sleep(10_000);
    figures['SQL: the top paths of a million'] = await medianOf(5, () => server.query(SQL));
    figures['the Live tab over a million'] = await medianOf(3, (n) =>
      viewer.show(`range=all&q=${'/'.repeat(n)}`),
    );
    figures['a filter click'] = await medianOf(3, (n) =>
      viewer.show(`range=all&f=status=${[404, 500, 304][n]}`),
    );
    const { events } = (await viewer.show('from=2026-03-08T23:00:00Z&to=2026-03-09T00:00:00Z')).totals;
    const delays = [];
    while (delays.length < 15) {
      await sleep(400);
      appendFileSync(log, hit('/', { time: Date.UTC(2026, 2, 8, 23, 30) }));
      delays.push(
        (await timed(() => until(() => viewer.frame.totals.events > events + delays.length))).seconds,
      );
    }
    figures['append to a viewer, median'] = ms(median(delays));
    assert.equal(await server.events(), LINES + delays.length);
    return figures;
  } finally {
    viewer.socket.close();
    await server.stop();
  }
}

/** The same work on the embedded store and on ClickHouse. */
export async function bothStores(folder) {
  const [clickhouse, broker] = [await startClickHouse(), await new Broker(8).listen()];
  const { url, drop } = freshDatabase(clickhouse.url);
  try {
    writeVariedLog(join(folder, 'lines'), MESSAGES);
    const lines = readFileSync(join(folder, 'lines'), 'utf8').split('\n', MESSAGES);
    // As `send` numbers them, so that each is checked for being a repeat.
    lines.forEach((line, n) =>
      broker.put(n % 8, line, { properties: { 'streamgauge.file': 'a', 'streamgauge.record': n } }),
    );
    const embedded = await measure(folder, broker, (name) => ['--data', join(folder, name)]);
    const shared = await measure(folder, broker, (name) => ['--data', join(folder, name), '--store', url]);
    say('', `${'embedded'.padEnd(20)} ClickHouse ${clickhouse.version}`);
    for (const what in embedded) say(what, `${embedded[what].padEnd(20)} ${shared[what]}`);
  } finally {
    await Promise.all([drop().finally(clickhouse.stop), broker.close()]);
  }
}
