import { stat, statfs } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { DuckDBConnection } from '@duckdb/node-api';
import { short } from '../../../shared/numbers.ts';
import { FILE_NUMBER } from '../../events/batch.ts';
import { UserError } from '../../runtime/errors.ts';
import { firstStepFor, FORMAT_VERSION, PENDING } from '../migration/migrate.ts';
import {
  isWidenedStatus,
  mayBeWidened,
  RECORD_HASH,
  type Format1Table,
} from '../migration/format-1/table.ts';
import { nameFor, type StoredColumn } from '../schema.ts';
import { saveColumns } from './commit.ts';
import type { Connections } from './connections.ts';
import { quoted, SEQUENCE } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';
import type { DuckStream } from './stream.ts';

/** From format 1, the digests take about as much room as the hashes that they replace, which are up to a quarter of a store. */
const ROOM_SHARE = 0.3;
const MIN_ROOM = 8 * 2 ** 20;

async function repairStatus(db: DuckDBConnection, before: StreamState): Promise<StreamState> {
  if (!mayBeWidened(before.columns)) return before;
  const table = tableOf(before);
  const numberIn = (name: string) =>
    `CASE WHEN regexp_matches(${name}, '^[0-9]{1,15}$') THEN ${name}::BIGINT END`;
  const counts = await db.runAndReadAll(
    `SELECT count(status)::DOUBLE, count(*) FILTER (${numberIn('status')} BETWEEN 100 AND 599)::DOUBLE FROM ${table}`,
  );
  if (!isWidenedStatus(...(counts.getRowsJS()[0] as [number, number]))) return before;

  const extra = before.columns.find(({ field }) => field === 'extra_status');
  const name =
    extra?.name ?? nameFor('extra_status', [SEQUENCE, ...before.columns.map((column) => column.name)]);
  const added: StoredColumn = { field: 'extra_status', name, type: 'text', filled: true };
  const columns = before.columns.map((column) =>
    column.name === 'status' ? { ...column, type: 'integer' as const } : column === extra ? added : column,
  );
  const state = { ...before, columns: extra ? columns : [...columns, added] };
  if (!extra) await db.run(`ALTER TABLE ${table} ADD COLUMN ${quoted(name)} VARCHAR`);
  await db.run(
    `ALTER TABLE ${table} ALTER ${quoted(name)} TYPE VARCHAR USING coalesce(CASE WHEN ${numberIn('status')} IS NULL THEN status END, ${quoted(name)}::VARCHAR)`,
  );
  await db.run(`ALTER TABLE ${table} ALTER status TYPE BIGINT USING ${numberIn('status')}`);
  await saveColumns(db, state);
  return state;
}

/** Raises the format version, so that no earlier release opens the store again, and notes that each stream is to be migrated, unless it is already. */
export async function beginMigration(db: DuckDBConnection, file: string, format: number): Promise<void> {
  const [{ size }, { bavail, bsize }] = await Promise.all([stat(file), statfs(file)]);
  const needed = (format === 1 ? Math.ceil(size * ROOM_SHARE) : 0) + MIN_ROOM;
  if (bavail * bsize < needed)
    throw new UserError(
      `The data in ${dirname(file)} has to be upgraded, which takes ${short(needed, 'bytes')} of free disk, and there is ${short(bavail * bsize, 'bytes')}. Nothing has been changed: make room, and start again.`,
    );
  await db.run(`
    BEGIN;
    INSERT OR IGNORE INTO store.records SELECT id, '${PENDING.kind}', '${PENDING.key}', '${firstStepFor(format)}' FROM store.streams;
    UPDATE store.format SET version = ${FORMAT_VERSION};
    COMMIT`);
}

export function format1Table(stream: DuckStream, connections: Connections): Format1Table {
  const table = tableOf(stream.state);
  const rows = async (sql: string) =>
    (await connections.read(async (db) => (await db.run(sql)).getRowsJS())) as number[][];
  const change = (alter: (db: DuckDBConnection, state: StreamState) => Promise<StreamState>) =>
    connections.transact(
      (db) => alter(db, stream.state),
      (state) => stream.become(state),
    );
  return {
    repairStatus: () => change(repairStatus),
    async countByFile() {
      const counts = await rows(
        `SELECT ${stream.hidden(FILE_NUMBER)}::DOUBLE, count(*)::DOUBLE FROM ${table} GROUP BY 1`,
      );
      return new Map(counts as [number, number][]);
    },
    async hashesOf(file, limit) {
      const [hash, number] = [stream.hidden(RECORD_HASH), stream.hidden(FILE_NUMBER)];
      const sql = `SELECT ${hash}::DOUBLE FROM ${table} WHERE ${number} = ${file} AND ${hash} IS NOT NULL`;
      const [hashes = []] = await connections.read(async (db) => (await db.run(sql)).getColumnsJS());
      return (hashes as number[]).slice(-limit);
    },
    dropField: (field) =>
      change(async (db, before) => {
        const column = before.columns.find((column) => column.field === field);
        if (!column) return before;
        const state = { ...before, columns: before.columns.filter((other) => other !== column) };
        await db.run(`ALTER TABLE ${table} DROP COLUMN ${quoted(column.name)}`);
        await saveColumns(db, state);
        return state;
      }),
  };
}
