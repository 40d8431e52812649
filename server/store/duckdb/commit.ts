import type { DuckDBConnection } from '@duckdb/node-api';
import type { Rejection } from '../../../shared/api/sources.ts';
import { ROUTE, type ColumnType, type Json } from '../../../shared/columns.ts';
import type { Meaning } from '../../../shared/roles.ts';
import { recordChangesOf, type Batch, type Identity, type RecordChanges } from '../../events/batch.ts';
import { columnOf, SEPARATOR, SEPARATOR_BYTE, type Chunk } from '../../events/chunk.ts';
import { widen } from '../../events/row.ts';
import { MEANING, withMeaning } from '../meaning.ts';
import { nameFor, type StoredColumn } from '../schema.ts';
import { insertChunks } from './insert.ts';
import { asText, DUCKDB, quoted, SEQUENCE, SQL_TYPES } from './sql.ts';
import { HEAD, tableOf, type StreamState } from './state.ts';

/** Adds and widens columns to fit the batches. Returns the same array if nothing had to change. */
async function fitColumns(
  db: DuckDBConnection,
  state: StreamState,
  batches: Batch[],
): Promise<StoredColumn[]> {
  const filled = new Map<string, ColumnType>();
  for (const { chunks } of batches)
    for (const { columns } of chunks)
      for (const { field, type } of columns) filled.set(field, widen(filled.get(field), type));
  const declared = batches.flatMap(({ declared = {} }) => Object.entries(declared));
  const columns = new Map(state.columns.map((column) => [column.field, column]));
  let changed = false;
  for (const [field, wanted] of [...declared, ...filled]) {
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
    columns.set(field, { ...old, field, name, type, filled: filled.has(field) || Boolean(old?.filled) });
    changed = true;
  }
  return changed ? [...columns.values()] : state.columns;
}

export async function readRecords(
  db: DuckDBConnection,
  stream: number,
  kind: string,
): Promise<ReadonlyMap<string, Json>> {
  const result = await db.run(`SELECT key, value FROM store.records WHERE stream = ${stream} AND kind = $1`, [
    kind,
  ]);
  const rows = (await result.getRowsJS()) as [string, string][];
  return new Map(rows.map(([key, value]) => [key, JSON.parse(value) as Json]));
}

async function putRecords(db: DuckDBConnection, { id }: StreamState, kinds: RecordChanges): Promise<void> {
  const rows = [...kinds].flatMap(([kind, changes]) =>
    [...changes].map(([key, value]) => [kind, key, JSON.stringify(value)]),
  );
  if (rows.length === 0) return;
  // Most commits only move one position, which an UPDATE does in a fifth of the time.
  if (rows.length === 1 && rows[0]![2] !== 'null') {
    const [kind, key, value] = rows[0]!.map(DUCKDB.literal);
    const update = `UPDATE store.records SET value = ${value} WHERE stream = ${id} AND kind = ${kind} AND key = ${key}`;
    if ((await db.run(update)).rowsChanged > 0) return;
  }
  await db.run(
    `INSERT OR REPLACE INTO store.records
     SELECT ${id}, item[1], item[2], item[3] FROM (SELECT unnest(from_json($1::VARCHAR, '[["VARCHAR"]]')) AS item)`,
    [JSON.stringify(rows)],
  );
  if (rows.some(([, , value]) => value === 'null'))
    await db.run(`DELETE FROM store.records WHERE value = 'null'`);
}

async function insertRejections(
  db: DuckDBConnection,
  state: StreamState,
  rejected: Rejection[],
): Promise<void> {
  const appender = await db.createAppender('rejections', 'store');
  for (const [index, { origin, line, reason, text }] of rejected.entries()) {
    appender.appendInteger(state.id);
    appender.appendBigInt(BigInt(state.rejected + index + 1));
    appender.appendVarchar(origin);
    appender.appendBigInt(BigInt(line));
    appender.appendVarchar(reason.replaceAll('\0', '\ufffd'));
    appender.appendVarchar(text.replaceAll('\0', '\ufffd'));
    appender.endRow();
  }
  appender.closeSync();
}

function mayLackRoute(chunk: Chunk): boolean {
  const { text } = columnOf(chunk, ROUTE) ?? {};
  const hasGap =
    !text?.length ||
    text[0] === SEPARATOR_BYTE ||
    text.at(-1) === SEPARATOR_BYTE ||
    text.includes(SEPARATOR + SEPARATOR);
  return hasGap && columnOf(chunk, 'path') !== undefined;
}

/** Whether an event after this number has a path and no route. */
export async function lacksRoutes(
  db: DuckDBConnection,
  { id, columns }: Pick<StreamState, 'id' | 'columns'>,
  after = 0,
): Promise<boolean> {
  const has = (wanted: string) => columns.some(({ name }) => name === wanted);
  if (!has('path')) return false;
  const tests = `${SEQUENCE} > ${after} AND "path" IS NOT NULL${has(ROUTE) ? ` AND ${ROUTE} IS NULL` : ''}`;
  return (await db.run(`SELECT 1 FROM ${tableOf({ id })} WHERE ${tests} LIMIT 1`)).rowCount > 0;
}

/** Writes the rows, rejections and positions of fitted batches, within a transaction. Resolves to the state once that commits. */
export async function commit(
  db: DuckDBConnection,
  before: StreamState,
  source: string,
  batches: Batch[],
  identities: Identity[],
) {
  const [chunks, rejected] = [
    batches.flatMap((batch) => batch.chunks),
    batches.flatMap((batch) => batch.rejected),
  ];
  const state = { ...before, columns: await fitColumns(db, before, batches) };
  const added = chunks.length > 0 ? await insertChunks(db, state, chunks, identities) : 0;
  if (rejected.length > 0) await insertRejections(db, state, rejected);
  const records = recordChangesOf(source, batches);
  await putRecords(db, state, records);
  if (records.has(MEANING)) state.columns = withMeaning(state.columns, records.get(MEANING) as Meaning);

  if (!state.lacksRoutes && chunks.some(mayLackRoute) && (await lacksRoutes(db, state, before.head)))
    Object.assign(state, { lacksRoutes: true, columns: [...state.columns] });

  state.head += added;
  state.events += added;
  state.rejected += rejected.length;
  if (state.columns !== before.columns) await saveColumns(db, state);
  return state;
}

export async function saveColumns(db: DuckDBConnection, { id, columns }: StreamState): Promise<void> {
  await db.run(`UPDATE store.streams SET columns = $1 WHERE id = ${id}`, [
    JSON.stringify(columns, ['field', 'name', 'type', 'filled']),
  ]);
}

/** Removes the events for which the SQL `where` holds, within a transaction. */
export async function removeEvents(
  db: DuckDBConnection,
  state: StreamState,
  where: string,
): Promise<StreamState> {
  const { rowsChanged } = await db.run(`DELETE FROM ${tableOf(state)} WHERE ${where}`);
  if (rowsChanged === 0) return state;
  await putRecords(db, state, new Map([[HEAD.kind, new Map([[HEAD.key, state.head]])]]));
  return { ...state, events: state.events - rowsChanged, columns: [...state.columns] };
}
