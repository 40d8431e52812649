import { expect, test } from 'vitest';
import { brokerOf } from '../support/hub.ts';
import { serve } from '../support/serve.ts';

test('1,024 partitions are read within 50 calls a second', async () => {
  const broker = Object.assign(await brokerOf(1024), { callLimit: 50 });
  for (let n = 0; n < 1024; n++) broker.put(n, { n });
  const server = await serve([], { env: { EVENTHUB_CONNECTION_STRING: broker.connectionString } });
  await expect.poll(server.events, { timeout: 280_000, interval: 1000 }).toBe(1024);
}, 300_000);
