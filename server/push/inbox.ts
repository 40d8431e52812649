import pLimit from 'p-limit';
import type { Batch, Declared, Events, RecordChanges } from '../events/batch.ts';
import { Committer } from '../ingest/committer.ts';
import { causeOf, Refused } from '../runtime/errors.ts';
import type { Companion } from '../sources/logs/companions.ts';
import type { Pipeline } from '../sources/pipeline.ts';
import type { StreamStore } from '../store/store.ts';

/** A stream, as far as pushing to it goes. */
export interface Destination {
  inbox: Inbox;
  pipeline: Pipeline;
}

export interface Destinations {
  own: Destination;
  /** Opens a companion of the stream, if need be. */
  companion(which: Companion): Promise<Destination>;
  hasCompanion(which: Companion): boolean;
}

/** Commits what is pushed to one stream. Requests that come together share a commit. */
export class Inbox {
  private committer: Committer | undefined;
  private readonly waiting = new Set<(error: unknown) => void>();
  private readonly queue = pLimit(1);

  constructor(
    readonly store: StreamStore,
    private readonly id: string | undefined,
    private readonly onBatch: (batch: Batch) => void,
  ) {}

  /** Resolves once all of `batch` is stored. */
  put(batch: Batch): Promise<void> {
    if (this.store.problem) return Promise.reject(new Error(this.store.problem));
    if (batch.chunks.length + batch.rejected.length + (batch.records?.size ?? 0) === 0)
      return Promise.resolve();
    return new Promise((resolve, reject) => {
      void this.queue(() => {
        this.waiting.add(reject);
        this.onBatch(batch);
        return (this.committer ??= this.open()).add({
          ...batch,
          more: false,
          stored: () => (this.waiting.delete(reject), resolve()),
        });
      });
    });
  }

  private open(): Committer {
    const committer = new Committer(this.store, 'push', this.id ? [[this.id]] : [], this.onBatch);
    committer.failed.addEventListener('abort', () => {
      this.committer = undefined;
      for (const reject of this.waiting) reject(committer.failed.reason);
      this.waiting.clear();
    });
    return committer;
  }
}

export const storeOrRefuse = (inbox: Inbox, events: Events, records?: RecordChanges): Promise<void> =>
  inbox.put({ ...events, positions: new Map(), records }).catch((error: unknown) => {
    throw new Refused(503, `Events cannot be stored now: ${causeOf(error)}.`, 5);
  });

export const joinEvents = (parts: Events[]): Events => ({
  chunks: parts.flatMap(({ chunks }) => chunks),
  rejected: parts.flatMap(({ rejected }) => rejected),
  declared: parts.some(({ declared }) => declared)
    ? (Object.assign({}, ...parts.map(({ declared }) => declared)) as Declared)
    : undefined,
});
