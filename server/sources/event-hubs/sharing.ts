import { randomUUID } from 'node:crypto';
import type {
  CheckpointStore,
  EventHubConsumerClient,
  EventPosition,
  PartitionContext,
  PartitionOwnership,
  ReceivedEventData,
} from '@azure/event-hubs';
import { BlobCheckpointStore } from '@azure/eventhubs-checkpointstore-blob';
import { blobProblem, openBlobFolder, type StorageAccess } from '../../blob.ts';
import { withinTime } from '../../deadline.ts';
import type { Duty } from '../../duty.ts';
import { errorCode, UserError } from '../../errors.ts';
import type { Positions } from '../../events.ts';
import { RECEIVING, type Link } from './link.ts';
import type { Partition } from './partition.ts';

const TAKEOVER_MS = 30_000;
/** Claims are renewed this many times within the time after which they are taken over. */
const RENEWALS = 10;
/** The duty lasts for this many renewals' time, and a new owner waits as long, so two never have it together. */
const LEASE = 3;
const CHECKPOINT_MS = 2000;

export interface Sharing extends StorageAccess {
  /** The address of a Blob container. */
  checkpoints: string;
  takeover?: number;
  /** Held while this server owns the first partition. */
  duty: Duty;
  /** As they are stored now, by whichever server. */
  positions(): Promise<Positions>;
}

export interface Shared {
  /** The partition, brought up to what other servers have stored, and ready for a link. */
  prepare(id: string): Promise<Partition>;
  fail(error: unknown): void;
}

/** A link that the SDK has opened. The only way to close just that one is to throw at it. */
class Pump implements Link {
  private closed = false;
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
    if (this.closed) throw new Error('The link is closed.');
  }

  close(): void {
    this.closed = true;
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
  private readonly pumps = new Map<string, Pump>();
  private readonly prepared = new Map<string, Partition>();
  private readonly starts: Record<string, EventPosition> = { 0: { offset: '-1' } };
  private readonly interval: number;
  private firstOwnedSince: number | undefined;

  private constructor(
    private readonly blobs: BlobCheckpointStore,
    private readonly sharing: Sharing,
    private readonly shared: Shared,
  ) {
    const { takeover = TAKEOVER_MS } = sharing;
    this.interval = takeover / RENEWALS;
    this.options = {
      identifier: randomUUID(),
      loadBalancingOptions: {
        strategy: 'greedy' as const,
        updateIntervalInMs: this.interval,
        partitionOwnershipExpirationIntervalInMs: takeover,
      },
    };
  }

  static async open(sharing: Sharing, shared: Shared): Promise<Balancer> {
    const container = await inContainer(async (abortSignal) => {
      const { container } = await openBlobFolder(sharing.checkpoints, sharing);
      // A SAS for the container alone may list it, but not create it.
      await container
        .listBlobsFlat({ abortSignal })
        .byPage({ maxPageSize: 1 })
        .next()
        .catch((error: unknown) => {
          if (errorCode(error) !== 'ContainerNotFound') throw error;
          return container.createIfNotExists({ abortSignal });
        });
      return container;
    });
    // The Blob store is typed against the CommonJS copy of this client.
    return new Balancer(new BlobCheckpointStore(container as never), sharing, shared);
  }

  subscribe(client: EventHubConsumerClient): void {
    const pumpOf = ({ partitionId }: PartitionContext) => this.pumps.get(partitionId);
    client.subscribe(
      {
        processInitialize: async (context) => {
          const pump = new Pump(this.prepared.get(context.partitionId)!, context);
          this.pumps.set(context.partitionId, pump);
          pump.partition.attach(pump);
        },
        processEvents: async (events, context) => pumpOf(context)?.receive(events),
        processError: async (error, context) => {
          const pump = pumpOf(context);
          if (!context.partitionId) this.shared.fail(error);
          else if (errorCode(error) !== 'ReceiverDisconnectedError') pump?.partition.fail(pump, error);
        },
        processClose: async (_, context) => {
          pumpOf(context)?.partition.detach(pumpOf(context)!);
          this.pumps.delete(context.partitionId);
        },
      },
      { ...RECEIVING, startPosition: this.starts },
    );
  }

  /** The duty ends before the partitions are given up. */
  resign(): void {
    this.firstOwnedSince = undefined;
    this.sharing.duty.revoke();
  }

  async listOwnership(namespace: string, hub: string, group: string): Promise<PartitionOwnership[]> {
    const all = await inContainer((abortSignal) =>
      this.blobs.listOwnership(namespace, hub, group, { abortSignal }),
    );
    return all.map((ownership) => {
      const [pump, ours] = [
        this.pumps.get(ownership.partitionId),
        ownership.ownerId === this.options.identifier,
      ];
      if (!ours) pump?.partition.detach(pump);
      if (!ours && ownership.partitionId === '0') this.resign();
      // Shown as free, one whose link we have closed is opened again now, instead of when our claim has run out.
      return ours && !pump && !this.prepared.get(ownership.partitionId)?.resting
        ? { ...ownership, ownerId: '' }
        : ownership;
    });
  }

  async claimOwnership(wanted: PartitionOwnership[]): Promise<PartitionOwnership[]> {
    for (const { partitionId, ownerId } of wanted) {
      if (!ownerId || this.pumps.has(partitionId)) continue;
      const partition = await this.shared.prepare(partitionId);
      this.prepared.set(partitionId, partition);
      this.starts[partitionId] = partition.start;
    }
    const asked = performance.now();
    const claimed = await inContainer((abortSignal) => this.blobs.claimOwnership(wanted, { abortSignal }));
    if (claimed.some(({ partitionId, ownerId }) => partitionId === '0' && ownerId)) {
      const [now, lease] = [performance.now(), LEASE * this.interval];
      if (asked - (this.firstOwnedSince ??= now) >= lease) this.sharing.duty.grant(asked + lease - now);
    }
    return claimed;
  }

  async listCheckpoints() {
    return [];
  }

  updateCheckpoint: CheckpointStore['updateCheckpoint'] = (checkpoint) =>
    inContainer((abortSignal) => this.blobs.updateCheckpoint(checkpoint, { abortSignal }));
}

function inContainer<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  return withinTime(15_000, new AbortController().signal, work).catch((error: unknown) => {
    throw new UserError(`the container for checkpoints cannot be used: ${blobProblem(error)}`);
  });
}
