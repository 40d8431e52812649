import type { DuckDBConnection } from '@duckdb/node-api';

/** With what the rest of the process needs, this keeps it within 1 GB. */
const MAX_MEGABYTES = 576;
/** Writing a column pins a block for its values and one for its NULLs, on each of two threads. */
const MEGABYTES_PER_COLUMN = 0.75;
const USUAL_COLUMNS = 64;
const RAISED_FOR_MS = 60_000;

export const isOutOfMemory = (error: unknown): boolean => /Out of Memory/.test(String(error));

/** DuckDB fills whatever memory it is given, so its limit is low as a rule, and raised while long values or wide tables need it. */
export class MemoryLimit {
  private columns = 0;
  private raisedUntil = 0;
  private applied: number;

  constructor(private readonly usual: number) {
    this.applied = usual;
  }

  get megabytes(): number {
    const wide = this.usual + Math.ceil(MEGABYTES_PER_COLUMN * Math.max(0, this.columns - USUAL_COLUMNS));
    return performance.now() < this.raisedUntil ? Math.max(wide, MAX_MEGABYTES) : wide;
  }

  /** Takes note of a table that is to be written. */
  fit(columns: number): void {
    this.columns = Math.max(this.columns, columns);
  }

  /** Runs `work`, and once more with the limit raised if memory ran out. */
  async within<T>(db: DuckDBConnection, work: () => Promise<T>): Promise<T> {
    const megabytes = await this.apply(db);
    try {
      return await work();
    } catch (error) {
      if (!isOutOfMemory(error) || /FATAL|invalidated/.test(String(error)) || megabytes >= MAX_MEGABYTES)
        throw error;
      this.raisedUntil = performance.now() + RAISED_FOR_MS;
      await this.apply(db);
      return work();
    }
  }

  /** The database has been opened again, with `megabytes`. */
  reset(): void {
    this.applied = this.megabytes;
  }

  private async apply(db: DuckDBConnection): Promise<number> {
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
