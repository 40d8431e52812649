import { finishUpgrade, type Configured } from './migration/finish.ts';
import type { Store } from './store.ts';

export interface StoreSettings {
  /** A ClickHouse address. Without it, the store is the embedded one. */
  store?: string;
  /** The data folder, and others in which Parquet files may be queried. */
  data: string;
  readable?: string[];
  /** The memory for the whole process, in bytes. */
  memory?: number;
  /** The last steps of an upgrade wait for a start that gives this. */
  configured?: Configured;
  /** Hears how an upgrade of the stored data is getting on. */
  inform?(message: string): void;
}

/** Neither engine is loaded unless it is chosen. */
export async function openStore({
  store: url,
  data,
  readable,
  memory,
  configured,
  inform,
}: StoreSettings): Promise<Store> {
  const store = url
    ? await (await import('./clickhouse/open.ts')).openClickHouse(url, process.env, inform)
    : await (await import('./duckdb/open.ts')).openDuckDb(data, readable, { memory, inform });
  try {
    if (configured) await finishUpgrade(store, configured);
    return store;
  } catch (error) {
    await store.close();
    throw error;
  }
}
