import type { DuckDBConnection } from '@duckdb/node-api';
import type { ColumnType } from '../../../shared/columns.ts';
import type { Identity } from '../../events/batch.ts';
import { nameFor, widen, type StoredColumn } from '../schema.ts';
import { KEPT_REJECTIONS } from '../store.ts';
import { splitSql, valueSql, type Pack } from './pack.ts';
import { withoutRepeats } from './repeats.ts';
import { asText, instant, quoted, SEQUENCE, SQL_TYPES } from './sql.ts';
import { HEAD, tableOf, type StreamState } from './state.ts';
import type { Pending } from './writer.ts';

/** Adds and widens columns to fit what is pending. Returns the same array if nothing had to change. */
async function fitColumns(
  db: DuckDBConnection,
  state: StreamState,
  pending: Pending,
): Promise<StoredColumn[]> {
  const filled = new Map<string, ColumnType>();
  for (const [field, { type }] of pending.pack.columns) if (field !== 'time') filled.set(field, type);
  const columns = new Map(state.columns.map((column) => [column.field, column]));
  let changed = false;
  for (const [field, wanted] of [...pending.declared, ...filled]) {
    const old = columns.get(field);
    const type = widen(old?.type, wanted);
    if (old?.type === type && (old.filled || !filled.has(field))) continue;
    const name = old?.name ?? nameFor(field, [SEQUENCE, ...[...columns.values()].map(({ name }) => name)]);
    const alter = `ALTER TABLE ${tableOf(state)}`;
    if (!old) await db.run(`${alter} ADD COLUMN ${quoted(name)} ${SQL_TYPES[type]}`);
    else if (SQL_TYPES[old.type] !== SQL_TYPES[type]) {
      const using = type === 'text' ? asText(quoted(name), old.type) : quoted(name);
      await db.run(`${alter} ALTER COLUMN ${quoted(name)} TYPE ${SQL_TYPES[type]} USING ${using}`);
    }
    columns.set(field, { field, name, type, filled: filled.has(field) || Boolean(old?.filled) });
    changed = true;
  }
  return changed ? [...columns.values()] : state.columns;
}

/** Returns how many rows were not repeats. */
async function insertRows(
  db: DuckDBConnection,
  state: StreamState,
  pack: Pack,
  identities: Identity[],
): Promise<number> {
  const used = state.columns.flatMap((column, index) => {
    const packed = pack.columns.get(column.field);
    return packed ? { ...column, slot: `c${index}`, packed } : [];
  });

  await db.run(
    `CREATE TEMP TABLE segments (first BIGINT, size BIGINT, first_time BIGINT, ${used.map(({ slot }) => `${slot} BLOB`)})`,
  );
  const appender = await db.createAppender('segments');
  let first = state.head + 1;
  for (const { size, firstTime, texts } of pack.segments) {
    for (const number of [first, size, firstTime]) appender.appendBigInt(BigInt(number));
    for (const { field } of used) {
      if (texts.has(field)) appender.appendBlob(texts.get(field)!);
      else appender.appendNull();
    }
    appender.endRow();
    first += size;
  }
  appender.closeSync();
  pack.slabs.release();

  const values = used.map(({ field, slot, packed, type }) =>
    field === 'time'
      ? `epoch_ms(first_time + ${slot}::BIGINT)`
      : `${valueSql(slot, packed.escaped)}::${SQL_TYPES[type]}`,
  );
  const pieces = used.map(({ slot }) => `${splitSql(slot)} AS ${slot}`);
  const names = used.map(({ name }) => quoted(name));
  const rows = `
    SELECT sequence AS ${SEQUENCE}, ${values.map((value, index) => `${value} AS ${names[index]}`)}
    FROM (SELECT unnest(range(first, first + size)) AS sequence, first_time, ${pieces} FROM segments)`;
  const applying = identities.filter(
    ([first, second]) => pack.columns.has(first!) && pack.columns.has(second ?? first!),
  );
  const source = applying.length > 0 ? await withoutRepeats(db, state, rows, applying) : rows;
  const { rowsChanged } = await db.run(`INSERT INTO ${tableOf(state)} BY NAME ${source}`);
  await db.run('DROP TABLE segments; DROP TABLE IF EXISTS temp.fresh');
  return rowsChanged;
}

async function putRecords(
  db: DuckDBConnection,
  { id }: StreamState,
  kind: string,
  changes: Pending['positions'],
) {
  const pairs = [...changes].map(([key, value]) => [key, JSON.stringify(value)]);
  await db.run(
    `INSERT OR REPLACE INTO store.records
     SELECT ${id}, $1::VARCHAR, pair[1], pair[2] FROM (SELECT unnest(from_json($2::VARCHAR, '[["VARCHAR"]]')) AS pair)`,
    [kind, JSON.stringify(pairs)],
  );
  if (pairs.some(([, value]) => value === 'null'))
    await db.run(`DELETE FROM store.records WHERE value = 'null'`);
}

async function insertRejections(db: DuckDBConnection, state: StreamState, pending: Pending): Promise<void> {
  const appender = await db.createAppender('rejections', 'store');
  for (const [index, { origin, line, reason, text }] of pending.rejected.entries()) {
    appender.appendInteger(state.id);
    appender.appendBigInt(BigInt(state.rejected + index + 1));
    appender.appendVarchar(origin);
    appender.appendBigInt(BigInt(line));
    appender.appendVarchar(reason);
    appender.appendVarchar(text.replaceAll('\0', '\ufffd'));
    appender.endRow();
  }
  appender.closeSync();
}

/** Writes rows, rejections and positions, within a transaction. Resolves to the state once that commits. */
export async function commit(
  db: DuckDBConnection,
  before: StreamState,
  source: string,
  pending: Pending,
  identities: Identity[],
) {
  const state = { ...before, columns: await fitColumns(db, before, pending) };
  const { pack } = pending;
  const added = pack.size > 0 ? await insertRows(db, state, pack, identities) : 0;
  if (pending.rejected.length > 0) await insertRejections(db, state, pending);
  if (pending.positions.size > 0) await putRecords(db, state, source, pending.positions);
  state.head += added;
  state.events += added;
  state.rejected += pending.rejected.length;
  if (state.columns !== before.columns) {
    await db.run(`UPDATE store.streams SET columns = $1 WHERE id = ${state.id}`, [
      JSON.stringify(state.columns),
    ]);
  }
  return state;
}

/** Removes events and rejections as `StreamStore.prune` says, within a transaction. */
export async function prune(
  db: DuckDBConnection,
  state: StreamState,
  before: number,
  through: number,
): Promise<StreamState> {
  await db.run(
    `DELETE FROM store.rejections WHERE stream = ${state.id} AND number <= ${state.rejected - KEPT_REJECTIONS}`,
  );
  const { rowsChanged } = await db.run(
    `DELETE FROM ${tableOf(state)} WHERE "time" < ${instant(before)} AND ${SEQUENCE} <= ${through}`,
  );
  if (rowsChanged === 0) return state;
  await putRecords(db, state, HEAD.kind, new Map([[HEAD.key, state.head]]));
  return { ...state, events: state.events - rowsChanged, columns: [...state.columns] };
}
