import assert from 'node:assert/strict';
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchBrowser } from '../support/browser.ts';
import { hit, hits } from '../support/lines.ts';
import { listening, run, start } from '../support/process.ts';
import { WATCH_COUNT } from './delay.ts';
import { atMost, judge, percentile, timed, until } from './figures.ts';
import { writeVariedLog } from './varied-log.ts';

const LINES = 250_000;
const SERVERS = ['web1', 'web2', 'web3', 'web4'];

async function serving(folder, name, args, use) {
  const server = await listening(start([...args, '--port', '0', '--data', join(folder, name)]));
  return use(server).finally(() => server.stop());
}

async function rate(folder) {
  const logs = SERVERS.map((name) => join(folder, 'logs', name));
  for (const path of logs) {
    mkdirSync(path, { recursive: true });
    writeVariedLog(join(path, 'access.log'), LINES);
  }
  const all = (server) => until(async () => (await server.events()) === SERVERS.length * LINES);
  const local = await timed(() => serving(folder, 'local', logs, all));
  const sent = await timed(() =>
    serving(folder, 'sent', ['--receive'], async (server) => {
      await Promise.all(
        logs.map((path, n) => run(['send', path, '--to', server.url, '--source', SERVERS[n]])),
      );
      await all(server);
    }),
  );
  const share = local.seconds / sent.seconds;
  judge('four senders, against local files', `${Math.round(100 * share)}%`, '80% or more', share >= 0.8);
}

async function delayAndIdling(folder, server) {
  const log = join(folder, 'live.log');
  writeFileSync(log, hit('/', { time: Date.now() }));
  const [sender, browser] = [start(['send', log, '--follow', '--to', server.url]), await launchBrowser()];
  try {
    const page = await browser.newPage();
    await page.goto(server.url);
    await page.waitForSelector('[data-testid=event-count][data-value="1"]');
    await page.evaluate(WATCH_COUNT);
    const appended = [];
    for (; appended.length < 60; await sleep(230)) {
      appended.push(Date.now());
      appendFileSync(log, hit('/', { time: Date.now() }));
    }
    await until(() => page.evaluate('window.painted.at(-1).value === 61'));
    const painted = await page.evaluate('window.painted');
    atMost(
      'append to screen, p95',
      percentile(
        appended.map((at, n) => painted.find(({ value }) => value > n + 1).at - at),
        95,
      ),
      500,
      'ms',
    );
    const status = (name) => readFileSync(`/proc/${sender.child.pid}/${name}`, 'utf8');
    const ticks = () =>
      status('stat')
        .split(' ')
        .slice(13, 15)
        .reduce((sum, part) => sum + Number(part), 0);
    const before = ticks();
    await sleep(20_000);
    atMost('an idle sender, of one core', (ticks() - before) / 20, 1, '%');
    atMost('its memory', (/VmRSS:\s*(\d+)/.exec(status('status'))[1] * 1024) / 1e6, 100, 'MB');
  } finally {
    await Promise.all([browser.close(), sender.stop()]);
  }
}

/** Two cores cannot hold 200 processes, so these push over HTTP from one. */
async function crowd(server) {
  const waits = [];
  const push = async (source) => {
    for (let n = 0; n < 10; n++, await sleep(1000)) {
      const { result, seconds } = await timed(() =>
        fetch(`${server.url}/api/streams/logs/events?source=web${source}`, {
          method: 'POST',
          body: hits(10, '/', { time: Date.now() }),
        }),
      );
      assert.equal((await result.json()).events, 10);
      waits.push(seconds);
    }
  };
  await Promise.all(Array.from({ length: 200 }, (_, source) => push(source)));
  assert.equal(await server.events(), 20_000);
  atMost('200 machines, each pushing every second: p95', percentile(waits, 95), 5, 's');
}

export async function sendersSpeed(folder) {
  await rate(folder);
  await serving(folder, 'live', ['--receive'], (server) => delayAndIdling(folder, server));
  await serving(folder, 'crowd', ['--receive'], crowd);
}
