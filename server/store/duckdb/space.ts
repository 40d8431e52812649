import { rename, rm, stat } from 'node:fs/promises';
import type { DuckDBConnection } from '@duckdb/node-api';
import type { StreamStore, Usage } from '../store.ts';
import type { Connections } from './connections.ts';
import { literal, SEQUENCE } from './sql.ts';
import { RECORDS_COLUMNS, tableOf, type StreamState } from './state.ts';

/** Two row groups. */
const ROWS_PER_MOVE = 245_760;

const SMALL_BYTES = 128e6;
const BALLAST = 'main.ballast';

/** A crash may have left it. */
export const dropBallast = (db: DuckDBConnection) => db.run(`DROP TABLE IF EXISTS ${BALLAST}`);

const tablesIn = async (db: DuckDBConnection): Promise<string[]> =>
  (
    await db.runAndReadAll(
      `SELECT table_name FROM duckdb_tables() WHERE database_name = current_database() AND schema_name = 'store'`,
    )
  )
    .getRowsJS()
    .flat() as string[];

async function createFrom(db: DuckDBConnection, table: string, source: string): Promise<void> {
  if (!table.endsWith('.records')) return void (await db.run(`CREATE TABLE ${table} AS FROM ${source}`));
  await db.run(`CREATE TABLE ${table} ${RECORDS_COLUMNS}`);
  await db.run(`INSERT INTO ${table} FROM ${source}`);
}

async function blocksOf(db: DuckDBConnection): Promise<Usage> {
  const result = await db.runAndReadAll(`
    SELECT (total_blocks * block_size)::DOUBLE, (used_blocks * block_size)::DOUBLE
    FROM pragma_database_size() WHERE database_name = current_database()`);
  const [bytes = 0, used = 0] = result.getRowsJS()[0] as number[];
  return { bytes, used };
}

export async function usageOf(connections: Connections, file: string, limit: number): Promise<Usage> {
  const measure = async () => ({
    ...(await connections.read(blocksOf)),
    log: (await stat(`${file}.wal`).catch(() => undefined))?.size,
  });
  const usage = await measure();
  if (!usage.log || usage.used + usage.log <= limit) return usage;
  await connections.checkpoint();
  return measure();
}

/** Writes a table's rows again, all of them or those `where` holds. */
async function rewrite(db: DuckDBConnection, name: string, where = 'true'): Promise<void> {
  const table = `store.${name}`;
  if (name.startsWith('events_')) {
    // DuckDB's own `rowid` could tell the copies apart, but a field of that name would hide it.
    await db.run(`CREATE TEMP TABLE moved AS FROM ${table} WHERE ${where} ORDER BY ${SEQUENCE}`);
    await db.run(`DELETE FROM ${table} WHERE ${where}`);
    await db.run(`INSERT INTO ${table} FROM moved; DROP TABLE moved`);
    return;
  }
  await db.run(`CREATE TEMP TABLE moved AS FROM ${table}`);
  await db.run(`DROP TABLE ${table}`);
  await createFrom(db, table, 'moved');
  await db.run('DROP TABLE moved');
}

/** DuckDB keeps deleted rows until their whole row group is gone, which few long lines never fill. */
export const rewriteRejections = (connections: Connections): Promise<void> =>
  connections.transact((db) => rewrite(db, 'rejections'));

/** By the blocks that each table has. Long texts lie in further blocks, which DuckDB lists apart. */
export async function weigh(db: DuckDBConnection, state: StreamState): ReturnType<StreamStore['weigh']> {
  const bytesOf = (table: string) => `(
    SELECT count(DISTINCT block) * (SELECT block_size FROM pragma_database_size() WHERE database_name = current_database())
    FROM (SELECT unnest(list_append(additional_block_ids, block_id)) AS block FROM pragma_storage_info('${table}')) WHERE block >= 0)::DOUBLE`;
  const length = 'strlen(text) + strlen(reason) + strlen(origin)';
  const result = await db.runAndReadAll(`
    SELECT ${bytesOf(tableOf(state))}, ${bytesOf('store.rejections')} * coalesce(sum(${length}) FILTER (stream = ${state.id}) / sum(${length}), 0),
      count(*) FILTER (stream = ${state.id})::DOUBLE
    FROM store.rejections`);
  const [events = 0, rejections = 0, heldRejections = 0] = result.getRowsJS()[0] as number[];
  return { events: state.events > 0 ? events : 0, rejections, heldRejections };
}

/** A checkpoint frees what the one before has written, and cannot use that room itself. */
async function settle(connections: Connections): Promise<void> {
  for (let round = 0; round < 3; round++) {
    await connections.write((db) => db.run('UPDATE store.format SET version = version'));
    await connections.checkpoint();
  }
}

/** A few rows at a time: that needs next to no room, and intake goes on in between. */
async function moveDown(connections: Connections, signal?: AbortSignal, onlyEvents?: string): Promise<void> {
  for (const name of await connections.read(tablesIn)) {
    if (!name.startsWith('events_')) {
      await connections.transact((db) => rewrite(db, name));
      continue;
    }
    if (onlyEvents && onlyEvents !== `store.${name}`) continue;
    const ends = await connections.read((db) =>
      db.runAndReadAll(`SELECT min(${SEQUENCE})::DOUBLE, max(${SEQUENCE})::DOUBLE FROM store.${name}`),
    );
    const [first, last] = ends.getRowsJS()[0] as [number | null, number];
    for (let from = first ?? Infinity; from <= last && !signal?.aborted; from += ROWS_PER_MOVE) {
      const some = `${SEQUENCE} BETWEEN ${from} AND ${Math.min(last, from + ROWS_PER_MOVE - 1)}`;
      await connections.transact((db) => rewrite(db, name, some));
      await connections.checkpoint();
    }
  }
  await settle(connections);
}

async function fillGaps(connections: Connections, bytes: number): Promise<void> {
  await connections.write((db) =>
    db.run(`CREATE TABLE ${BALLAST} AS SELECT hash(range) FROM range(${Math.ceil(bytes / 8)})`),
  );
  await connections.checkpoint();
}

/** A deleted row stays in its block, and a free block keeps its bytes. So the rows are moved, and the gaps written over. */
export async function scrub(connections: Connections, events: string): Promise<void> {
  await connections.checkpoint();
  await moveDown(connections, undefined, events);
  const { bytes, used } = await connections.read(blocksOf);
  await fillGaps(connections, bytes - used + 1e6).finally(() => connections.write(dropBallast));
  await settle(connections);
}

/**
 * Puts all rows past the end of the file, by filling its gaps with a table of ballast meanwhile. The plain way, a copy into
 * a new file, needs the store closed to every query.
 */
async function moveUp(connections: Connections, gaps: number): Promise<void> {
  await fillGaps(connections, gaps);
  try {
    await connections.transact(async (db) => {
      for (const name of await tablesIn(db)) await rewrite(db, name);
    });
    await connections.checkpoint();
  } finally {
    await connections.write(dropBallast);
  }
  await settle(connections);
}

/** DuckDB fills the lowest free blocks first, and gives back only those at the end of its file. */
export async function compact(connections: Connections, signal: AbortSignal): Promise<void> {
  await moveDown(connections, signal);
  // Gaps that are smaller than one move stay. In a small store those are much of the file.
  const { bytes, used } = await connections.read(blocksOf);
  if (signal.aborted || used > SMALL_BYTES || used > 0.85 * bytes) return;
  await moveUp(connections, bytes - used);
  await moveDown(connections, signal);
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
      for (const sql of ['BEGIN', 'CREATE SCHEMA backup.store']) await db.run(sql);
      for (const name of await tablesIn(db)) await createFrom(db, `backup.store.${name}`, `store.${name}`);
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
