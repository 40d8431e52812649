import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { EventHubConsumerClient } from '@azure/event-hubs';
import { expect, test, vi } from 'vitest';
import { rowsOf } from '../../server/events/chunk.ts';
import { LocalPipeline } from '../../server/ingest/pipeline.ts';
import { HubSource } from '../../server/sources/event-hubs/source.ts';
import { KEY, TOKEN } from '../support/broker.ts';
import { fileOf } from '../support/files.ts';
import { certificate } from '../support/certificate.ts';
import { brokerOf, consume } from '../support/hub.ts';
import { serve } from '../support/serve.ts';
import { select } from '../support/store.ts';

const numbersIn = (stream) =>
  expect.poll(async () =>
    stream.events ? (await select(stream, 'SELECT n FROM events ORDER BY n')).flat() : [],
  );
const put = (broker, ...numbers) => numbers.forEach((n) => broker.put(0, { n }));

test('a dropped link and redelivery lose and repeat nothing', async () => {
  const broker = await brokerOf();
  put(broker, 1, 2, 3);
  const { stream } = await consume(broker);
  await numbersIn(stream).toEqual([1, 2, 3]);

  broker.redeliver = 2;
  broker.dropLinks();
  put(broker, 4);
  await numbersIn(stream).toEqual([1, 2, 3, 4]);
});

test('a stalled partition is noticed and reopened', async () => {
  const broker = await brokerOf();
  put(broker, 1);
  const { stream, source } = await consume(broker);
  await numbersIn(stream).toEqual([1]);

  broker.stall(0);
  put(broker, 2);
  await expect.poll(() => source.status()[0].behind).toBe(1);
  await numbersIn(stream).toEqual([1, 2]);
  expect(source.status()[0]).toMatchObject({
    state: 'following',
    position: 'number 1',
    behind: 0,
    lastError: { text: 'the partition stalled, and was reopened' },
  });
});

test('"latest" is fixed at the first start, and a partition added later is read from its beginning', async () => {
  const broker = await brokerOf();
  put(broker, 1);
  const { stream, stop } = await consume(broker, { start: 'latest' });
  await expect.poll(() => broker.readers).toBe(2);
  await stop();

  put(broker, 2);
  broker.put(1, { n: 3 });
  await consume(broker, { start: 'latest', stream });
  await numbersIn(stream).toEqual([2, 3]);
  broker.addPartition();
  broker.put(2, { n: 4 });
  await numbersIn(stream).toEqual([2, 3, 4]);
});

test('a start time leaves out what was enqueued before it', async () => {
  const broker = await brokerOf();
  for (const n of [1, 2, 3]) broker.put(0, { n }, { enqueued: n * 1000 });
  broker.put(1, { n: 0 }, { enqueued: 5 });
  const { stream, source } = await consume(broker, { start: 2000 });

  await numbersIn(stream).toEqual([2, 3]);
  expect(source.status().map(({ behind }) => behind)).toEqual([0, 0]);
});

/** Reads events 1 and 2, lets `meanwhile` happen while nothing is reading, and starts again. */
async function afterPause(meanwhile) {
  const broker = await brokerOf(1);
  put(broker, 1, 2);
  const { stream, stop } = await consume(broker);
  await numbersIn(stream).toEqual([1, 2]);
  await stop();
  meanwhile(broker);
  return consume(broker, { stream });
}

test.each([
  [4, [1, 2, 5], 'missed 2 of its events (numbers 2 to 3)'],
  [5, [1, 2], 'missed 3 of its events (numbers 2 to 4)'],
])('retention up to number %d is said, and reading goes on', async (first, stored, loss) => {
  const { stream, source, said } = await afterPause((broker) => {
    put(broker, 3, 4, 5);
    broker.expire(0, first);
  });
  await expect.poll(() => said).toEqual([expect.stringContaining(`telemetry/0: ${loss}`)]);
  await numbersIn(stream).toEqual(stored);
  expect(source.status()[0].note).toContain(loss);
});

test('retention that has taken only what was read is not a loss', async () => {
  const { stream, said } = await afterPause((broker) => {
    put(broker, 3);
    broker.expire(0, 2);
  });
  await numbersIn(stream).toEqual([1, 2, 3]);
  expect(said).toEqual([]);
});

test.each([[[7]], [[7, 8]], [[7, 8, 9]]])(
  'a recreated hub that holds %j is read from its start',
  async (numbers) => {
    const { stream, said } = await afterPause((broker) => {
      broker.recreate();
      put(broker, ...numbers);
    });
    await numbersIn(stream).toEqual([1, 2, ...numbers]);
    expect(said).toEqual([expect.stringContaining('the hub was recreated')]);
  },
);

test('a store that takes nothing makes the reader close its links', async () => {
  const broker = await brokerOf(1);
  const stop = new AbortController();
  const batches = new HubSource(
    { connectionString: broker.connectionString, pipeline: new LocalPipeline({}) },
    () => {},
  ).read(new Map(), stop.signal);
  for (let n = 0; n < 10_000; n++) put(broker, n);
  await batches.next();

  await expect.poll(() => [broker.attached, broker.readers]).toEqual([1, 0]);
  expect(broker.delivered).toBeLessThanOrEqual(2000);
  const numbers = [];
  for await (const { chunks } of batches)
    if (numbers.push(...rowsOf(chunks).map(({ n }) => n)) >= 10_000) stop.abort();
  expect(numbers).toEqual([...Array(10_000).keys()]);
});

test.each([
  ['key', { from: KEY, to: 'wrong-key' }, /^127.0.0.1:\d+ refused the key: check the connection string/],
  ['hub', { from: '=telemetry', to: '=nope' }, /^127.0.0.1:\d+ has no hub named "nope"$/],
  ['consumer group', { consumerGroup: 'nope' }, /^the hub "telemetry" has no consumer group "nope"$/],
])('a wrong %s gets one plain sentence', async (_, { from = '', to = '', ...options }, sentence) => {
  const broker = await brokerOf();
  const { source, said } = await consume(
    { connectionString: broker.connectionString.replace(from, to) },
    options,
  );

  await expect.poll(() => source.status().every(({ state }) => state === 'failed')).toBe(true);
  expect(source.status()[0].note).toMatch(sentence);
  expect(said).toEqual([expect.stringContaining(source.status()[0].note)]);
});

test('an unreachable namespace is said once, and read when it is back', async () => {
  const broker = await brokerOf();
  await broker.close();
  put(broker, 1);
  const { stream, source, said } = await consume(broker);
  await expect.poll(() => source.status()[0].note).toMatch(/cannot be reached: the connection is refused/);

  await broker.listen({ port: broker.port });
  await numbersIn(stream).toEqual([1]);
  expect(said).toEqual([
    expect.stringContaining('cannot be reached'),
    'telemetry: the hub can be read again.',
  ]);
});

test('Microsoft Entra ID: the token is what the hub is shown', async () => {
  const broker = await brokerOf(1, { tls: await certificate() });
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  put(broker, 1);
  const scopes = new Set();
  const signingInWith = (token) => {
    const getToken = async (scope) =>
      scopes.add(String(scope)) && { token, expiresOnTimestamp: Date.now() + 3_600_000 };
    return consume({}, { namespace: `localhost:${broker.port}`, name: broker.name, tokens: { getToken } });
  };

  await numbersIn((await signingInWith(TOKEN)).stream).toEqual([1]);
  const { said } = await signingInWith('another');
  await expect.poll(() => said[0]).toContain('it needs the role Azure Event Hubs Data Receiver');
  expect([...scopes]).toEqual(['https://eventhubs.azure.net//.default']);
});

test('AMQP over WebSockets', async () => {
  const tls = await certificate();
  const broker = await brokerOf(1, { tls, webSockets: true });
  put(broker, 1, 2);
  const env = {
    EVENTHUB_CONNECTION_STRING: broker.connectionString,
    EVENTHUB_WEBSOCKETS: '1',
    NODE_EXTRA_CA_CERTS: fileOf(tls.cert, 'ca.pem'),
  };

  await expect.poll((await serve([], { env })).events).toBe(2);
});

test('a hub that fails leaves the other streams alone, and its key is never shown or stored', async () => {
  const broker = await brokerOf();
  broker.key = 'another';
  const config = fileOf(
    'data: data\nstreams:\n  web: { logs: "-" }\n  hub: { eventHub: { connectionString: "${HUB}" } }\n',
    'streamgauge.yaml',
  );
  const server = await serve(['--config', config], { env: { HUB: broker.connectionString } });
  server.child.stdin.write('{"n": 1}\n');
  await expect.poll(() => server.stderr).toContain('refused the key');
  await expect.poll(server.events).toBe(1);
  const sources = JSON.stringify(await server.get('/api/streams/hub/sources'));
  expect(sources).toContain('refused the key');

  broker.key = KEY;
  put(broker, 1);
  await expect.poll(async () => (await server.summary('hub')).events).toBe(1);
  await server.stop('SIGTERM');
  const stored = readFileSync(config.replace('streamgauge.yaml', 'data/streamgauge.duckdb'), 'latin1');
  expect([sources, server.stdout, server.stderr, stored].filter((text) => text.includes(KEY))).toEqual([]);
});

const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n);

test.each([5, 10, 30].flatMap((added) => ['running', 'stopped'].map((state) => [added, state])))(
  'after a failover that loses 10 events, %d new ones count once (%s)',
  async (added, state) => {
    const broker = await brokerOf(1);
    put(broker, ...range(0, 1000));
    let reader = await consume(broker);
    await numbersIn(reader.stream).toHaveLength(1000);
    if (state === 'stopped') await reader.stop();
    broker.failOver(0, 10);
    put(broker, ...range(1000, 1000 + added));
    if (state === 'stopped') reader = await consume(broker, { stream: reader.stream });

    await numbersIn(reader.stream).toEqual(range(0, 1000 + added));
    expect(reader.said).toContainEqual(expect.stringContaining('as after a failover'));
    await reader.stop();
    put(broker, 5000);
    await consume(broker, { stream: reader.stream });
    await numbersIn(reader.stream).toEqual([...range(0, 1000 + added), 5000]);
  },
);

test('a failover is noticed when the first new event comes long after it', async () => {
  const broker = await brokerOf(1);
  put(broker, ...range(0, 20));
  const { stream } = await consume(broker);
  await numbersIn(stream).toHaveLength(20);
  broker.failOver(0, 10);
  await expect.poll(() => broker.readers).toBe(1);
  put(broker, 20);
  await numbersIn(stream).toEqual(range(0, 21));
});

test.each([50, 100, 150])(
  'a hub that is recreated under start: latest gives all its %d events',
  async (count) => {
    const broker = await brokerOf(1);
    put(broker, ...range(-100, 0));
    const { stream, source, stop } = await consume(broker, { start: 'latest' });
    await expect.poll(() => [broker.readers, source.status()[0].position]).toEqual([1, 'number 99']);
    await expect.poll(async () => (await stream.records('event-hub')).size).toBeGreaterThan(0);
    await stop();
    broker.recreate();
    put(broker, ...range(0, count));

    await consume(broker, { stream, start: 'latest' });
    await numbersIn(stream).toEqual(range(0, count));
  },
);

test('an epoch receiver on the same consumer group is named, with the cure', async () => {
  const broker = await brokerOf(1);
  put(broker, 1);
  const { stream, source } = await consume(broker);
  await numbersIn(stream).toEqual([1]);
  const other = new EventHubConsumerClient('$Default', broker.connectionString);
  other.subscribe('0', { processEvents: async () => {}, processError: async () => {} }, { ownerLevel: 1 });

  await expect
    .poll(() => source.status()[0].note)
    .toMatch(/epoch receiver.*consumer group for streamgauge alone/);
  await other.close();
  put(broker, 2);
  await numbersIn(stream).toEqual([1, 2]);
});

test('a link outlasts a token of one minute, and renews it a few times only', async () => {
  const broker = await brokerOf(1, { tls: await certificate() });
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  const getToken = async () => {
    const token = { token: `token-${broker.tokens.size}`, expiresOnTimestamp: Date.now() + 60_000 };
    broker.tokens.set(token.token, token.expiresOnTimestamp);
    return token;
  };
  const hub = { namespace: `localhost:${broker.port}`, name: broker.name, tokens: { getToken } };
  const { stream, said } = await consume({}, hub);
  await sleep(63_000);
  put(broker, 1);

  await numbersIn(stream).toEqual([1]);
  expect([broker.attached, said]).toEqual([1, []]);
  expect(broker.signIns).toBeLessThan(20);
});
