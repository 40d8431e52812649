import type { DuckDBConnection } from '@duckdb/node-api';
import type { StoredColumn } from '../schema.ts';

/** A stream's row in the catalogue. */
export interface StreamState {
  id: number;
  columns: StoredColumn[];
  events: number;
  rejected: number;
  /** The sequence number of the last row. */
  head: number;
  /** Whether some event has a path and no route, which queries must then derive. */
  lacksRoutes: boolean;
}

export const tableOf = ({ id }: { id: number }): string => `store.events_${id}`;

export const RECORDS_COLUMNS =
  '(stream INTEGER, kind VARCHAR, key VARCHAR, value VARCHAR, PRIMARY KEY (stream, kind, key))';
/** The record of a stream's head, for when the row that had that number has been pruned. */
export const HEAD = { kind: 'store/head', key: 'head' };

export async function tablesNamed(db: DuckDBConnection, prefix: string): Promise<string[]> {
  const found = await db.runAndReadAll(
    `SELECT 'store.' || table_name FROM duckdb_tables() WHERE database_name = current_database() AND starts_with(table_name, '${prefix}')`,
  );
  return found.getRowsJS().flat() as string[];
}
