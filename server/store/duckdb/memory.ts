import { availableParallelism, totalmem } from 'node:os';
import type { DuckDBConnection } from '@duckdb/node-api';
import { MIN_MEMORY } from '../../runtime/sizes.ts';
import { Threads } from './threads.ts';

/** What intake and the dashboard's queries get. */
const USUAL_MEGABYTES = 128;
/** What they get while a large store is scanned. */
const SCAN_MEGABYTES = 192;
/** What the rest of the process needs. */
const OWN_MEGABYTES = 300;
/** DuckDB allocates about this much beyond its limit, for each megabyte of the limit. */
const UNCOUNTED = 0.2;

/** A quarter of the machine's memory. A container is there for this process, so three quarters of its limit. */
export const defaultBudget = (machine = totalmem(), container = process.constrainedMemory()): number =>
  Math.max(
    MIN_MEMORY,
    container > 0 && container < machine
      ? 0.75 * container
      : Math.max(machine / 4, Math.min(1e9, machine / 2)),
  );
/** Committing a column pins blocks for its values and its NULLs, both in the transaction and in the table. */
const MEGABYTES_PER_COLUMN = 1.05;
/** What a small commit gets by with. */
const LEAST_MEGABYTES_PER_COLUMN = 0.75;
const MEGABYTES_PER_THREAD = 128;
const USUAL_COLUMNS = 60;
const RAISED_FOR_MS = 60_000;

export const isOutOfMemory = (error: unknown): boolean => /Out of Memory/.test(String(error));

/** Where memory, or the room to spill it, runs out in a COMMIT, DuckDB reports a failed transaction and keeps only the detail. */
export const isCommitOutOfMemory = (error: unknown): boolean =>
  /^(Error: )?TransactionContext Error: Failed to commit: (could not allocate|failed to (pin|allocate|reserve|offload)|.*duckdb_temp_)/.test(
    String(error),
  );

/** DuckDB fills whatever memory it is given, so its limit is low as a rule, and raised while long values, wide tables or large queries need it. */
export class MemoryLimit {
  private columns = 0;
  private raisedUntil = 0;
  private scanningUntil = 0;
  private applied = USUAL_MEGABYTES;
  readonly threads: Threads;
  private readonly most: number;

  /** `budget` is for the whole process, in bytes. */
  constructor(budget = defaultBudget()) {
    this.most = Math.max(SCAN_MEGABYTES, Math.floor((budget / 1e6 - OWN_MEGABYTES) / (1 + UNCOUNTED)));
    // Each thread has buffers of its own, and with too many a query that could spill to disk fails instead.
    this.threads = new Threads(
      Math.min(availableParallelism(), Math.max(2, Math.floor(this.most / MEGABYTES_PER_THREAD))),
    );
  }

  get megabytes(): number {
    const base = performance.now() < this.scanningUntil ? SCAN_MEGABYTES : USUAL_MEGABYTES;
    return performance.now() < this.raisedUntil ? this.ceiling : Math.min(base + this.forWidth, this.most);
  }

  /** How many columns a stream can come to have, a few at a time, and still be written within the budget. */
  get affordableColumns(): number {
    return Math.floor(this.most / LEAST_MEGABYTES_PER_COLUMN);
  }

  private get forWidth(): number {
    return Math.ceil(MEGABYTES_PER_COLUMN * Math.max(0, this.columns - USUAL_COLUMNS));
  }

  /** A table that is too wide for the budget goes over it, since otherwise none of its events could be stored. */
  private get ceiling(): number {
    return Math.max(this.most, USUAL_MEGABYTES + this.forWidth);
  }

  /** Whether a large query has little room. DuckDB then starts to spill too late, and fails, unless it does so from the start. */
  get isTight(): boolean {
    return performance.now() < this.raisedUntil && this.most < 3 * SCAN_MEGABYTES;
  }

  /** Takes note of a table that is to be written. */
  fit(columns: number): void {
    this.columns = Math.max(this.columns, columns);
  }

  /** Takes note of a query over a large store. */
  noteScan(): void {
    this.scanningUntil = performance.now() + RAISED_FOR_MS;
  }

  /** Gives DuckDB all of its share of the budget, for a while. */
  raise(): void {
    this.raisedUntil = performance.now() + RAISED_FOR_MS;
  }

  /** Runs `work`, and once more with the limit raised if memory ran out. */
  async within<T>(db: DuckDBConnection, work: () => Promise<T>): Promise<T> {
    await this.threads.apply(db);
    const megabytes = await this.apply(db);
    try {
      return await work();
    } catch (error) {
      if (!isOutOfMemory(error) || /FATAL|invalidated/.test(String(error)) || megabytes >= this.ceiling)
        throw error;
      this.raise();
      await this.apply(db);
      return work();
    }
  }

  /** The database has been opened again, with `megabytes`. */
  reset(): void {
    this.applied = this.megabytes;
    this.threads.reset();
  }

  /** Gives DuckDB the limit that is due now. */
  async apply(db: DuckDBConnection): Promise<number> {
    const { megabytes } = this;
    // Lowering it fails while a query holds more, and is then tried again with the next.
    if (megabytes !== this.applied)
      await db.run(`SET memory_limit = '${megabytes}MB'`).then(
        () => (this.applied = megabytes),
        () => {},
      );
    return this.applied;
  }
}
