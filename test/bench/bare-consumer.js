// The SDK alone, with the settings that streamgauge gives it: it counts events and does nothing with them.
import { EventHubConsumerClient } from '@azure/event-hubs';

const client = new EventHubConsumerClient('$Default', process.env.EVENTHUB_CONNECTION_STRING);
let left = Number(process.argv[2]);
for (const id of await client.getPartitionIds()) {
  client.subscribe(
    id,
    {
      processEvents: async (events) => (left -= events.length) <= 0 && process.send('done'),
      processError: async (error) => console.error(error),
    },
    {
      startPosition: { offset: '-1' },
      maxBatchSize: 500,
      prefetchCount: 1000,
      maxWaitTimeInSeconds: 1,
      skipParsingBodyAsJson: true,
    },
  );
}
