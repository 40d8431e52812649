import { randomUUID } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { EventHubProducerClient } from '@azure/event-hubs';
import { expect, onTestFinished, test } from 'vitest';
import { fileOf } from '../../support/files.ts';
import { brokerOf, consume } from '../../support/hub.ts';
import { hit, T0 } from '../../support/lines.ts';
import { run } from '../../support/process.ts';
import { select } from '../../support/store.ts';

// These tests use only what any hub offers. They run against the test broker, or against the hub or emulator in
// TEST_EVENTHUB_CONNECTION_STRING, which nothing else should be writing to.
async function connected(options = {}) {
  const connectionString =
    process.env.TEST_EVENTHUB_CONNECTION_STRING ?? (await brokerOf(4)).connectionString;
  const producer = new EventHubProducerClient(connectionString);
  onTestFinished(() => producer.close());
  const start = (more = {}) =>
    consume({ connectionString }, { start: 'latest', timing: undefined, ...options, ...more });
  const reader = await start();
  await expect.poll(() => reader.source.status()[0].state).toBe('following');
  const send = (bodies, properties = {}, partitionId = '0') =>
    producer.sendBatch(
      bodies.map((body) => ({ body: typeof body === 'string' ? Buffer.from(body) : body, properties })),
      { partitionId },
    );
  return { ...reader, connectionString, producer, send, start };
}

test('every partition is read, and each event knows where it was', async () => {
  const { stream, producer, send, source } = await connected();
  const partitions = await producer.getPartitionIds();
  for (const id of partitions) await send([{ sentTo: id }], { adfEventId: 'E1' }, id);

  await expect.poll(() => stream.events).toBe(partitions.length);
  const sql =
    'SELECT DISTINCT sentTo = partition_id, time = enqueued_time, sequence_number >= 0, "properties.adfEventId" FROM events';
  expect(await select(stream, sql)).toEqual([[true, true, true, 'E1']]);
  expect(source.status()[0].time).toBe('when the event was enqueued');
});

test('every kind of body is read, 64-bit ids stay exact, and the rest is kept as rejected', async () => {
  const { stream, send } = await connected();
  await send([
    '{"id": 1234567890123456789}',
    '[{"id": 2}, {"id": 3}]',
    '{"id": 4}\n{"id": 5}',
    gzipSync('{"id": 6}'),
    '{"records": [{"id": 7}]}',
    '{"id": ',
  ]);

  await expect.poll(() => [stream.events, stream.rejected]).toEqual([7, 1]);
  expect((await select(stream, 'SELECT id FROM events')).flat()).toEqual([
    '1234567890123456789',
    2,
    3,
    4,
    5,
    6,
    7,
  ]);
  const [[last]] = await select(stream, 'SELECT max(sequence_number) FROM events');
  expect(await stream.rejections(5)).toEqual([
    {
      origin: expect.stringMatching(/\/0$/),
      line: last + 1,
      reason: expect.stringContaining('not valid JSON'),
      text: '{"id": ',
    },
  ]);
});

test('with an id, repeats count once, also across a restart', async () => {
  const { stream, send, stop, start } = await connected({ id: 'order' });
  const [a, b] = [randomUUID(), randomUUID()];
  await send([{ order: a, n: 1 }, { order: a, n: 2 }, { n: 3 }, { n: 4 }]);
  await expect.poll(() => stream.events).toBe(3);
  await stop();

  await send([
    { order: a, n: 5 },
    { order: b, n: 6 },
  ]);
  await start({ stream });
  await expect.poll(() => stream.events).toBe(4);
  expect((await select(stream, 'SELECT n FROM events')).flat()).toEqual([1, 3, 4, 6]);
});

test('log lines that `send` ships arrive as requests', async () => {
  const { stream, connectionString } = await connected();
  const env = { EVENTHUB_CONNECTION_STRING: connectionString };
  expect(
    await run(['send', fileOf(hit('/a', { status: 404 })), '--property', 'site=a=b'], { env }),
  ).toMatchObject({ code: 0, stderr: '' });

  await expect.poll(() => stream.events).toBe(1);
  expect(await select(stream, 'SELECT epoch_ms(time), path, status, "properties.site" FROM events')).toEqual([
    [T0, '/a', 404, 'a=b'],
  ]);
  expect(stream.columns.map(({ name }) => name).join()).not.toMatch(/streamgauge|__/);
});
