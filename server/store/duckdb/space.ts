import { rename, rm } from 'node:fs/promises';
import type { DuckDBConnection } from '@duckdb/node-api';
import type { Usage } from '../store.ts';
import type { Connections } from './connections.ts';
import { literal, SEQUENCE } from './sql.ts';
import { RECORDS_TABLE } from './state.ts';

/** Two row groups. */
const ROWS_A_MOVE = 245_760;

const tablesIn = async (db: DuckDBConnection): Promise<string[]> =>
  (
    await db.runAndReadAll(
      `SELECT table_name FROM duckdb_tables() WHERE database_name = current_database() AND schema_name = 'store'`,
    )
  )
    .getRowsJS()
    .flat() as string[];

export async function usageOf(db: DuckDBConnection): Promise<Usage> {
  const result = await db.runAndReadAll(`
    SELECT (total_blocks * block_size)::DOUBLE, (used_blocks * block_size)::DOUBLE
    FROM pragma_database_size() WHERE database_name = current_database()`);
  const [bytes = 0, used = 0] = result.getRowsJS()[0] as number[];
  return { bytes, used };
}

/**
 * DuckDB fills the lowest free blocks first, and gives back only those at the end of its file. So the rows are moved
 * down, a few at a time: that needs next to no room, and intake goes on in between.
 */
export async function compact(connections: Connections, signal: AbortSignal): Promise<void> {
  for (const name of await connections.read(tablesIn)) {
    const order = name === 'rejections' ? 'number' : name.startsWith('events_') && SEQUENCE;
    if (!order) continue;
    const table = `store.${name}`;
    const ends = await connections.read((db) =>
      db.runAndReadAll(`SELECT min(${order})::DOUBLE, max(${order})::DOUBLE FROM ${table}`),
    );
    const [first, last] = ends.getRowsJS()[0] as [number | null, number];
    for (let from = first ?? Infinity; from <= last && !signal.aborted; from += ROWS_A_MOVE) {
      const some = `${table} WHERE ${order} BETWEEN ${from} AND ${Math.min(last, from + ROWS_A_MOVE - 1)}`;
      await connections.transact(async (db) => {
        const end = (await db.runAndReadAll(`SELECT coalesce(max(rowid), -1) FROM ${table}`)).value(0, 0);
        await db.run(`INSERT INTO ${table} FROM ${some}`);
        await db.run(`DELETE FROM ${some} AND rowid <= ${end}`);
      });
      await connections.write((db) => db.run('CHECKPOINT'));
    }
  }
}

/** Writes all that is committed at one moment to a new store file, while commits go on. */
export async function copyTo(connections: Connections, file: string): Promise<void> {
  const unfinished = `${file}.part`;
  const clear = () => Promise.all(['', '.wal'].map((ending) => rm(unfinished + ending, { force: true })));
  await clear();
  const db = await connections.fresh();
  try {
    await db.run(`ATTACH ${literal(unfinished)} AS backup`);
    try {
      for (const sql of ['BEGIN', 'CREATE SCHEMA backup.store', `CREATE TABLE backup.${RECORDS_TABLE}`])
        await db.run(sql);
      for (const name of await tablesIn(db)) {
        const into =
          name === 'records' ? 'INSERT INTO backup.store.records' : `CREATE TABLE backup.store.${name} AS`;
        await db.run(`${into} FROM store.${name}`);
      }
      for (const sql of ['COMMIT', 'CHECKPOINT backup']) await db.run(sql);
    } finally {
      await db.run('ROLLBACK').catch(() => {});
      await db.run('DETACH backup');
    }
    await rename(unfinished, file);
  } finally {
    connections.discard(db);
    await clear();
  }
}
