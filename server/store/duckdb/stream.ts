import type { JS } from '@duckdb/node-api';
import type { Json } from '../../../shared/columns.ts';
import type { Rejection } from '../../../shared/status.ts';
import type { Identity } from '../../events/batch.ts';
import { admission } from '../schema.ts';
import type { Cursor, StreamStore, Writer } from '../store.ts';
import { commit, prune } from './commit.ts';
import type { Connections } from './connections.ts';
import { Dump } from './dump.ts';
import { ParquetFiles } from './in-place.ts';
import { DuckReader } from './reader.ts';
import { Relation } from './relation.ts';
import { tableOf, type StreamState } from './state.ts';
import { PackingWriter } from './writer.ts';

/** What a stream holds, and how that changes. */
export class DuckStream extends DuckReader implements StreamStore {
  readonly origin = '0' as Cursor;
  readonly inPlace: ParquetFiles;
  protected relation: Relation;
  private readonly listeners = new Set<() => void>();
  /** Fields that have a column, or will once what is pending commits. */
  private readonly admitted: Set<string>;

  constructor(
    readonly name: string,
    private state: StreamState,
    connections: Connections,
    scratch: string,
  ) {
    super(connections, tableOf(state), scratch);
    this.admitted = new Set(state.columns.map(({ field }) => field));
    this.relation = new Relation(this.table, state.columns, []);
    this.inPlace = new ParquetFiles(connections, (files) => {
      this.relation = new Relation(this.table, this.state.columns, files);
      for (const listener of this.listeners) listener();
    });
  }

  get events(): number {
    return this.relation.files.reduce((sum, { rows }) => sum + rows, this.state.events);
  }
  get rejected(): number {
    return this.state.rejected;
  }
  get head(): Cursor {
    return String(this.state.head) as Cursor;
  }

  get problem(): string | undefined {
    return this.connections.problem;
  }

  countAfter(cursor: Cursor): number {
    return this.state.head - Number(cursor);
  }

  advance(cursor: Cursor, events: number): Cursor {
    return String(Math.min(this.state.head, Number(cursor) + events)) as Cursor;
  }

  async records(kind: string): Promise<ReadonlyMap<string, Json>> {
    const sql = `SELECT key, value FROM store.records WHERE stream = ${this.state.id} AND kind = $1`;
    const rows = (await this.rows(sql, [kind])) as [string, string][];
    return new Map(rows.map(([key, value]) => [key, JSON.parse(value) as Json]));
  }

  putRecords(kind: string, changes: ReadonlyMap<string, Json>): Promise<void> {
    const writer = this.writer(kind);
    writer.add({ rows: [], rejected: [], positions: changes });
    return writer.commit();
  }

  writer(source: string, identities: Identity[] = []): Writer {
    return new PackingWriter(admission(this.admitted, identities), (pending) =>
      this.connections.transact(
        (db) => commit(db, this.state, source, pending, identities),
        (state) => this.become(state, pending.pack.size + pending.rejected.length > 0),
      ),
    );
  }

  async prune(before: number, cursors: Cursor[]): Promise<number> {
    let removed = 0;
    await this.connections.transact(
      (db) => prune(db, this.state, before, Math.min(this.state.head, ...cursors.map(Number))),
      (state) => {
        removed = this.state.events - state.events;
        this.become(state, removed > 0);
      },
    );
    // Only now are their blocks free.
    if (removed > 0) await this.connections.checkpoint();
    return removed;
  }

  /** Takes the state that the file has now. */
  become(state: StreamState, isNews = true): void {
    if (state.columns !== this.state.columns)
      this.relation = new Relation(this.table, state.columns, this.relation.files);
    this.state = state;
    if (isNews) for (const listener of this.listeners) listener();
  }

  /** No other server can have this store open. */
  onRecords(): () => void {
    return () => {};
  }

  dump(): Dump {
    return new Dump(this.connections, this.state);
  }

  onCommit(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  async rejections(limit: number): Promise<Rejection[]> {
    const rows = await this.rows(`
      SELECT origin, line::DOUBLE, reason, left(text, 2000) FROM store.rejections
      WHERE stream = ${this.state.id} AND number > ${this.state.rejected - limit} ORDER BY number DESC LIMIT ${limit}`);
    return (rows as [string, number, string, string][]).map(([origin, line, reason, text]) => ({
      origin,
      line,
      reason,
      text,
    }));
  }

  private rows(sql: string, values: string[] = []): Promise<JS[][]> {
    return this.connections.read(async (db) => (await db.run(sql, values)).getRowsJS());
  }
}
