// What the tables that follow from a stream's events share.

import { setTimeout as sleep } from 'node:timers/promises';
import type { DuckDBConnection } from '@duckdb/node-api';

export async function tablesNamed(db: DuckDBConnection, prefix: string): Promise<string[]> {
  const found = await db.runAndReadAll(
    `SELECT 'store.' || table_name FROM duckdb_tables() WHERE database_name = current_database() AND starts_with(table_name, '${prefix}')`,
  );
  return found.getRowsJS().flat() as string[];
}

/** Rests between steps, so that intake goes on. If one fails, the store is closed or its disk is full, and the next commit tries again. */
export async function inSteps(isDue: () => unknown, step: () => Promise<void>): Promise<void> {
  while (isDue()) {
    const began = performance.now();
    await step();
    await sleep((performance.now() - began) / 2, undefined, { ref: false });
  }
}
