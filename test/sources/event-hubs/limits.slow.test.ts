import rhea from 'rhea';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HubSender } from '../../../server/sinks/event-hub.ts';
import { TOKEN } from '../../support/broker.ts';
import { certificate } from '../../support/certificate.ts';
import { brokerOf, consume } from '../../support/hub.ts';
import { T0 } from '../../support/lines.ts';
import { objectsOf } from '../../support/store.ts';

const { wrap_described, wrap_long, wrap_timestamp, wrap_ulong, wrap_uuid } = rhea.types;

function eightBytes(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(value);
  return bytes;
}

async function throttled(partitions, callLimit) {
  const broker = Object.assign(await brokerOf(partitions), { callLimit });
  for (let n = 0; n < partitions; n++) broker.put(n, { n });
  const { stream, said } = await consume(broker);
  await expect.poll(() => stream.events).toBe(partitions);
  expect([said, broker.attached]).toEqual([[], partitions]);
  return broker;
}

test('100 partitions are read within 50 calls a second', async () => {
  expect((await throttled(100, 50)).refusedCalls).toBe(0);
});

test('where others use up most of the calls, ServerBusy drops no link', async () => {
  expect((await throttled(40, 15)).refusedCalls).toBeGreaterThan(0);
});

test('properties of every type have their values, and a wild time stops nothing', async () => {
  const broker = await brokerOf(1);
  const ticks = BigInt(T0) * 10_000n + 621_355_968_000_000_000n;
  const properties = {
    guid: wrap_uuid(Buffer.from('00112233445566778899aabbccddeeff', 'hex')),
    when: wrap_described(wrap_long(eightBytes(ticks)), 'com.microsoft:datetime-offset'),
    uri: wrap_described('https://example.com/a', 'com.microsoft:uri'),
    ulong: wrap_ulong(eightBytes(2n ** 64n - 1n)),
    long: wrap_long(eightBytes(1234567890123456789n)),
    never: wrap_timestamp(253_402_300_800_000 * 10),
  };
  broker.put(0, { n: 1 }, { properties });
  broker.put(0, { n: 2 });
  const { stream } = await consume(broker);

  await expect.poll(() => stream.events).toBe(2);
  expect((await objectsOf(stream, 'SELECT * FROM events WHERE n = 1'))[0]).toMatchObject({
    'properties.guid': '00112233-4455-6677-8899-aabbccddeeff',
    'properties.when': new Date(T0).toISOString(),
    'properties.uri': 'https://example.com/a',
    'properties.ulong': '18446744073709551615',
    'properties.long': '1234567890123456789',
    'properties.never': expect.any(String),
  });
});

test('a tombstone is an event, and a body may come in several sections', async () => {
  const broker = await brokerOf(1);
  broker.putMessage(0, { message_annotations: { 'x-opt-partition-key': 'pump-7' }, body: null });
  broker.putMessage(0, { body: rhea.message.data_sections([Buffer.from('{"n":'), Buffer.from('2}')]) });
  const { stream } = await consume(broker);

  await expect.poll(() => [stream.events, stream.rejected]).toEqual([2, 0]);
  expect(await objectsOf(stream, 'SELECT * FROM events ORDER BY sequence_number')).toMatchObject([
    { partition_key: 'pump-7', tombstone: true },
    { n: 2 },
  ]);
});

test('one token serves every call until it nears its end', async () => {
  const broker = await brokerOf(8, { tls: await certificate() });
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  for (let n = 0; n < 8; n++) broker.put(n, { n });
  const getToken = vi.fn(async () => ({ token: TOKEN, expiresOnTimestamp: Date.now() + 3_600_000 }));
  const { stream } = await consume(
    {},
    { namespace: `localhost:${broker.port}`, name: broker.name, tokens: { getToken } },
  );

  await expect.poll(() => stream.events).toBe(8);
  expect(getToken).toHaveBeenCalledOnce();
});

/** Sends one event with a sign-in that first fails twice, saying `failure`. */
async function sendAfter(failure) {
  const broker = await brokerOf(1, { tls: await certificate() });
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  const error = Object.assign(new Error(failure), { name: 'CredentialUnavailableError' });
  const getToken = vi.fn(async () => ({ token: TOKEN, expiresOnTimestamp: Date.now() + 3_600_000 }));
  getToken.mockRejectedValueOnce(error).mockRejectedValueOnce(error);
  const said = [];
  const hub = { namespace: `localhost:${broker.port}`, name: broker.name, tokens: { getToken } };
  const sender = new HubSender({ ...hub, retries: Infinity }, new AbortController().signal, (text) =>
    said.push(text),
  );
  onTestFinished(() => sender.close());
  await sender.add({ body: Buffer.from('one'), properties: {} });
  await sender.flush();
  return { said, bodies: broker.messages.map(({ body }) => String(body)) };
}

test('sending waits out an outage of Entra ID, but not a sign-in that is refused', async () => {
  expect(await sendAfter('AADSTS90033: A transient error has occurred.')).toEqual({
    said: [expect.stringMatching(/signing in to Microsoft Entra ID failed .*trying again/)],
    bodies: ['one'],
  });
  await expect(sendAfter("Please run 'az login'.")).rejects.toThrow('az login');
});
