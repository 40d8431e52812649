// Events that stay in Parquet files. An archive finds the files, and a store queries them.
import type { Json } from '../../shared/columns.ts';
import type { Span } from '../../shared/time.ts';

/** What is known of a Parquet file, so that it need not be opened to plan a query. Only the store can read `layout`. */
export type ParquetFile = {
  path: string;
  rows: number;
  first: number | null;
  last: number | null;
  layout: Json;
  /** Whether no column gives its rows their time. */
  untimed?: boolean;
  /** Whether its times are only dates. */
  dated?: boolean;
};

export interface ParquetHints {
  timeField?: string;
  /** The columns that its folders give. */
  folders: ReadonlyMap<string, unknown>;
  /** The time of rows that have none, and the time that the file's path says it covers. */
  written: number;
  span?: Span;
}

/** Parquet files whose rows count as a stream's events without being copied. */
export interface InPlace {
  /** Throws a `UserError` that says what is wrong with the file. */
  inspect(path: string, hints: ParquetHints): Promise<ParquetFile>;
  /** Replaces `owner`'s files. One that turns out to be damaged is dropped, and passed to `broken`. */
  offer(owner: string, files: ParquetFile[], broken: (file: ParquetFile, problem: string) => void): void;
}
