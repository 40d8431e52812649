import { once } from 'node:events';
import { join } from 'node:path';
import express from 'express';
import { Server } from 'socket.io';
import { Dashboard } from '../../server/dashboard/dashboard.ts';
import { greenhouseReadings } from '../../server/demo/greenhouse.ts';
import { Random } from '../../server/demo/random.ts';
import { requestsIn, shopTraffic } from '../../server/demo/traffic.ts';
import { LiveView } from '../../server/live/view.ts';
import { CLIENT_FOLDER } from '../../server/runtime/package.ts';
import { openDuckDb } from '../../server/store/duckdb/open.ts';
import { iso } from '../../shared/time.ts';
import { parseView } from '../../shared/view.ts';
import { launchBrowser } from '../support/browser.ts';
import { readAll } from '../support/reading.ts';
import { put } from '../support/store.ts';
import { judge, say } from './figures.ts';

const HOUR = 3600;
const RECORDED = 100;
const GENERATORS = {
  shop: (random, time, ms, start) => requestsIn(shopTraffic(random, time, ms, start)),
  greenhouse: greenhouseReadings,
};

/** Real frames of a real view, a minute apart. */
async function record(store, name) {
  const [stream, random, began] = [await store.stream(name), new Random(1), Date.now() - RECORDED * 60_000];
  const dashboard = await Dashboard.open(stream);
  const view = new LiveView(stream, parseView('range=1h'), dashboard);
  const frames = [];
  for (let now = began; frames.length < RECORDED; now += 60_000) {
    await put(stream, readAll(GENERATORS[name](random, now, 60_000, began)).rows);
    frames.push(JSON.stringify(await view.refresh(now + 60_000)));
  }
  return frames;
}

/**
 * A frame and a status for each second of a day, as fast as the page takes them. Every 20 frames a new alert moves it
 * to the other stream, and leaderboard keys never repeat.
 */
export async function kioskDay(folder) {
  const store = await openDuckDb(folder);
  const frames = { shop: await record(store, 'shop'), greenhouse: await record(store, 'greenhouse') };
  await store.close();

  const app = express().use(express.static(CLIENT_FOLDER));
  app.get('/kiosk', (_, response) =>
    response.sendFile(join(CLIENT_FOLDER, 'index.html'), { dotfiles: 'allow' }),
  );
  app.get('/api/alerts', (_, response) => response.json([]));
  const http = app.listen(0, '127.0.0.1');
  await once(http, 'listening');
  const io = new Server(http);
  const browser = await launchBrowser();
  try {
    const page = await browser.newPage({ viewport: { width: 960, height: 540 } });
    const errors = [];
    page.on('pageerror', (error) => errors.push(error));
    const connected = once(io, 'connection');
    await page.goto(`http://127.0.0.1:${http.address().port}/kiosk`);
    const [socket] = await connected;
    let watched = { id: 0, stream: 'shop' };
    socket.on('watch', (id, query) => (watched = { id, stream: parseView(query).stream }));
    const devtools = await page.context().newCDPSession(page);

    const samples = [];
    for (let second = 0; second < 24 * HOUR; second++) {
      const turn = Math.floor(second / 20);
      const streams = Object.keys(frames).map((name) => ({ name, alertsVersion: turn }));
      const alert = {
        id: String(turn),
        stream: streams[turn % 2].name,
        severity: 'critical',
        message: `Trouble ${second}`,
        since: iso(0),
        related: [],
      };
      socket.emit('status', { build: '', streams, alerts: [alert] });
      const frame = frames[watched.stream][second % RECORDED].replaceAll('"key":"/', `"key":"/${second}`);
      const taken = socket.emitWithAck('frame', { watch: watched.id, snapshot: true }, Buffer.from(frame));
      // After the frame that makes it switch, the page has to say what it watches. The rest need not wait.
      if (second % 20 === 0 || second % 20 === 19) await taken;
      if (errors.length > 0) throw errors[0];
      if ((second + 1) % HOUR > 0) continue;
      if (watched.stream !== alert.stream) throw new Error('The kiosk did not follow the alert.');
      console.log(`  hour ${(second + 1) / HOUR}`);
      await devtools.send('HeapProfiler.collectGarbage');
      const heap = (await devtools.send('Runtime.getHeapUsage')).usedSize / 1e6;
      samples.push({
        heap,
        ...(await devtools.send('Memory.getDOMCounters')),
        charts: await page.locator('canvas').count(),
      });
    }
    if (samples.some(({ charts }) => charts === 0)) throw new Error('The kiosk was not drawing.');

    // The first hours also fill the compiler's caches.
    for (const [key, what] of [
      ['heap', 'heap in MB'],
      ['nodes', 'DOM nodes'],
      ['jsEventListeners', 'listeners'],
    ]) {
      const [early, late] = [samples.slice(1, 6), samples.slice(-5)].map((some) =>
        Math.max(...some.map((sample) => sample[key])),
      );
      judge(
        `${what}, hours 2-6 and 20-24`,
        `${+early.toFixed(1)}, ${+late.toFixed(1)}`,
        'within 10%',
        late <= 1.1 * early,
      );
    }
    say('frames taken', 24 * HOUR);
  } finally {
    await browser.close();
    await io.close();
  }
}
