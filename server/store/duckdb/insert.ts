import type { DuckDBConnection } from '@duckdb/node-api';
import type { Identity } from '../../events/batch.ts';
import { columnOf, countOf, SEPARATOR, sizeOf, type Chunk } from '../../events/chunk.ts';
import { ColumnBuilder } from '../../events/column-builder.ts';
import { withoutRepeats } from './repeats.ts';
import { DUCKDB, instant, quoted, SEQUENCE, SQL_TYPES } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';

const SLICE_BYTES = 3_000_000;
/** Up to this much, a statement with the values in it is quicker than the temporary table. */
const FEW = { rows: 30, bytes: 20_000 };

const offsets = new ColumnBuilder('time');

/** Times as differences from the first, which are much quicker to write out and to parse. */
function packTimes(times: Float64Array, first: number): Buffer {
  for (let row = 0; row < times.length; row++) offsets.setInteger(row, Math.round(times[row]! - first));
  return offsets.take(times.length).text;
}

/** The SQL that turns a piece of a packed column into its text, or NULL. */
function valueSql(piece: string, escaped: boolean): string {
  const plain = `nullif(${piece}, '')`;
  return escaped
    ? `(CASE WHEN starts_with(${piece}, chr(30)) THEN ${piece}[2:] ->> '$' ELSE ${plain} END)`
    : plain;
}

/**
 * Hands each chunk to DuckDB as one row of long texts, which it splits on its own threads. Handing over each value by
 * itself takes a native call apiece, and makes a whole import about twice as slow. Resolves to how many rows were new.
 */
async function insertSlice(
  db: DuckDBConnection,
  state: StreamState,
  chunks: Chunk[],
  identities: Identity[],
): Promise<number> {
  const escaped = new Map<string, boolean>();
  for (const { columns } of chunks)
    for (const column of columns)
      escaped.set(column.field, column.escaped || Boolean(escaped.get(column.field)));
  const used = state.columns
    .filter(({ field }) => escaped.has(field))
    .map((column, index) => ({ ...column, slot: `c${index}` }));
  const slots = ['offsets', ...used.map(({ slot }) => slot)];

  await db.run(
    `CREATE TEMP TABLE packed (first BIGINT, size BIGINT, first_time BIGINT, ${slots.map((slot) => `${slot} BLOB`)})`,
  );
  const appender = await db.createAppender('packed');
  let first = state.head + 1;
  for (const { times, columns } of chunks) {
    const [firstTime, texts] = [
      Math.round(times[0]!),
      new Map(columns.map(({ field, text }) => [field, text])),
    ];
    for (const number of [first, times.length, firstTime]) appender.appendBigInt(BigInt(number));
    appender.appendBlob(packTimes(times, firstTime));
    for (const { field } of used) {
      if (texts.has(field)) appender.appendBlob(texts.get(field)!);
      else appender.appendNull();
    }
    appender.endRow();
    first += times.length;
  }
  appender.closeSync();

  const values = used.map(
    ({ field, name, slot, type }) =>
      `${valueSql(`packed.${slot}`, escaped.get(field)!)}::${SQL_TYPES[type]} AS ${quoted(name)}`,
  );
  const rows = `
    SELECT packed.number AS ${SEQUENCE}, ${['epoch_ms(packed.first_time + packed.offsets::BIGINT) AS "time"', ...values]}
    FROM (SELECT unnest(range(first, first + size)) AS number, first_time, ${slots.map((slot) => `unnest(string_split(decode(${slot}), chr(31))) AS ${slot}`)} FROM packed) packed`;
  const applying = identities.filter(
    ([first, second]) => escaped.has(first!) && escaped.has(second ?? first!),
  );
  const source = applying.length > 0 ? await withoutRepeats(db, state, rows, applying) : rows;
  const { rowsChanged } = await db.run(`INSERT INTO ${tableOf(state)} BY NAME ${source}`);
  await db.run('DROP TABLE packed; DROP TABLE IF EXISTS temp.fresh');
  return rowsChanged;
}

/** `chunks` have no escaped values. */
async function insertFew(db: DuckDBConnection, state: StreamState, chunks: Chunk[]): Promise<number> {
  const used = state.columns.filter(({ field }) => chunks.some((chunk) => columnOf(chunk, field)));
  let number = state.head;
  const rows = chunks.flatMap((chunk) => {
    const texts = used.map(({ field }) => columnOf(chunk, field)?.text.toString().split(SEPARATOR) ?? []);
    return Array.from(chunk.times, (time, row) => {
      const values = texts.map(({ [row]: text }) => (text ? DUCKDB.literal(text) : 'NULL'));
      return `(${[++number, instant(time), ...values]})`;
    });
  });
  const names = [SEQUENCE, '"time"', ...used.map(({ name }) => quoted(name))];
  await db.run(`INSERT INTO ${tableOf(state)} (${names}) VALUES ${rows}`);
  return rows.length;
}

/** Splitting takes several times the texts' size, outside DuckDB's memory limit, so a large commit goes in slices. */
export async function insertChunks(
  db: DuckDBConnection,
  state: StreamState,
  chunks: Chunk[],
  identities: Identity[],
): Promise<number> {
  if (identities.length > 0) return insertSlice(db, state, chunks, identities);
  const isPlain = chunks.every(({ columns }) => columns.every(({ escaped }) => !escaped));
  if (
    isPlain &&
    countOf(chunks) <= FEW.rows &&
    chunks.reduce((sum, chunk) => sum + sizeOf(chunk), 0) <= FEW.bytes
  )
    return insertFew(db, state, chunks);
  let rows = 0;
  for (let from = 0; from < chunks.length;) {
    let to = from;
    for (let bytes = 0; to < chunks.length && bytes < SLICE_BYTES; to++) bytes += sizeOf(chunks[to]!);
    rows += await insertSlice(db, { ...state, head: state.head + rows }, chunks.slice(from, (from = to)), []);
  }
  return rows;
}
