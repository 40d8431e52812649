import { expect, test } from 'vitest';
import { Balancer } from '../../server/sources/event-hubs/balancer.ts';
import { Partition } from '../../server/sources/event-hubs/partition.ts';
import { azurite } from '../support/azurite.ts';

const HUB = { fullyQualifiedNamespace: 'ns', eventHubName: 'hub', consumerGroup: 'group', partitionId: '1' };

/** A balancer that owns one partition, and the handlers that it has given the SDK. */
async function owning(takeover) {
  const { url, connectionString } = await azurite();
  const partition = new Partition(
    '1',
    'key',
    'hub/1',
    { sequence: null },
    { shared: true, connectionId: () => 'one' },
  );
  const faults = [];
  const balancer = await Balancer.open(
    { checkpoints: `${url}/checkpoints`, connectionString, takeover },
    { prepare: async () => partition, fail: ({ message }) => faults.push(message) },
  );
  let handlers;
  balancer.subscribe({ subscribe: (given) => (handlers = given) });
  await balancer.claimOwnership([{ ...HUB, ownerId: balancer.options.identifier }]);
  return { partition, handlers, faults, list: () => balancer.listOwnership('ns', 'hub', 'group') };
}

test('a link that closes after the next has opened leaves that one reading', async () => {
  const { partition, handlers } = await owning(10_000);
  const [earlier, later] = [{ ...HUB }, { ...HUB }];
  await handlers.processInitialize(earlier);
  await handlers.processInitialize(later);
  await handlers.processClose('OwnershipLost', earlier);
  expect(partition.status().note).toBe('read by this server');
  await handlers.processClose('Shutdown', later);
  expect(partition.status().note).toBe('left to another server');
});

test('a link that never closes ends the connection', async () => {
  const { partition, handlers, faults, list } = await owning(50);
  await handlers.processInitialize({ ...HUB });
  await list();
  expect(faults).toEqual([]);
  partition.close();
  await expect.poll(async () => (await list(), faults[0])).toBe('the link to partition 1 does not close');
});
