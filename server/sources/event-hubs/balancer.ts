import type {
  CheckpointStore,
  EventHubConsumerClient,
  EventPosition,
  PartitionContext,
  PartitionOwnership,
  ReceivedEventData,
} from '@azure/event-hubs';
import type { BlobCheckpointStore } from '@azure/eventhubs-checkpointstore-blob';
import { FIRST, inContainer, Lease, openCheckpoints, type Sharing } from '../../cluster/lease.ts';
import { errorCode, UserError } from '../../runtime/errors.ts';
import { RECEIVING, type PartitionLink } from './link.ts';
import type { Partition } from './partition.ts';

const CHECKPOINT_MS = 2000;

export interface Shared {
  /** The partition, brought up to what other servers have stored, and ready for a link. */
  prepare(id: string): Promise<Partition>;
  fail(error: unknown): void;
}

/** A link that the SDK has opened. The only way to close just that one is to throw at it. */
class BalancedLink implements PartitionLink {
  closedAt: number | undefined;
  private interrupt = () => {};
  private checkpoint: ReceivedEventData | undefined;

  constructor(
    readonly partition: Partition,
    private readonly context: PartitionContext,
  ) {}

  async receive(events: ReceivedEventData[]): Promise<void> {
    await new Promise<void>((resolve, reject) => {
      this.interrupt = resolve;
      this.partition.receive(this, events).then(resolve, reject);
    });
    if (this.closedAt !== undefined) throw new Error('The link is closed.');
  }

  close(): void {
    this.closedAt ??= performance.now();
    this.interrupt();
  }

  stored(event: ReceivedEventData): void {
    // One that fails is made up for by the next, and a failing container shows in the claims.
    const write = () => {
      this.context.updateCheckpoint(this.checkpoint!).catch(() => {});
      this.checkpoint = undefined;
    };
    if (!this.checkpoint) setTimeout(write, CHECKPOINT_MS).unref();
    this.checkpoint = event;
  }
}

/**
 * Lets the SDK's load balancer hand this server its share of the partitions, over the SDK's own Blob store. A link
 * starts from the position that was committed with the rows, which a checkpoint can only lag behind.
 */
export class Balancer implements CheckpointStore {
  readonly options;
  private readonly links = new Map<string, BalancedLink>();
  private readonly prepared = new Map<string, Partition>();
  private readonly starts: Record<string, EventPosition> = { 0: { offset: '-1' } };

  private constructor(
    private readonly blobs: BlobCheckpointStore,
    readonly lease: Lease,
    private readonly shared: Shared,
  ) {
    this.options = {
      identifier: lease.owner,
      loadBalancingOptions: {
        strategy: 'greedy' as const,
        updateIntervalInMs: lease.interval,
        partitionOwnershipExpirationIntervalInMs: lease.takeover,
      },
    };
  }

  static async open(sharing: Sharing, shared: Shared): Promise<Balancer> {
    return new Balancer(await openCheckpoints(sharing), new Lease(sharing), shared);
  }

  subscribe(client: EventHubConsumerClient): void {
    // The SDK may open a partition's next link before it has said that the last is closed, so each goes by its own context.
    const opened = new WeakMap<PartitionContext, BalancedLink>();
    client.subscribe(
      {
        processInitialize: async (context) => {
          const link = new BalancedLink(this.prepared.get(context.partitionId)!, context);
          opened.set(context, link);
          this.links.set(context.partitionId, link);
          link.partition.attach(link);
        },
        processEvents: async (events, context) => opened.get(context)?.receive(events),
        processError: async (error, context) => {
          const link = opened.get(context);
          if (!context.partitionId) this.shared.fail(error);
          else if (errorCode(error) !== 'ReceiverDisconnectedError') link?.partition.fail(link, error);
        },
        processClose: async (_, context) => {
          const link = opened.get(context);
          link?.partition.detach(link);
          if (this.links.get(context.partitionId) === link) this.links.delete(context.partitionId);
        },
      },
      { ...RECEIVING, startPosition: this.starts },
    );
  }

  async listOwnership(namespace: string, hub: string, group: string): Promise<PartitionOwnership[]> {
    const all = await inContainer((abortSignal) =>
      this.blobs.listOwnership(namespace, hub, group, { abortSignal }),
    );
    return all.map((ownership) => {
      const [link, ours] = [
        this.links.get(ownership.partitionId),
        ownership.ownerId === this.options.identifier,
      ];
      if (!ours) link?.partition.detach(link);
      // A link that hears nothing cannot be thrown at, so only a new connection gets rid of it.
      if (ours && performance.now() - (link?.closedAt ?? Infinity) > this.lease.takeover)
        this.shared.fail(new UserError(`the link to partition ${ownership.partitionId} does not close`));
      if (!ours && ownership.ownerId) this.prepared.get(ownership.partitionId)?.leave();
      if (!ours && ownership.partitionId === FIRST) this.lease.resign();
      // The SDK has no call that reopens one partition. It would do so once our own claim had run out, after `takeover` (30 s
      // by default), and a link is closed whenever the store keeps it waiting. Shown as free, it is reopened in a tenth of that.
      return ours && !link && !this.prepared.get(ownership.partitionId)?.resting
        ? { ...ownership, ownerId: '' }
        : ownership;
    });
  }

  async claimOwnership(wanted: PartitionOwnership[]): Promise<PartitionOwnership[]> {
    const fresh = wanted.filter(({ partitionId, ownerId }) => ownerId && !this.links.has(partitionId));
    await Promise.all(
      fresh.map(async ({ partitionId }) => {
        const partition = await this.shared.prepare(partitionId);
        this.prepared.set(partitionId, partition);
        this.starts[partitionId] = partition.start;
      }),
    );
    return this.lease.claim(this.blobs, wanted);
  }

  async listCheckpoints() {
    return [];
  }

  updateCheckpoint: CheckpointStore['updateCheckpoint'] = (checkpoint) =>
    inContainer((abortSignal) => this.blobs.updateCheckpoint(checkpoint, { abortSignal }));
}
