// `Idempotency-Key`: what has been pushed with one lately, and what the answer was.

import { hash } from 'node:crypto';
import { DAY } from '../../shared/time.ts';
import type { RecordChanges } from '../events/batch.ts';
import type { StreamStore } from '../store/store.ts';

const KEPT = DAY;
const PREFIX = 'pushed ';

export type Receipt = { events: number; rejected: number; reason?: string };

type Pushed = { at: number; receipt: Receipt };

const digestOf = (...parts: unknown[]): string => hash('sha256', JSON.stringify(parts));
/** Keys are spread over many kinds of record, since a kind is read whole. */
const kindOf = (digest: string): string => PREFIX + digest.slice(0, 3);
const read = (store: StreamStore, kind: string) =>
  store.records(kind) as Promise<ReadonlyMap<string, Pushed>>;

/** One body under one key. A body's requests and its other logs commit apart, so each such part is noted by itself. */
export class PushKey {
  /** Of the source and the key alone. Version 0.3 noted only this, and a retry may come after an upgrade. */
  readonly digest: string;
  private readonly body: string;

  constructor(source: string | undefined, key: string, body: Buffer) {
    [this.digest, this.body] = [digestOf(source, key), hash('sha256', body)];
  }

  /** The answer that the part has had, from whichever of these streams took it. */
  async receiptIn(stores: StreamStore[], part: string, now: number): Promise<Receipt | undefined> {
    for (const store of new Set(stores))
      for (const digest of [this.digestOf(part), this.digest]) {
        const pushed = (await read(store, kindOf(digest))).get(digest);
        if (pushed && now - pushed.at <= KEPT) return pushed.receipt;
      }
    return undefined;
  }

  /** What is to commit with the part's events. */
  records(part: string, receipt: Receipt, at: number): RecordChanges {
    const digest = this.digestOf(part);
    return new Map([[kindOf(digest), new Map([[digest, { at, receipt }]])]]);
  }

  private digestOf(part: string): string {
    return digestOf(this.digest, this.body, part);
  }
}

export async function expiredKeys(store: StreamStore, now: number): Promise<RecordChanges> {
  const changes = new Map<string, Map<string, null>>();
  for (const kind of await store.kinds(PREFIX)) {
    const old = [...(await read(store, kind))].filter(([, { at }]) => now - at > KEPT);
    if (old.length > 0) changes.set(kind, new Map(old.map(([digest]) => [digest, null])));
  }
  return changes;
}
