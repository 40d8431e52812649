import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { fileOf, folderOf } from '../support/files.ts';
import { brokerOf, consume } from '../support/hub.ts';
import { hit, hits, IIS_HEADER, iisHit } from '../support/lines.ts';
import { run, start } from '../support/process.ts';
import { select } from '../support/store.ts';

const envOf = (broker) => ({ EVENTHUB_CONNECTION_STRING: broker.connectionString });
const bodiesIn = (broker) => broker.messages.map(({ body }) => String(body));

test.each([
  ['lines of any text', 'one\r\n\r\ntwo', ['one', 'two']],
  [
    'JSON Lines, untouched',
    '{"id": 12345678901234567890}\n{"a":1.0}\n',
    ['{"id": 12345678901234567890}', '{"a":1.0}'],
  ],
  ['the rows of a table', 'a;b\n1,5;x\n2;y\n', ['{"a":1.5,"b":"x"}', '{"a":2,"b":"y"}']],
  ['the records of a list', '[\n {"a": 1},\n {"a":\n 2}\n]', ['{"a": 1}', '{"a":\n 2}']],
  [
    'the records of an envelope',
    '{\n"records": [{"id": 12345678901234567890}, {}]}',
    ['{"id":12345678901234567890}', '{}'],
  ],
])('sends %s, from a file or standard input', async (_, input, bodies) => {
  const broker = await brokerOf(1);
  const done = { code: 0, stdout: 'Sent 2 events to telemetry.\n', stderr: '' };
  expect(await run(['send', fileOf(input)], { env: envOf(broker) })).toEqual(done);
  expect(await run(['send', '-'], { env: envOf(broker), input })).toEqual(done);
  expect(bodiesIn(broker)).toEqual([...bodies, ...bodies]);
});

test('batches are full, and a partition key keeps them in order', async () => {
  const broker = await brokerOf(4);
  broker.maxMessageSize = 100_000;
  const text = hits(3000, '/');
  await run(['send', fileOf(text), '--partition-key', 'web-1'], { env: envOf(broker) });

  expect(broker.partitions.filter(({ messages }) => messages.length > 0)).toHaveLength(1);
  expect(`${bodiesIn(broker).join('\n')}\n`).toBe(text);
  expect(broker.batches.length).toBeGreaterThan(3);
  expect(broker.batches.slice(0, -1).filter((size) => size < 98_000 || size > 100_000)).toEqual([]);
});

test('an event too large for the hub is reported, and the rest are sent', async () => {
  const broker = await brokerOf(1);
  broker.maxMessageSize = 10_000;
  const file = fileOf(`a\n${'x'.repeat(20_000)}\nb\n${'y'.repeat(9990)}\nc\n`);
  const { code, stderr } = await run(['send', file], { env: envOf(broker) });

  expect(bodiesIn(broker)).toEqual(['a', 'b', 'c']);
  expect(stderr).toMatch(
    /access.log:2: the event is too large for the hub, which takes 10 kB.*\n.*access.log:4: /,
  );
  expect(code).toBe(1);
});

test('IIS lines take their #Fields along, so any partition can read them', async () => {
  const broker = await brokerOf();
  await run(['send', fileOf(IIS_HEADER + iisHit('/a') + iisHit('/b'))], { env: envOf(broker) });
  const { stream } = await consume(broker);

  await expect.poll(() => stream.events).toBe(2);
  expect(await select(stream, 'SELECT path, duration_ms FROM events')).toEqual([
    ['/a', 15],
    ['/b', 15],
  ]);
});

test('--follow ships a rotating log, and what it resends after a crash counts once', async () => {
  const [broker, log, data] = [await brokerOf(), fileOf(hits(3, '/a') + hit('/a0')), folderOf()];
  const follow = () => {
    const running = start(['send', log, '--follow', '--data', data], { env: envOf(broker) });
    onTestFinished(() => running.stop());
    return running;
  };
  const { stream } = await consume(broker);

  broker.loseReceipt = () => true;
  const crashing = follow();
  await expect.poll(() => broker.messages).toHaveLength(4);
  await crashing.stop('SIGKILL');
  broker.loseReceipt = () => false;
  renameSync(log, `${log}.1`);
  appendFileSync(`${log}.1`, hit('/late'));
  writeFileSync(log, hit('/new'));

  const resumed = follow();
  await expect.poll(() => broker.messages).toHaveLength(10);
  appendFileSync(log, hit('/more'));
  await expect.poll(() => broker.messages).toHaveLength(11);
  await resumed.stop('SIGTERM');
  appendFileSync(log, hit('/last'));
  follow();

  const paths = async () => (await select(stream, 'SELECT path FROM events ORDER BY 1')).flat();
  await expect.poll(paths).toEqual(['/a0', '/a0', '/a1', '/a2', '/last', '/late', '/more', '/new']);
  expect(bodiesIn(broker).filter((body) => body.includes('/late'))).toHaveLength(1);
});

test('a link that drops before the receipt is survived', async () => {
  const broker = await brokerOf();
  broker.loseReceipt = () => broker.batches.length === 1 && (broker.dropLinks(), true);
  expect((await run(['send', fileOf('{"n":1}\n{"n":2}\n')], { env: envOf(broker) })).code).toBe(0);
  expect(broker.messages).toHaveLength(4);

  const { stream, source, stop } = await consume(broker);
  await expect.poll(() => source.status().map(({ events }) => events)).toEqual([2, 2]);
  await stop();
  expect(stream.events).toBe(2);
});

test('no hub, a wrong key and a wrong property each get one sentence', async () => {
  const [broker, file] = [await brokerOf(), fileOf('a\n')];
  broker.key = 'another';
  expect(await run(['send', file])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^Set EVENTHUB_CONNECTION_STRING.*\n$/),
  });
  expect(await run(['send', file], { env: envOf(broker) })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^Sending failed: .* refused the key.* allows Send.\n$/),
  });
  expect(await run(['send', file, '--property', 'nothing'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('KEY=VALUE'),
  });
});
