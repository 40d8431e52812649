import { gatherServerRecords } from './migration/server-records.ts';
import type { Store } from './store.ts';

export interface StoreSettings {
  /** A ClickHouse address. Without it, the store is the embedded one. */
  store?: string;
  /** The data folder, and others in which Parquet files may be queried. */
  data: string;
  readable?: string[];
  /** The memory for the whole process, in bytes. */
  memory?: number;
  /** The stream that comes first in the configuration. The upgrade of dashboards waits for a start that gives it. */
  firstStream?: string;
  /** Hears how an upgrade of the stored data is getting on. */
  inform?(message: string): void;
}

/** Neither engine is loaded unless it is chosen. */
export async function openStore({
  store: url,
  data,
  readable,
  memory,
  firstStream,
  inform,
}: StoreSettings): Promise<Store> {
  const store = url
    ? await (await import('./clickhouse/open.ts')).openClickHouse(url, process.env, inform)
    : await (await import('./duckdb/open.ts')).openDuckDb(data, readable, { memory, inform });
  try {
    if (firstStream) await gatherServerRecords(store, firstStream);
    return store;
  } catch (error) {
    await store.close();
    throw error;
  }
}
