import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';

/** A connection runs one statement at a time, so each reader borrows its own. */
export class Connections {
  private readonly idle: DuckDBConnection[] = [];
  private readonly busy = new Set<DuckDBConnection>();
  private writing: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(private readonly instance: DuckDBInstance) {}

  /** A connection that nothing else has used. Give it back with `discard`. */
  async fresh(): Promise<DuckDBConnection> {
    if (this.closed) throw new Error('The store is closed.');
    const db = await this.instance.connect();
    this.busy.add(db);
    return db;
  }

  discard(db: DuckDBConnection): void {
    this.busy.delete(db);
    db.closeSync();
  }

  async read<T>(use: (db: DuckDBConnection) => Promise<T>): Promise<T> {
    const db = this.idle.pop() ?? (await this.fresh());
    this.busy.add(db);
    try {
      return await use(db);
    } finally {
      if (this.closed) this.discard(db);
      else if (this.busy.delete(db)) this.idle.push(db);
    }
  }

  /** Writes take turns, so that none conflicts with another. */
  write<T>(use: (db: DuckDBConnection) => Promise<T>): Promise<T> {
    const done = this.writing.then(() => this.read(use));
    this.writing = done.catch(() => {});
    return done;
  }

  /** Lets writes finish and interrupts reads. */
  async close(): Promise<void> {
    await this.writing;
    this.closed = true;
    for (const db of this.idle.splice(0)) db.closeSync();
    for (const db of this.busy) db.interrupt();
    this.instance.closeSync();
  }
}
