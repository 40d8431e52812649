import { inject, onTestFinished } from 'vitest';
import { openStore as open } from '../../server/store/open.ts';
import { freshDatabase } from './clickhouse.ts';
import { folderOf } from './files.ts';

/** Where a new store can be made: in ClickHouse if the run has one, else embedded. */
export function freshPlace() {
  const server = inject('clickhouse');
  if (!server) return { data: folderOf() };
  const { url, drop } = freshDatabase(server);
  onTestFinished(drop);
  return { data: folderOf(), store: url };
}

export async function openStore(place = freshPlace()) {
  const store = await open(place);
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

/** In the order stored. */
export const valuesOf = async (stream, field) =>
  (await rowsOf(stream.scan({}, [{ name: field, field }]))).flat();
