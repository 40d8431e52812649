import { mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { avroFile, CAPTURE_SCHEMA, captured, capturePath } from '../../server/demo/capture.ts';
import { ROOT } from '../../server/launch/setup.js';

/** A Capture file with a block for each list of bodies, numbered from `first` and all enqueued at `time`. */
export function captureOf(
  time,
  blocks,
  { first = 0, properties = {}, codec = undefined, compress = undefined } = {},
) {
  const encoded = blocks.map((bodies) =>
    bodies.map((body) =>
      captured(first++, time, typeof body === 'string' ? body : JSON.stringify(body), properties),
    ),
  );
  return avroFile(CAPTURE_SCHEMA, encoded, codec, compress);
}

/** Files for `folderOf`: one at each of `times`, in Capture's layout, whose one event holds its index as `n`. */
export const captureAt = (times) =>
  Object.fromEntries(
    times.map((time, n) => [capturePath(0, time), captureOf(time, [[{ n }]], { first: n })]),
  );

/** Runs SQL in a DuckDB of its own, and returns the rows. */
export async function duck(sql) {
  const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
  const db = await instance.connect();
  try {
    return (await db.runAndReadAll(sql)).getRowObjectsJson();
  } finally {
    db.closeSync();
    instance.closeSync();
  }
}

export async function writeParquet(path, select, options = '') {
  mkdirSync(dirname(path), { recursive: true });
  await duck(
    `COPY (${select}) TO '${path.replaceAll("'", "''")}' (FORMAT parquet${options && `, ${options}`})`,
  );
  return path;
}

const documented = [...readFileSync(join(ROOT, 'docs/history.md'), 'utf8').matchAll(/```sql\n(.*?)\n```/gs)];
/** The manual's own recipes. */
export const RECIPES = Object.fromEntries(
  ['categories', 'users', 'months', 'thisMonth', 'entries', 'errors', 'slowest', 'byMinute'].map(
    (name, index) => [name, documented[index][1]],
  ),
);
