import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Random } from '../../server/demo/random.ts';
import { KEY } from '../support/broker.ts';
import { folderOf } from '../support/files.ts';
import { brokerOf } from '../support/hub.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';

test('100,000 events over four partitions are stored once, through dropped links and kill -9', async () => {
  const [broker, data, random] = [await brokerOf(4), folderOf(), new Random(3)];
  const start = () =>
    serve(['--data', data], { env: { EVENTHUB_CONNECTION_STRING: broker.connectionString } });
  broker.redeliver = 7;

  for (let n = 0; n < 100_000;) {
    const server = await start();
    for (const fault of [() => broker.dropLinks(), () => server.stop('SIGKILL')]) {
      const until = broker.delivered + 1000 + random.below(7000);
      for (const end = n + 10_000; n < end; n++) broker.put(n % 4, { n });
      await expect.poll(() => broker.delivered, { interval: 2 }).toBeGreaterThan(until);
      await sleep(random.below(300));
      await fault();
    }
  }
  const server = await start();
  const behind = async () =>
    (await server.get('/api/streams/telemetry/sources')).inputs.map(({ behind }) => behind);
  await expect.poll(behind).toEqual([0, 0, 0, 0]);
  await expect.poll(server.events).toBe(100_000);
  expect(
    await server.query('SELECT count(*) AS n, count(DISTINCT n) AS different FROM events', 'telemetry'),
  ).toEqual([{ n: 100_000, different: 100_000 }]);
  expect(server.stderr).not.toMatch(/missed|recreated/);
});

test.each([
  [
    `Endpoint=sb://127.0.0.1:1;SharedAccessKeyName=all;SharedAccessKey=${KEY}`,
    'names no hub: end it with ;EntityPath=NAME',
  ],
  [`HostName=localhost;SharedAccessKeyName=all;SharedAccessKey=${KEY}`, 'use the Event Hub-compatible one'],
  [KEY, 'must look like Endpoint=sb://'],
])('a connection string that cannot work is refused without being shown: %s', async (text, advice) => {
  const { code, stderr } = await run(['--port', '0'], { env: { EVENTHUB_CONNECTION_STRING: text } });
  expect([code, stderr]).toEqual([1, expect.stringContaining(advice)]);
  expect(stderr).not.toContain(KEY);
});
