import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderOf } from './support/files.ts';
import { brokerOf } from './support/hub.ts';
import { busy } from './support/lines.ts';
import { serve } from './support/serve.ts';
import { connect } from './support/web.ts';

/** What the page would show, from what its socket is sent. */
function viewerOf(url, view) {
  const [socket, seen] = [connect(url), { frame: {}, banners: [] }];
  socket.on('status', ({ alerts }) => (seen.banners = alerts));
  socket.on('frame', ({ snapshot }, body, done) => {
    seen.frame = { ...(!snapshot && seen.frame), ...JSON.parse(Buffer.from(body).toString()) };
    done();
  });
  socket.emit('watch', 1, view);
  return seen;
}

test('the built program follows a log and a hub, a socket shows both, an outage raises a banner, and a kill loses nothing', async () => {
  const broker = await brokerOf(2);
  const streams = { web: { logs: 'access.log' }, hub: { eventHub: { connectionString: '${HUB}' } } };
  const cwd = folderOf({
    'access.log': busy(100, 20),
    'streamgauge.yaml': JSON.stringify({ data: 'data', streams }),
  });
  const start = () => serve([], { cwd, env: { HUB: broker.connectionString } });
  const publish = (count) =>
    Array.from({ length: count }, (_, n) => broker.put(n % 2, JSON.stringify({ temp: n })));

  publish(10);
  const server = await start();
  const [web, hub] = ['web', 'hub'].map((stream) => viewerOf(server.url, `stream=${stream}&range=1h`));
  const counts = () => [web, hub].map(({ frame }) => frame.totals?.events);
  await expect.poll(counts).toEqual([800, 10]);
  expect(web.banners).toEqual([]);

  appendFileSync(join(cwd, 'access.log'), busy(20, 0, 5));
  publish(5);
  await expect.poll(counts).toEqual([1000, 15]);
  await expect
    .poll(() => web.banners)
    .toMatchObject([{ severity: 'critical', status: 500, path: '/api/checkout' }]);

  await server.stop('SIGKILL');
  appendFileSync(join(cwd, 'access.log'), busy(1, 0, 5));
  publish(1);
  const again = await start();
  await expect.poll(() => again.get('/api/streams')).toMatchObject([{ events: 1010 }, { events: 16 }]);
  expect(await again.get('/api/alerts')).toMatchObject([{ id: web.banners[0].id, end: null }]);
});
