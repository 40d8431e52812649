import type { DuckDBConnection, JS } from '@duckdb/node-api';
import type { Rejection } from '../../../shared/api/sources.ts';
import type { Json } from '../../../shared/columns.ts';
import { positionsOnly, type Batch, type FileSelection, type Identity } from '../../events/batch.ts';
import type { Chunk } from '../../events/chunk.ts';
import { causeOf } from '../../runtime/errors.ts';
import { fitBatches } from '../fit.ts';
import { SEQUENCE } from '../schema.ts';
import { DataError, KEPT_REJECTIONS, type Cursor, type PruneOptions, type StreamStore } from '../store.ts';
import { commit, readRecords, removeEvents } from './commit.ts';
import type { Connections } from './connections.ts';
import { Dump } from './dump.ts';
import { ParquetFiles } from './in-place.ts';
import { isCommitOutOfMemory } from './memory.ts';
import { Partials } from './partials.ts';
import { DuckReader } from './reader.ts';
import { Relation } from './relation.ts';
import { Sample } from './sample.ts';
import { rewriteRejections, weigh } from './space.ts';
import { instant, quoted } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';

/** Errors that the same rows would meet again. */
const OF_DATA = /^(Conversion|Invalid Input|Out of Range|Constraint|Out of Memory) Error/;
/** A NULL takes as much memory as a value until it is compressed, so a wide table gets shorter commits. */
const MAX_COMMIT_CELLS = 5_000_000;
/** Ends a rehearsal's transaction. */
const ROLL_BACK = new Error('The rehearsal is over.');

function asDataError(error: unknown): never {
  const kind = isCommitOutOfMemory(error) ? 'Out of Memory' : OF_DATA.exec(causeOf(error))?.[1];
  throw kind ? new DataError(causeOf(error), kind === 'Out of Memory') : error;
}

/** What a stream holds, and how that changes. */
export class DuckStream extends DuckReader implements StreamStore {
  readonly origin = '0' as Cursor;
  readonly inPlace: ParquetFiles;
  protected relation: Relation;
  readonly partials: Partials;
  readonly sampled: Sample;
  private readonly listeners = new Set<() => void>();

  constructor(
    readonly name: string,
    public state: StreamState,
    connections: Connections,
    scratch: string,
    partialsFrom: number,
  ) {
    super(connections, tableOf(state), scratch);
    connections.memory.fit(state.columns.length);

    this.relation = new Relation(this.table, state.columns, []);
    this.partials = new Partials(connections, () => this.state, partialsFrom);
    this.sampled = new Sample(connections, () => this.state, partialsFrom);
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

  /** A transaction that fills one of DuckDB's row groups is compressed once, and bypasses the write-ahead log. */
  get commitSize(): StreamStore['commitSize'] {
    return {
      rows: Math.min(122_880, Math.ceil(MAX_COMMIT_CELLS / this.state.columns.length)),
      bytes: 40_000_000,
      minGapMs: 0,
    };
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

  records(kind: string): Promise<ReadonlyMap<string, Json>> {
    return this.connections.read((db) => readRecords(db, this.state.id, kind));
  }

  async kinds(prefix: string): Promise<string[]> {
    const sql = `SELECT DISTINCT kind FROM store.records WHERE stream = ${this.state.id} AND starts_with(kind, $1)`;
    return (await this.rows(sql, [prefix])).flat() as string[];
  }

  putRecords(kind: string, changes: ReadonlyMap<string, Json>): Promise<void> {
    return this.append(kind, [positionsOnly(changes)]);
  }

  append(source: string, batches: Batch[], identities: Identity[] = []): Promise<void> {
    const isNews = batches.some(({ chunks, rejected }) => chunks.length + rejected.length > 0);
    return this.connections
      .transact(
        (db) => this.commit(db, source, batches, identities),
        (state) => this.become(state, isNews),
      )
      .catch(asDataError);
  }

  async rehearse(chunks: Chunk[]): Promise<void> {
    const tryOut = async (db: DuckDBConnection) => {
      await this.commit(db, '', [{ chunks, rejected: [], positions: new Map() }], []);
      throw ROLL_BACK;
    };
    await this.connections
      .transact(tryOut)
      .catch((error: unknown) => error === ROLL_BACK || asDataError(error));
  }

  async countUnnumbered(source?: string): Promise<number> {
    return Number(
      (
        await this.rows(
          `SELECT count(*) FROM ${this.table} WHERE ${this.ofFiles({ files: [], unnumbered: true, source })}`,
        )
      )[0]![0],
    );
  }

  removeFiles(files: FileSelection): Promise<number> {
    return this.remove(this.ofFiles(files));
  }

  async prune(before: number, cursors: Cursor[], options: PruneOptions = {}): Promise<number> {
    const { spared = [], keptRejections = KEPT_REJECTIONS } = options;
    const { id, rejected, head } = this.state;
    const trimmed = await this.connections.write((db) =>
      db.run(`DELETE FROM store.rejections WHERE stream = ${id} AND number <= ${rejected - keptRejections}`),
    );
    const removed = await this.remove(
      [
        `"time" < ${instant(before)} AND ${SEQUENCE} <= ${Math.min(head, ...cursors.map(Number))}`,
        ...spared.map(([from, to]) => `("time" < ${instant(from)} OR "time" >= ${instant(to)})`),
      ].join(' AND '),
    );
    // Only now are their blocks free.
    if (trimmed.rowsChanged > 0) await rewriteRejections(this.connections);
    if (removed + trimmed.rowsChanged > 0) await this.connections.checkpoint();
    return removed;
  }

  weigh(): ReturnType<StreamStore['weigh']> {
    return this.connections.read((db) => weigh(db, this.state));
  }

  /** Takes the state that the file has now. */
  become(state: StreamState, isNews = true): void {
    if (state.columns !== this.state.columns)
      this.relation = new Relation(this.table, state.columns, this.relation.files);
    this.state = state;
    this.partials.keepUp();
    this.sampled.keepUp();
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

  private async commit(db: DuckDBConnection, source: string, given: Batch[], identities: Identity[]) {
    const { memory } = this.connections;
    const batches = fitBatches(given, this.state.columns, identities, memory.affordableColumns);
    const fields = new Set(this.state.columns.map(({ field }) => field));
    for (const { chunks } of batches)
      for (const { columns } of chunks) for (const { field } of columns) fields.add(field);
    memory.fit(fields.size);
    await memory.apply(db);
    return commit(db, this.state, source, batches, identities);
  }

  private async remove(where: string): Promise<number> {
    let removed = 0;
    const { partials } = this;
    const remove = () =>
      this.connections.transact(
        (db) =>
          this.sampled
            .remove(db, where)
            .then(() => partials.mend(db, where, () => removeEvents(db, this.state, where))),
        (state) => {
          removed = this.state.events - state.events;
          this.become(state, removed > 0);
        },
      );
    await this.connections.threads.all(() => partials.suspended(remove));
    return removed;
  }

  /** The SQL for a hidden field. */
  hidden(field: string): string {
    const column = this.state.columns.find((column) => column.field === field);
    return column ? quoted(column.name) : 'NULL::BIGINT';
  }

  private ofFiles(files: FileSelection): string {
    return this.relation.statement().ofFiles(files);
  }

  private rows(sql: string, values: string[] = []): Promise<JS[][]> {
    return this.connections.read(async (db) => (await db.run(sql, values)).getRowsJS());
  }
}
