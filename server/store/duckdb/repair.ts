import type { DuckDBConnection } from '@duckdb/node-api';
import { isWidenedStatus, mayBeWidened, nameFor, type StoredColumn } from '../schema.ts';
import { saveColumns } from './commit.ts';
import { quoted, SEQUENCE } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';

/** Makes numbers again of a `status` that an odd value has turned into text. Odd values move to `extra_status`. */
export async function repairStatus(db: DuckDBConnection, before: StreamState): Promise<StreamState> {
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
  await db.run('BEGIN');
  try {
    if (!extra) await db.run(`ALTER TABLE ${table} ADD COLUMN ${quoted(name)} VARCHAR`);
    await db.run(
      `ALTER TABLE ${table} ALTER ${quoted(name)} TYPE VARCHAR USING coalesce(CASE WHEN ${numberIn('status')} IS NULL THEN status END, ${quoted(name)}::VARCHAR)`,
    );
    await db.run(`ALTER TABLE ${table} ALTER status TYPE BIGINT USING ${numberIn('status')}`);
    await saveColumns(db, state);
    await db.run('COMMIT');
  } catch (error) {
    await db.run('ROLLBACK').catch(() => {});
    throw error;
  }
  return state;
}
