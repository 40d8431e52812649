import { onTestFinished } from 'vitest';
import { openDuckDb } from '../../server/store/duckdb/open.ts';
import { folderOf } from './files.ts';

export async function openStore(folder = folderOf()) {
  const store = await openDuckDb(folder);
  onTestFinished(() => store.close());
  return store;
}

export async function put(stream, rows, more = {}) {
  const writer = stream.writer('test');
  writer.add({ rows, rejected: [], positions: new Map(), ...more });
  await writer.commit();
}

/** A stream in a real store, holding `rows`. */
export async function streamOf(rows = []) {
  const stream = await (await openStore()).stream('logs');
  if (rows.length > 0) await put(stream, rows);
  return stream;
}

export async function rowsOf(table) {
  const rows = [];
  for await (const page of (await table).pages) rows.push(...page);
  return rows;
}

export const select = (stream, sql, limits = {}) => rowsOf(stream.query(sql, limits));
