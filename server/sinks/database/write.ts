import { sql, type Kysely } from 'kysely';
import { isAddedColumn, type Json } from '../../../shared/columns.ts';
import { cellText } from '../../output/csv.ts';
import { causeOf, errorCode, UserError } from '../../runtime/errors.ts';
import type { Table } from '../../store/store.ts';
import type { Database, Engine } from './connect.ts';
import { kindOf, type ValueKind } from './fit.ts';
import { claimTable } from './table.ts';

/** SQL Server takes 2,100 parameters in a request, and 1,000 rows in a VALUES list. */
const MAX_PARAMETERS = 2000;
const MAX_ROWS = 1000;

export interface Destination {
  table: string;
  mode?: 'append' | 'replace' | 'key';
  key?: string[];
  /** The query. A column that streamgauge adds, and that the query does not name, is left out where the table lacks it. */
  sql?: string;
  /** Told of the columns that are left out, in a sentence without its capital and its full stop. */
  onOmit?(note: string): void;
}

function bound(value: Json, kind: ValueKind): unknown {
  if (value === null) return null;
  if (kind === 'integer' && typeof value === 'string') return BigInt(value);
  // NaN and infinity come as text, and SQL Server has neither.
  if (kind === 'number') return typeof value === 'number' ? value : null;
  return kind === 'text' ? cellText(value).replaceAll('\0', '\ufffd') : value;
}

/** SQL Server's usual collations take `a` for `A`, and every one of them takes `a ` for `a`. A key must be the very same. */
function isKey(engine: Engine, name: string, dataType: string, value: unknown) {
  const column = sql.id(name);
  if (value === null) return sql`${column} is null`;
  if (engine !== 'mssql' || !/char/.test(dataType) || typeof value !== 'string')
    return sql`${column} = ${value}`;
  // The first test is for the sake of an index. A column of fixed length pads its values, so there only case can count.
  const end = sql.raw(/varchar/.test(dataType) ? ` + N'|'` : '');
  return sql`${column} = ${value} and ${column}${end} = ${value}${end} collate Latin1_General_100_BIN2`;
}

/** Writes a result in one transaction, and resolves to the number of its rows. */
export function writeResult(
  connection: Kysely<unknown>,
  engine: Engine,
  { table: written, mode, key = [], sql: select = '', onOmit }: Destination,
  query: () => Promise<Table>,
): Promise<number> {
  // PostgreSQL's default can be stricter, and then a run that has waited would not see the rows of the one before it.
  const plain = connection.transaction();
  const transaction = engine === 'postgres' ? plain.setIsolationLevel('read committed') : plain;
  return transaction.execute(async (db) => {
    const result = await query();
    const pages = result.pages[Symbol.asyncIterator]();
    try {
      let page = await pages.next();
      const named = new Set([select, ...key].join(' ').toLowerCase().match(/\w+/g));
      const columns = result.columns.map(({ name, type }) => ({
        name,
        kind: kindOf(type),
        optional: isAddedColumn(name) && !named.has(name),
      }));
      const keyed = key.map((name) =>
        columns.findIndex((column) => column.name.toLowerCase() === name.toLowerCase()),
      );
      if (keyed.includes(-1))
        throw new UserError(`the key "${key[keyed.indexOf(-1)]}" is not a column of the result`);
      const { table, own } = await claimTable(db, engine, written, columns);
      const kept = [...own.keys()].filter((index) => own[index]);
      const omitted = columns.filter((_, index) => !own[index]).map(({ name }) => name);
      if (omitted.length > 0)
        onOmit?.(
          `written without ${omitted.join(', ')}, which streamgauge adds and the table lacks; add a column to the table to have it filled`,
        );
      if (mode === 'replace') await sql`delete from ${table}`.execute(db);

      const size = Math.min(
        keyed.length > 0 ? 200 : MAX_ROWS,
        Math.max(1, Math.floor(MAX_PARAMETERS / Math.max(columns.length, 2 * keyed.length))),
      );
      const cleared = new Set<string>();
      let count = 0;
      for (; !page.done; page = await pages.next()) {
        for (let at = 0; at < page.value.length; at += size) {
          const rows = page.value.slice(at, at + size);
          const valueOf = (row: Json[], index: number) => bound(row[index]!, columns[index]!.kind);
          // A key that comes twice in the result must not clear what its first row wrote.
          const fresh =
            keyed.length === 0
              ? []
              : rows.filter(
                  (row) => cleared.size < cleared.add(JSON.stringify(keyed.map((index) => row[index]))).size,
                );
          const tests = fresh.map((row) =>
            sql.join(
              keyed.map((index) =>
                isKey(engine, own[index]!.name, own[index]!.dataType, valueOf(row, index)),
              ),
              sql` and `,
            ),
          );
          if (tests.length > 0)
            await sql`delete from ${table} where (${sql.join(tests, sql`) or (`)})`.execute(db);
          const values = rows.map((row) => sql`(${sql.join(kept.map((index) => valueOf(row, index)))})`);
          await sql`insert into ${table} (${sql.join(kept.map((index) => sql.id(own[index]!.name)))}) values ${sql.join(values)}`.execute(
            db,
          );
          count += rows.length;
        }
      }
      return count;
    } finally {
      await pages.return?.();
    }
  });
}

function plainly(thrown: unknown): string {
  const error =
    thrown instanceof AggregateError ? thrown.errors[0] : Array.isArray(thrown) ? thrown[0] : thrown;
  const cause = causeOf(error);
  if (errorCode(error) === '28P01' || /password must be a string/.test(cause))
    return 'the database refused the sign-in: check the user and STREAMGAUGE_DB_PASSWORD';
  return /is not queryable|Connection terminated unexpectedly/.test(cause)
    ? 'the connection to the database was lost'
    : cause;
}

/** Connects, writes, and disconnects. What goes wrong is thrown in plain words. */
export async function exportTo(
  database: Database,
  destination: Destination,
  query: () => Promise<Table>,
): Promise<number> {
  const db = await database.open().catch((thrown: unknown) => {
    throw new UserError(plainly(thrown));
  });
  try {
    return await writeResult(db, database.engine, destination, query);
  } catch (thrown) {
    throw new UserError(plainly(thrown));
  } finally {
    await db.destroy().catch(() => {});
  }
}
