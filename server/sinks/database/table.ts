import { sql, type Kysely, type RawBuilder } from 'kysely';
import { UserError } from '../../runtime/errors.ts';
import type { Engine } from './connect.ts';
import { findByName, fit, storedName, TYPES, type ResultColumn } from './fit.ts';

/**
 * Waits for every other export that has claimed `name`, and keeps later ones waiting until this transaction ends.
 * A DELETE does not see rows that another has yet to commit, so two runs at once would both keep theirs.
 */
async function claim(db: Kysely<unknown>, engine: Engine, name: string): Promise<void> {
  const lock = `streamgauge ${name.toLowerCase()}`;
  const statement =
    engine === 'postgres'
      ? sql`select pg_advisory_xact_lock(hashtext(${lock}))`
      : sql`declare @got int; exec @got = sp_getapplock ${lock}, 'Exclusive';
          if @got < 0 throw 50000, 'another export holds the table', 1;`;
  await statement.execute(db);
}

/** The schema's name as PostgreSQL spells it. One that is missing is created. */
async function postgresSchema(db: Kysely<unknown>, schema: string): Promise<string> {
  // Even with IF NOT EXISTS, CREATE SCHEMA needs a right to the whole database.
  const { rows } = await sql<{ nspname: string }>`select nspname from pg_namespace
    where lower(nspname) = lower(${schema}) order by nspname <> ${schema}`.execute(db);
  if (rows[0]) return rows[0].nspname;
  await claim(db, 'postgres', schema);
  await sql`create schema if not exists ${sql.id(schema)}`.execute(db);
  return schema;
}

/** Finds or creates the table, for this transaction alone, and gives its own column for each of `columns` that it has. */
export async function claimTable(
  db: Kysely<unknown>,
  engine: Engine,
  written: string,
  columns: ResultColumn[],
): Promise<{ table: RawBuilder<unknown>; own: ({ name: string; dataType: string } | undefined)[] }> {
  const [name = '', schema = engine === 'mssql' ? 'dbo' : 'public'] = written.split(/\.(.*)/s, 2).reverse();
  await claim(db, engine, `${schema}.${name}`);
  const tables = (await db.introspection.getTables()).filter(
    (table) => table.schema?.toLowerCase() === schema.toLowerCase(),
  );
  const found = findByName(engine, name, tables);
  if (found) {
    const { matches, misfits } = fit(engine, columns, found.columns);
    if (misfits.length > 0) throw new UserError(`the table ${written} does not fit: ${misfits.join('; ')}`);
    return { table: sql.id(found.schema ?? schema, found.name), own: matches };
  }
  const table = sql.id(
    engine === 'postgres' ? await postgresSchema(db, schema) : schema,
    storedName(engine, name),
  );
  const own = columns.map(({ name, kind }) => ({
    name: storedName(engine, name),
    dataType: TYPES[engine][kind],
  }));
  const typed = own.map(({ name, dataType }) => sql`${sql.id(name)} ${sql.raw(dataType)}`);
  await sql`create table ${table} (${sql.join(typed)})`.execute(db);
  return { table, own };
}
