import type { Store } from './store.ts';

export interface StoreSettings {
  /** A ClickHouse address. Without it, the store is the embedded one. */
  store?: string;
  /** The data folder, and others in which Parquet files may be queried. */
  data: string;
  readable?: string[];
  /** The memory for the whole process, in bytes. */
  memory?: number;
  /** Hears how an upgrade of the stored data is getting on. */
  inform?(message: string): void;
}

/** Neither engine is loaded unless it is chosen. */
export async function openStore({ store, data, readable, memory, inform }: StoreSettings): Promise<Store> {
  if (store) return (await import('./clickhouse/open.ts')).openClickHouse(store, process.env, inform);
  return (await import('./duckdb/open.ts')).openDuckDb(data, readable, { memory, inform });
}
