// A ClickHouse database as the statements that make it again.
import assert from 'node:assert/strict';
import { addressOf } from '../../server/store/clickhouse/address.ts';

const DATABASE = '{database}';

async function ask(url, sql, format = 'JSONCompact') {
  const response = await fetch(`${addressOf(url, {}).origin}/?default_format=${format}&wait_end_of_query=1`, {
    method: 'POST',
    body: sql,
  });
  const text = await response.text();
  assert(response.ok, text);
  return text;
}

export async function dump(url) {
  const { database } = addressOf(url, {});
  const { data } = JSON.parse(
    await ask(url, `SELECT name, create_table_query FROM system.tables WHERE database = '${database}'`),
  );
  const statements = [];
  for (const [table, create] of data) {
    statements.push(create.replace(database, DATABASE));
    const rows = await ask(url, `SELECT * FROM ${database}.${table}`, 'JSONCompactEachRow');
    if (rows) statements.push(`INSERT INTO ${DATABASE}.${table} FORMAT JSONCompactEachRow\n${rows}`);
  }
  return statements;
}

export async function restore(url, statements) {
  const { database } = addressOf(url, {});
  for (const sql of [`CREATE DATABASE ${DATABASE}`, ...statements])
    await ask(url, sql.replace(DATABASE, database));
}
