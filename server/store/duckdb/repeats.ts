import type { DuckDBConnection } from '@duckdb/node-api';
import type { Identity } from '../../events/batch.ts';
import { quoted, SEQUENCE } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';

/**
 * Puts the result of `rows` in the temporary table `fresh`, less those that repeat a stored event or an earlier
 * row. Returns the SELECT of what is left, numbered without gaps.
 */
export async function withoutRepeats(
  db: DuckDBConnection,
  state: StreamState,
  rows: string,
  identities: Identity[],
): Promise<string> {
  const table = tableOf(state);
  await db.run(`CREATE TEMP TABLE fresh AS FROM ${table} LIMIT 0`);
  await db.run(`INSERT INTO fresh BY NAME ${rows}`);
  for (const identity of identities) {
    const [first, ...others] = identity.flatMap((field) =>
      state.columns.filter((column) => column.field === field).map(({ name }) => quoted(name)),
    );
    // A plain `=` on the first field lets DuckDB skip the stored rows that are out of its range.
    const same = [
      `old.${first} = new.${first}`,
      ...others.map((name, index) => `old.${name} ${index ? 'IS NOT DISTINCT FROM' : '='} new.${name}`),
    ];
    await db.run(`
      DELETE FROM fresh WHERE ${SEQUENCE} IN (
        SELECT new.${SEQUENCE} FROM ${table} old JOIN fresh new ON ${same.join(' AND ')}
        UNION ALL
        SELECT ${SEQUENCE} FROM fresh WHERE ${first} IS NOT NULL AND ${others[0] ?? first} IS NOT NULL
        QUALIFY ${SEQUENCE} > min(${SEQUENCE}) OVER (PARTITION BY ${[first, ...others]}))`);
  }
  return `SELECT * REPLACE (${state.head} + row_number() OVER () AS ${SEQUENCE}) FROM fresh`;
}
