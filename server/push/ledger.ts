// What a receiver stores about one sender: how many deliveries it has made, and its place in each file.

import { hash } from 'node:crypto';
import type { Json } from '../../shared/columns.ts';
import { DAY } from '../../shared/time.ts';
import type { Positions, RecordChanges } from '../events/batch.ts';
import type { StreamStore } from '../store/store.ts';
import type { SenderName } from './wire.ts';

const PREFIX = 'sender ';
export const POSITIONS = 'positions';
/** A pipe cannot be sent again, so its ledger serves only to repeat a delivery whose answer was lost. */
const PIPE_KEPT = 7 * DAY;

export const shortHash = (...parts: unknown[]): string => hash('sha256', JSON.stringify(parts)).slice(0, 16);

export const ledgerId = ({ source, paths, companion }: SenderName): string =>
  PREFIX + shortHash(source, paths, companion);

const isLedgerId = (name: string): boolean => /^sender [\da-f]{16}$/.test(name);

/** A ledger as it was when it was opened. It lies in the stream that has its events, and commits with them. */
export class Ledger {
  private constructor(
    readonly id: string,
    readonly store: StreamStore,
    private readonly head: Positions,
  ) {}

  static async open(id: string, store: StreamStore): Promise<Ledger> {
    return new Ledger(id, store, await store.records(id));
  }

  /** The number of its last delivery. */
  get sequence(): number {
    return Number(this.head.get('sequence') ?? 0);
  }

  /** When its sender was last heard from, to within a day. */
  get heardAt(): number {
    return Number(this.head.get('at'));
  }

  records(kind: string): Promise<Positions> {
    return this.store.records(`${this.id} ${kind}`);
  }

  /** What commits with its next delivery. */
  changes(records: [kind: string, changes: [string, Json][]][], at: number): RecordChanges {
    return new Map([
      [this.id, new Map(Object.entries({ sequence: this.sequence + 1, at }))],
      ...records.map(([kind, changes]): [string, Positions] => [`${this.id} ${kind}`, new Map(changes)]),
    ]);
  }

  /** Keeps a quiet sender's ledger from expiring. */
  async touch(now: number): Promise<void> {
    if (this.sequence > 0 && now - this.heardAt > DAY)
      await this.store.putRecords(this.id, new Map([['at', now]]));
  }
}

/** A ledger with places in files never expires: however long its sender is away, those files must not count twice. */
export async function expiredPipes(store: StreamStore, now: number): Promise<RecordChanges> {
  const kinds = new Set(await store.kinds(PREFIX));
  const changes = new Map<string, Positions>();
  for (const id of kinds) {
    if (!isLedgerId(id) || kinds.has(`${id} ${POSITIONS}`)) continue;
    const { heardAt } = await Ledger.open(id, store);
    if (now - heardAt > PIPE_KEPT) changes.set(id, new Map(Object.entries({ sequence: null, at: null })));
  }
  return changes;
}
