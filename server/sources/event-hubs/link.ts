import type { EventHubConsumerClient, EventPosition, ReceivedEventData } from '@azure/event-hubs';
import { closeQuietly } from '../../azure/hub-clients.ts';

export const BATCH = 500;

/** Each call that finds no events makes the AMQP library go through all links, so with many of them each waits longer. */
const IDLE_CALLS_PER_SECOND = 32;

export const RECEIVING = {
  maxBatchSize: BATCH,
  prefetchCount: 2 * BATCH,
  // Also how soon the SDK replaces a link that was dropped.
  maxWaitTimeInSeconds: 1,
  // Its own parsing would round 64-bit ids.
  skipParsingBodyAsJson: true,
};

/** What brings a partition its events. */
export interface PartitionLink {
  close(): void;
  /** All up to this event is committed. */
  stored?(event: ReceivedEventData): void;
}

/** The side of a partition that a link talks to. */
export interface PartitionReceiver {
  readonly id: string;
  readonly start: EventPosition;
  attach(link: PartitionLink): void;
  receive(link: PartitionLink, events: ReceivedEventData[]): Promise<void>;
  fail(link: PartitionLink, error: unknown): void;
}

/** Opens a link for a server that has the hub to itself. */
export function openLink(
  client: EventHubConsumerClient,
  partition: PartitionReceiver,
  partitions: number,
): void {
  const link: PartitionLink = { close: () => void closeQuietly(subscription) };
  const subscription = client.subscribe(
    partition.id,
    {
      processEvents: (events) => partition.receive(link, events),
      processError: async (error) => partition.fail(link, error),
    },
    {
      ...RECEIVING,
      maxWaitTimeInSeconds: Math.ceil(partitions / IDLE_CALLS_PER_SECOND),
      startPosition: partition.start,
    },
  );
  partition.attach(link);
}
