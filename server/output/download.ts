import type { DOWNLOADS } from '../../shared/history.ts';
import type { QueryLimits, StreamStore } from '../store/store.ts';
import { toCsv } from './csv.ts';
import { toJsonLines } from './json.ts';

/** A whole result as the content of a file, never held in memory. */
export async function download(
  stream: StreamStore,
  sql: string,
  format: (typeof DOWNLOADS)[number],
  limits: QueryLimits,
): Promise<AsyncIterable<string | Buffer>> {
  if (format === 'parquet') return stream.queryAsParquet(sql, limits);
  return (format === 'csv' ? toCsv : toJsonLines)(await stream.query(sql, limits));
}
