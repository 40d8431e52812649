import { setTimeout as sleep } from 'node:timers/promises';
import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import pLimit from 'p-limit';
import { causeOf } from '../../runtime/errors.ts';
import { noteQuery } from './gc.ts';
import { isCommitOutOfMemory, type MemoryLimit } from './memory.ts';
import type { Threads } from './threads.ts';

/** After some faults, such as a full disk in a checkpoint, DuckDB refuses everything until it is opened again. */
const FATAL = /^FATAL|database has been invalidated/i;
const NO_ROOM = /No space left|not enough space|File too large|quota exceeded/i;

const FULL = 'the disk is full';
/** A small write may fit where a large one does not, so it proves nothing until the large one has had its next try. */
const DOUBT_MS = 15_000;
const CHECKPOINT_MS = 60_000;

/** A connection runs one statement at a time, so each reader borrows its own. */
export class Connections {
  /** Called after the file has been opened again, before anything else is written. A commit that failed may be in it. */
  readonly onReopen = new Set<(db: DuckDBConnection) => Promise<void>>();
  readonly threads: Threads;
  private readonly idle: DuckDBConnection[] = [];
  private readonly busy = new Set<DuckDBConnection>();
  private readonly queue = pLimit(1);
  private broken = false;
  private closed = false;
  private full = { at: -Infinity, writtenSince: true };

  constructor(
    private instance: DuckDBInstance,
    private readonly open: () => Promise<DuckDBInstance>,
    readonly memory: MemoryLimit,
  ) {
    this.threads = memory.threads;
  }

  /** Why writes fail, if that is not the fault of what they write. */
  get problem(): string | undefined {
    const { at, writtenSince } = this.full;
    return writtenSince && performance.now() - at > DOUBT_MS ? undefined : FULL;
  }

  /** A connection that nothing else has used. Give it back with `discard`. */
  async fresh(): Promise<DuckDBConnection> {
    if (this.broken) await this.write(async () => {});
    return this.connect();
  }

  discard(db: DuckDBConnection): void {
    this.busy.delete(db);
    db.closeSync();
  }

  async read<T>(use: (db: DuckDBConnection) => Promise<T>): Promise<T> {
    if (this.broken) await this.write(async () => {});
    return this.borrow(use);
  }

  /** Writes take turns, so that none conflicts with another. */
  write<T>(use: (db: DuckDBConnection) => Promise<T>): Promise<T> {
    return this.queue(async () => {
      try {
        if (this.broken && !this.closed) await this.reopen();
        return await this.borrow(use);
      } catch (error) {
        if (!NO_ROOM.test(String(error))) throw error;
        this.full = { at: performance.now(), writtenSince: false };
        throw new Error(FULL, { cause: error });
      }
    });
  }

  /**
   * A write of which a crash leaves all or nothing. `committed` runs before the next write begins. `own` is a
   * connection that the caller has borrowed, for a write that needs its temporary tables.
   */
  transact<T>(
    use: (db: DuckDBConnection) => Promise<T>,
    committed?: (result: T) => void,
    own?: DuckDBConnection,
  ): Promise<void> {
    const attempt = () =>
      this.write(async (borrowed) => {
        const db = own ?? borrowed;
        await db.run('BEGIN');
        let result: T;
        try {
          result = await use(db);
          await db.run('COMMIT');
        } catch (error) {
          if (isCommitOutOfMemory(error)) await this.abandon(db);
          // A COMMIT that fails has rolled back already.
          await db.run('ROLLBACK').catch((later: unknown) => (this.broken ||= FATAL.test(causeOf(later))));
          throw error;
        }
        this.full.writtenSince = true;
        committed?.(result);
      });
    return attempt().catch((error: unknown) =>
      isCommitOutOfMemory(error) ? attempt() : Promise.reject(error),
    );
  }

  /** Moves the write-ahead log into the file, in its turn among the writes. It waits for queries that began before a removal. */
  async checkpoint(): Promise<void> {
    for (const began = performance.now(); ; await sleep(100)) {
      try {
        return void (await this.write((db) => db.run('CHECKPOINT')));
      } catch (error) {
        if (!/Cannot CHECKPOINT/.test(String(error)) || performance.now() - began > CHECKPOINT_MS)
          throw error;
      }
    }
  }

  /** Lets writes finish and interrupts reads. */
  async close(): Promise<void> {
    await this.queue(() => {
      this.closed = true;
      this.shut();
    });
  }

  private async connect(): Promise<DuckDBConnection> {
    if (this.closed) throw new Error('The store is closed.');
    const db = await this.instance.connect();
    this.busy.add(db);
    return db;
  }

  private async borrow<T>(use: (db: DuckDBConnection) => Promise<T>): Promise<T> {
    const [{ instance }, began] = [this, performance.now()];
    const db = this.idle.pop() ?? (await this.connect());
    this.busy.add(db);
    try {
      return await this.memory.within(db, () => use(db));
    } catch (error) {
      this.broken ||= instance === this.instance && FATAL.test(causeOf(error));
      throw error;
    } finally {
      noteQuery(performance.now() - began);
      if (this.closed || this.broken || instance !== this.instance) this.discard(db);
      else if (this.busy.delete(db)) this.idle.push(db);
    }
  }

  /**
   * A COMMIT that runs out of memory leaves its rows in some columns, and later rows would be out of line with them.
   * The file and its log are sound, so they are opened again, and nothing that is in memory may be written to them.
   */
  private async abandon(db: DuckDBConnection): Promise<void> {
    this.broken = true;
    this.memory.raise();
    await db.run('PRAGMA disable_checkpoint_on_shutdown');
  }

  private shut(): void {
    for (const db of this.idle.splice(0)) db.closeSync();
    for (const db of this.busy) db.interrupt();
    this.busy.clear();
    this.instance.closeSync();
  }

  private async reopen(): Promise<void> {
    this.shut();
    this.instance = await this.open();
    this.memory.reset();
    for (const reload of this.onReopen) await this.borrow(reload);
    this.broken = false;
  }
}
