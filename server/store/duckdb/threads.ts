import type { DuckDBConnection } from '@duckdb/node-api';

/**
 * DuckDB has more than one thread only while large work runs. With several, a statement's caller spins while another
 * thread does the work, which doubles the processor time of a commit and makes it no sooner.
 */
export class Threads {
  private readonly large = new Set<object>();
  private applied = 1;
  private setting: Promise<unknown> = Promise.resolve();

  constructor(private readonly most: number) {}

  /** Statements get all threads until the function that this returns is called. */
  hold(): () => void {
    const work = {};
    this.large.add(work);
    return () => void this.large.delete(work);
  }

  all<T>(work: () => Promise<T>): Promise<T> {
    const release = this.hold();
    return work().finally(release);
  }

  /** Call it before a statement on `db`. */
  async apply(db: DuckDBConnection): Promise<void> {
    const count = this.large.size > 0 ? this.most : 1;
    // If this fails, so does the statement, and with a better message.
    if (count !== this.applied)
      this.setting = this.setting.then(() => db.run(`SET threads = ${count}`)).catch(() => {});
    this.applied = count;
    await this.setting;
  }

  /** The database has been opened again, with one thread. */
  reset(): void {
    this.applied = 1;
  }
}
