import { SERVER_STREAM } from '../collection.ts';
import type { Store } from '../store.ts';
import { addressDeliveries, type TargetsFor } from './deliveries.ts';
import { moveServerRecords } from './server-records.ts';

const FINISHED = { kind: 'store/gathered', key: 'done' };

/** What the last steps of an upgrade need from the configuration. */
export interface Configured {
  /** Of two dashboards with one name, the one in this stream keeps it. */
  firstStream: string;
  targetsFor: TargetsFor;
}

/** Runs the steps that need the configuration, once for a store. */
export async function finishUpgrade(store: Store, { firstStream, targetsFor }: Configured): Promise<void> {
  const server = await store.stream(SERVER_STREAM);
  if ((await server.records(FINISHED.kind)).has(FINISHED.key)) return;

  const names = (await store.names()).filter((name) => name !== SERVER_STREAM);
  for (const name of names.sort((a, b) => Number(b === firstStream) - Number(a === firstStream))) {
    const stream = await store.stream(name);
    await moveServerRecords(stream, server);
    await addressDeliveries(stream, targetsFor);
  }
  await server.putRecords(FINISHED.kind, new Map([[FINISHED.key, true]]));
}
