import { DAY, HOUR, MINUTE } from '../../shared/time.ts';
import { positionsOnly } from '../events/batch.ts';
import { pause } from '../runtime/timers.ts';
import type { StreamStore } from '../store/store.ts';
import { expiredKeys } from './keys.ts';
import { expiredPipes } from './ledger.ts';

/** Deletes what a stream remembers of pushes that can no longer be repeated. */
export async function expireRecords(store: StreamStore, now: number): Promise<void> {
  const records = new Map([...(await expiredKeys(store, now)), ...(await expiredPipes(store, now))]);
  if (records.size > 0) await store.append('push', [{ ...positionsOnly(new Map()), records }]);
  await store.purgeRecords?.(now - DAY);
}

export async function keepExpiring(store: StreamStore, signal: AbortSignal): Promise<void> {
  for (await pause(MINUTE, signal); !signal.aborted; await pause(HOUR, signal))
    // If it fails, the store is away, which the page says.
    await expireRecords(store, Date.now()).catch(() => {});
}
