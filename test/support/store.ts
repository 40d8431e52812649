import { inject, onTestFinished } from 'vitest';
import { openStore as open } from '../../server/store/open.ts';
import { freshDatabase } from './clickhouse.ts';
import { folderOf } from './files.ts';
import { toChunks } from '../../server/events/chunk-builder.ts';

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

export const batchOf = (rows, more = {}) => ({
  chunks: toChunks(rows),
  rejected: [],
  positions: new Map(),
  ...more,
});

export const put = (stream, rows, more = {}) => stream.append('test', [batchOf(rows, more)]);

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

/** The answer to `sql` as objects, without their empty fields. */
export async function objectsOf(stream, sql = 'SELECT * FROM events ORDER BY time') {
  const table = await stream.query(sql, {});
  const entriesOf = (row) => row.map((value, at) => [table.columns[at].name, value]);
  return (await rowsOf(table)).map((row) =>
    Object.fromEntries(entriesOf(row).filter(([, value]) => value !== null)),
  );
}
