import type { NamedQuery } from '../../shared/api/results.ts';
import type { Rejection } from '../../shared/api/sources.ts';
import type { Column, EventRecord, Json } from '../../shared/columns.ts';
import type { Trend } from '../../shared/history.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import type { Aggregator, Cell, Cursor, Query, Selection } from '../../shared/query.ts';
import type { Span } from '../../shared/time.ts';
import type { Batch, FileSelection, Identity } from '../events/batch.ts';
import type { Chunk } from '../events/chunk.ts';
import type { InPlace } from '../events/parquet.ts';
import type { RecordStore } from './collection.ts';
import type { Erasures } from './erasures.ts';
import type { Planner } from './planner.ts';
import type { DefinedColumn, DefinedColumns } from './query/defined.ts';
import type { ListedEvent, Listing } from './query/listing.ts';
import type { OutputColumn } from './query/statement.ts';

export type { Aggregator, Cell, Cursor, OutputColumn, Query, Selection };
export { narrowed } from '../../shared/query.ts';

export interface Extent {
  /** Whether every time is midnight in UTC, and so only a date. */
  dated: boolean;
  /** Of events up to the given horizon. */
  first: number | null;
  last: number | null;
  /** Of events past it. */
  firstAhead: number | null;
  lastAhead: number | null;
}

export interface QueryLimits {
  /** The events that the query sees as `events`, if not all. */
  select?: Selection;
  /** The defined fields that it sees in place of the stream's, to try them out. */
  defined?: DefinedColumn[];
  rows?: number;
  ms?: number;
  signal?: AbortSignal;
}

export interface PruneOptions {
  /** Times whose events stay. */
  spared?: Span[];
  /** How many of the latest rejected lines stay. */
  keptRejections?: number;
  /** Whether their disk is needed now. Otherwise an engine may take its time to free it. */
  isForRoom?: boolean;
}

export interface Table {
  columns: { name: string; type: string }[];
  /** Values are ready for JSON: see `EventRecord`. It must be iterated, if only to be broken out of. */
  pages: AsyncIterable<Json[][]>;
}

/** A commit has failed because of what it holds, and would fail again. If it is `tooLarge`, parts of it may go in. */
export class DataError extends Error {
  constructor(
    message: string,
    readonly tooLarge = false,
  ) {
    super(message);
  }
}

export interface StreamStore extends Aggregator, RecordStore {
  readonly name: string;
  /** A new array whenever a column is added or changes, or the files in place do, or events are taken away. */
  readonly columns: Column[];
  /** Its lookups' and computed fields. They come last among `columns`. */
  readonly defined: DefinedColumns;
  readonly events: number;
  readonly rejected: number;
  /** Just after the last event committed. */
  readonly head: Cursor;
  /** Just before the first. Rows in place come after no cursor. */
  readonly origin: Cursor;
  /** Missing where the engine cannot reach this machine's files. */
  readonly inPlace: InPlace | undefined;
  /** The name of the SQL that `query` takes. */
  readonly dialect: string;
  /** How much is worth gathering for one commit, and the least time from one commit to the next. */
  readonly commitSize: { rows: number; bytes: number; minGapMs: number };
  /** Why the store cannot be used, while it cannot. */
  readonly problem?: string;

  /** Whether a text from outside has the form of one of its cursors. */
  isCursor(text: string): text is Cursor;
  /** Zero only if nothing comes after it. Otherwise it may count a hub's messages instead of their events. */
  countAfter(cursor: Cursor): number;
  /** The cursor that many events later, or the head. */
  advance(cursor: Cursor, events: number): Cursor;

  /** The kinds of record that there are, of those that begin with `prefix`. */
  kinds(prefix: string): Promise<string[]>;
  /** Frees the room of the records that were deleted before a time. Missing where deleting does that. */
  purgeRecords?(before: number): Promise<void>;
  /** Stores all of `batches` or none. An event that is the same as an earlier one, by any of `identities`, is left out. */
  append(source: string, batches: Batch[], identities?: Identity[]): Promise<void>;
  /** Fails as `append` would for these events, but stores nothing. */
  rehearse(chunks: Chunk[]): Promise<void>;
  /** How many events have no file number, in all or from one source. */
  countUnnumbered(source?: string): Promise<number>;
  /** Resolves to how many events went. Unless they were restored from an archive, their files are about to be read again. */
  removeFiles(files: FileSelection, areRestored?: boolean): Promise<number>;
  /** Calls `listener` after each commit, by any server, that stored something. Returns the function that stops that. */
  onCommit(listener: () => void): () => void;

  /** Removes the events from before a time, unless they come after one of `cursors`. Resolves to how many went. */
  prune(before: number, cursors: Cursor[], options?: PruneOptions): Promise<number>;
  /** About how many bytes its events and its rejected lines take up, and how many of those lines are held. */
  weigh(): Promise<{ events: number; rejections: number; heldRejections: number }>;

  /** What answers `aggregate`. */
  readonly planner: Pick<Planner, 'rollups' | 'sample' | 'explain' | 'answer'>;
  readonly erasures: Erasures;
  extent(select: Selection, horizon: number): Promise<Extent>;
  list(select: Selection, listing: Listing): Promise<ListedEvent[]>;
  /** The fields of the newest events. */
  latest(select: Selection, limit: number): Promise<EventRecord[]>;
  /** All of a selection, in the order stored. */
  scan(select: Selection, columns?: OutputColumn[]): Promise<Table>;
  scanAsParquet(select: Selection, columns?: OutputColumn[]): Promise<AsyncIterable<Buffer>>;
  /** Newest first. */
  rejections(limit: number): Promise<Rejection[]>;
  /** A user's own SELECT over the table `events`. Anything else is refused with a `UserError`. */
  query(sql: string, limits: QueryLimits): Promise<Table>;
  queryAsParquet(sql: string, limits: QueryLimits): Promise<AsyncIterable<Buffer>>;
  /** Refuses a query that the engine would plan for too long. SQL from a browser passes this before anything else reads it. */
  dryRun(sql: string, signal?: AbortSignal): Promise<void>;
  /** The time outside which no event can bear on such a query. */
  spanOf(sql: string): Promise<Span>;
  /** `span` is the time that the trend's events lie in. */
  trendSql(trend: Trend, select: Selection, span: Span): string;
  starterQueries(panels: Panel[]): NamedQuery[];
}

export const KEPT_REJECTIONS = 10_000;

/** Bytes on disk, and how many of those hold something. */
export interface Usage {
  bytes: number;
  used: number;
  /** The write-ahead log, which comes on top. */
  log?: number;
}

export interface Store<Stream = StreamStore> {
  /** Where it is, with no secret. */
  readonly name: string;
  /** What the user should know about how it was found. */
  readonly notice?: string;
  /** Of all streams that it holds, whether or not they are still served. */
  names(): Promise<string[]>;
  /** Creates the stream if need be. */
  stream(name: string): Promise<Stream>;
  /** If it might be past `limit`, what is still in the write-ahead log is moved into the store and measured there. */
  usage(limit?: number): Promise<Usage>;
  /** Gives back the disk that holds nothing. */
  compact(signal: AbortSignal): Promise<void>;
  /** Writes a whole store to a file in the data folder. Missing where the store lies elsewhere. */
  backUp?(file: string): Promise<void>;
  close(): Promise<void>;
}
