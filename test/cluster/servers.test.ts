import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { BlobServiceClient } from '@azure/storage-blob';
import { expect, onTestFinished, test } from 'vitest';
import { azurite } from '../support/azurite.ts';
import { relayTo } from '../support/clickhouse.ts';
import { folderOf } from '../support/files.ts';
import { brokerOf } from '../support/hub.ts';
import { hit } from '../support/lines.ts';
import { start } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { csvLines } from '../support/sinks.ts';
import { freshPlace } from '../support/store.ts';
import { connect } from '../support/web.ts';
import { receiver } from '../support/webhook.ts';

const soon = (look) => expect.poll(look, { timeout: 90_000, interval: 250 });
const partitionsOf = async (server) =>
  ((await server.get('/api/streams/web/sources')).inputs ?? [])
    .filter(({ note }) => note === 'read by this server')
    .map(({ name }) => name);

/** What a page that stays open on this server would show. */
function watch(server) {
  const [socket, page] = [connect(server.url), { totals: undefined, status: undefined }];
  socket.on('status', (status) => (page.status = status));
  socket.on('frame', (_, body, done) => (Object.assign(page, JSON.parse(body)), done()));
  socket.emit(
    'watch',
    1,
    `range=all&panels=${JSON.stringify([{ kind: 'tile', title: '', measures: ['count'] }])}`,
  );
  return Object.assign(server, { page });
}

test(
  'three servers share eight partitions through a kill, a newcomer and an outage of the store',
  { timeout: 400_000 },
  async () => {
    const [broker, blobs, relay] = await Promise.all([brokerOf(8), azurite(), relayTo(freshPlace().store)]);
    onTestFinished(relay.close);
    const { url, posts } = await receiver();
    const eventHub = {
      connectionString: '${EVENTHUB_CONNECTION_STRING}',
      checkpoints: `${blobs.url}/checkpoints`,
      takeover: '10s',
    };
    const web = {
      eventHub,
      alerts: { source: false },
      sinks: [{ csv: 'out', every: '1s', columns: { path: 'path' } }],
    };
    const config = {
      store: relay.url,
      notify: [{ webhook: url('hook') }],
      streams: { web },
    };
    const folder = folderOf({
      'streamgauge.yaml': JSON.stringify(config),
      'access.log': '',
      'out/.keep': '',
    });
    const env = {
      EVENTHUB_CONNECTION_STRING: broker.connectionString,
      AZURE_STORAGE_CONNECTION_STRING: blobs.connectionString,
    };
    const begin = async () => watch(await serve([], { cwd: folder, env }));
    let servers = await Promise.all([begin(), begin(), begin()]);
    const shares = async () =>
      (await Promise.all(servers.map(partitionsOf))).map(({ length }) => length).sort();

    // Half of the load is put straight into partitions, and half is shipped as a web server would ship it.
    const ship = () => start(['send', '--follow', 'access.log', '--data', 'sent'], { cwd: folder, env });
    let shipper = ship();
    let [sent, failing] = [0, false];
    const line = () => hit(`/${sent++}`, { time: Date.now(), status: failing && sent % 3 === 0 ? 500 : 200 });
    const load = setInterval(() => {
      for (let partition = 0; partition < 8; partition++) broker.put(partition, line());
      appendFileSync(join(folder, 'access.log'), Array.from({ length: 8 }, line).join(''));
    }, 50);
    onTestFinished(() => void (clearInterval(load), shipper.stop()));
    await soon(shares).toEqual([2, 3, 3]);

    failing = true;
    await soon(() => servers.map(({ page }) => page.status.alerts.length)).toEqual([1, 1, 1]);
    await soon(() => posts.length).toBe(1);
    const [{ id }] = servers[0].page.status.alerts;
    const owned = await Promise.all(servers.map(partitionsOf));
    const leader = servers[owned.findIndex((names) => names.includes('telemetry/0'))];
    servers = servers.filter((server) => server !== leader);
    await fetch(`${servers[0].url}/api/alerts/${id}/acknowledge`, { method: 'POST' });
    await soon(() => [leader, ...servers].map(({ page }) => page.status.alerts[0].acknowledged)).toEqual([
      true,
      true,
      true,
    ]);

    await leader.stop('SIGKILL');
    // It is killed before it hears that a batch has arrived, and so sends that again, to another partition.
    await new Promise((resolve) => (broker.loseReceipt = () => (resolve(shipper.stop()), true)));
    broker.loseReceipt = () => false;
    shipper = ship();
    await soon(shares).toEqual([4, 4]);
    servers.push(await begin());
    await soon(shares).toEqual([2, 3, 3]);

    relay.cut();
    await soon(() => servers.map(({ page }) => page.status.streams[0].outage)).toEqual(
      servers.map(() => expect.stringMatching(/cannot be reached/)),
    );
    await soon(() => broker.readers).toBe(0);
    const waiting = sent + 1000;
    await soon(() => sent).toBeGreaterThan(waiting);
    relay.mend();
    await soon(shares).toEqual([2, 3, 3]);
    clearInterval(load);

    await soon(() => servers.map(({ page }) => page.totals.events)).toEqual([sent, sent, sent]);
    expect(broker.messages.length).toBeGreaterThan(sent);
    const written = () => csvLines(join(folder, 'out'));
    await soon(() => new Set(written()).size).toBe(sent);
    expect(written().length).toBe(sent);
    for (const server of servers) {
      expect(await server.query('SELECT count() AS events, uniqExact(path) AS paths FROM events')).toEqual([
        { events: sent, paths: sent },
      ]);
      expect(await server.events()).toBe(sent);
      expect(await server.get('/api/alerts')).toMatchObject([
        { id, rule: '5xx', end: null, acknowledged: true },
      ]);
    }
    expect(posts).toMatchObject([{ body: { event: 'raised', id } }]);

    const container = BlobServiceClient.fromConnectionString(blobs.connectionString).getContainerClient(
      'checkpoints',
    );
    const checkpoints = async () => {
      const { value } = await container.listBlobsFlat({ includeMetadata: true }).byPage().next();
      return value.segment.blobItems.flatMap(({ metadata }) => metadata.sequencenumber ?? []).map(Number);
    };
    await soon(checkpoints).toEqual(broker.partitions.map(({ messages }) => messages.length - 1));
    expect(await Promise.all(servers.map((server) => server.stop('SIGTERM')))).toEqual([0, 0, 0]);
  },
);

test('an outage of the hub is told once, though nobody owns a partition then', async () => {
  const [broker, blobs, { url, seen }] = await Promise.all([brokerOf(2), azurite(), receiver()]);
  const eventHub = { connectionString: '${HUB}', checkpoints: `${blobs.url}/checkpoints`, takeover: '10s' };
  const config = {
    store: freshPlace().store,
    notify: [{ webhook: url('hook') }],
    streams: { web: { eventHub, alerts: { source: { after: '1s' } } } },
  };
  const options = {
    cwd: folderOf({ 'streamgauge.yaml': JSON.stringify(config) }),
    env: { HUB: broker.connectionString, AZURE_STORAGE_CONNECTION_STRING: blobs.connectionString },
  };
  const servers = await Promise.all([serve([], options), serve([], options)]);
  await soon(async () => (await Promise.all(servers.map(partitionsOf))).map(({ length }) => length)).toEqual([
    1, 1,
  ]);

  await broker.close();
  await seen('hook', 90_000).toEqual(['raised 200']);
  await broker.listen({ port: broker.port });
  await seen('hook', 90_000).toEqual(['raised 200', 'resolved 200']);
  const states = async (server) =>
    (await server.get('/api/streams/web/sources')).inputs.map(({ state }) => state);
  await soon(async () => (await Promise.all(servers.map(states))).flat()).toEqual(Array(4).fill('following'));
});
