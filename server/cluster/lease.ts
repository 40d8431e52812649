import { randomUUID } from 'node:crypto';
import type { PartitionOwnership } from '@azure/event-hubs';
import { BlobCheckpointStore } from '@azure/eventhubs-checkpointstore-blob';
import { blobProblem, openBlobFolder, type StorageAccess } from '../azure/blob.ts';
import type { Positions } from '../events/batch.ts';
import { errorCode, UserError } from '../runtime/errors.ts';
import { withTimeout } from '../runtime/timeout.ts';
import { pause } from '../runtime/timers.ts';
import type { Leadership } from './leadership.ts';

const TAKEOVER_MS = 30_000;
/** Claims are renewed this many times within the time after which they are taken over. */
const RENEWALS = 10;
/** Leadership lasts for this many renewals' time, and a new owner waits as long, so two never have it together. */
const LEASE = 3;
export const FIRST = '0';

export interface Sharing extends StorageAccess {
  /** The address of a Blob container. */
  checkpoints: string;
  takeover?: number;
  /** Held while this server owns the first partition. */
  leadership: Leadership;
  /** As they are stored now, by whichever server. */
  positions(): Promise<Positions>;
}

export function inContainer<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  return withTimeout(15_000, new AbortController().signal, work).catch((error: unknown) => {
    throw new UserError(`the container for checkpoints cannot be used: ${blobProblem(error)}`);
  });
}

export function openCheckpoints(sharing: Sharing): Promise<BlobCheckpointStore> {
  return inContainer(async (abortSignal) => {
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
    // The Blob store is typed against the CommonJS copy of this client.
    return new BlobCheckpointStore(container as never);
  });
}

/** Turns the ownership of one partition into leadership. */
export class Lease {
  readonly owner = randomUUID();
  readonly takeover: number;
  readonly interval: number;
  private since: number | undefined;

  constructor(private readonly sharing: Sharing) {
    this.takeover = sharing.takeover ?? TAKEOVER_MS;
    this.interval = this.takeover / RENEWALS;
  }

  async claim(blobs: BlobCheckpointStore, wanted: PartitionOwnership[]): Promise<PartitionOwnership[]> {
    const asked = performance.now();
    const claimed = await inContainer((abortSignal) => blobs.claimOwnership(wanted, { abortSignal }));
    if (claimed.some(({ partitionId, ownerId }) => partitionId === FIRST && ownerId)) {
      const [now, lease] = [performance.now(), LEASE * this.interval];
      if (asked - (this.since ??= now) >= lease) this.sharing.leadership.grant(asked + lease - now);
    }
    return claimed;
  }

  resign(): void {
    if (this.since !== undefined) this.sharing.leadership.revoke();
    this.since = undefined;
  }
}

type Where = Pick<PartitionOwnership, 'fullyQualifiedNamespace' | 'eventHubName' | 'consumerGroup'>;

/**
 * While the hub cannot be reached nobody owns a partition, and that is just when an alert is due. So for as long as
 * `failing` names a hub whose first partition has no owner, servers claim a make-believe one in its stead.
 */
export async function leadWhileHubIsDown(
  sharing: Sharing,
  failing: () => Where | undefined,
  signal: AbortSignal,
): Promise<void> {
  const lease = new Lease(sharing);
  const isTaken = (claim?: PartitionOwnership) =>
    claim?.ownerId &&
    claim.ownerId !== lease.owner &&
    Date.now() - claim.lastModifiedTimeInMs! < lease.takeover;
  let blobs: BlobCheckpointStore | undefined;

  async function renew(real: Where): Promise<boolean> {
    const store = (blobs ??= await openCheckpoints(sharing));
    const own = { ...real, consumerGroup: `${real.consumerGroup}/stand-in` };
    const firstOf = async ({
      fullyQualifiedNamespace: host,
      eventHubName: hub,
      consumerGroup: group,
    }: Where) =>
      (await inContainer((abortSignal) => store.listOwnership(host, hub, group, { abortSignal }))).find(
        ({ partitionId }) => partitionId === FIRST,
      );
    const [owner, other] = await Promise.all([firstOf(real), firstOf(own)]);
    if (isTaken(owner) || isTaken(other)) return false;
    return (
      (await lease.claim(store, [{ ...own, partitionId: FIRST, ownerId: lease.owner, etag: other?.etag }]))
        .length > 0
    );
  }

  while (!signal.aborted) {
    const where = failing();
    if (!where || !(await renew(where).catch(() => false))) lease.resign();
    await pause(lease.interval, signal);
  }
  lease.resign();
}
