import type { DuckDBConnection, JS } from '@duckdb/node-api';
import type { Rejection } from '../../../shared/api/sources.ts';
import type { Json } from '../../../shared/columns.ts';
import type { Cell, Query, Selection } from '../../../shared/query.ts';
import { positionsOnly, type Batch, type FileSelection, type Identity } from '../../events/batch.ts';
import type { Chunk } from '../../events/chunk.ts';
import { causeOf } from '../../runtime/errors.ts';
import type { Engine } from '../engine.ts';
import { ERASED, Erasures, type Erasable } from '../erasures.ts';
import { fitBatches } from '../fit.ts';
import { Planner } from '../planner.ts';
import type { Statement } from '../query/statement.ts';
import { SEQUENCE } from '../schema.ts';
import {
  DataError,
  KEPT_REJECTIONS,
  type Cursor,
  type Extent,
  type PruneOptions,
  type StreamStore,
} from '../store.ts';
import { commit, readRecords, removeEvents } from './commit.ts';
import type { Connections } from './connections.ts';
import { Dump } from './dump.ts';
import { ParquetFiles } from './in-place.ts';
import { isCommitOutOfMemory } from './memory.ts';
import { RecentCommits } from './recent.ts';
import { DuckReader } from './reader.ts';
import { Relation } from './relation.ts';
import { DuckRollupTable } from './rollup-table.ts';
import { Sample } from './sample.ts';
import { rewriteRejections, scrub, weigh } from './space.ts';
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
export class DuckStream extends DuckReader implements StreamStore, Erasable {
  readonly origin = '0' as Cursor;
  readonly inPlace: ParquetFiles;
  protected relation: Relation;
  readonly planner: Planner = new Planner(this);
  readonly erasures: Erasures = new Erasures(this, this.planner.rollups);
  readonly rollupTable: DuckRollupTable;
  readonly sample: Sample;
  private readonly recent = new RecentCommits();
  private readonly listeners = new Set<() => void>();

  constructor(
    readonly name: string,
    public state: StreamState,
    connections: Connections,
    scratch: string,
    sampleFrom: number,
  ) {
    super(connections, tableOf(state), scratch);
    connections.memory.fit(state.columns.length);

    this.relation = new Relation(this.table, state, []);
    this.rollupTable = new DuckRollupTable(connections, state.id);
    this.sample = new Sample(connections, () => this.state, sampleFrom);
    this.inPlace = new ParquetFiles(connections, (files) => {
      this.relation = new Relation(this.table, this.state, files);
      for (const listener of this.listeners) listener();
    });
  }

  get events(): number {
    if (!this.hasFiles) return this.state.events;
    const hidden = this.erasures.list.reduce((sum, { inPlace }) => sum + inPlace, 0);
    return (
      this.state.events +
      Math.max(
        0,
        this.relation.files.reduce((sum, { rows }) => sum + rows, -hidden),
      )
    );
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

  get sampled(): Engine['sampled'] {
    return this.hasFiles ? undefined : this.sample.ready;
  }

  aggregate(queries: Query[]): Promise<Cell[][]> {
    return Promise.all(this.planner.answer(queries));
  }

  override async extent(select: Selection, horizon: number): Promise<Extent> {
    return this.recent.extent(select, horizon) ?? super.extent(select, horizon);
  }

  hasReached(cursor: Cursor, other: Cursor): boolean {
    return Number(cursor) >= Number(other);
  }

  isCursor(text: string): text is Cursor {
    return /^\d{1,15}$/.test(text);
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

  async append(source: string, batches: Batch[], identities: Identity[] = []): Promise<void> {
    const { head } = this;
    const isNews = batches.some(({ chunks, rejected }) => chunks.length + rejected.length > 0);
    await this.connections
      .transact(
        (db) => this.commit(db, source, batches, identities),
        (state) => {
          this.recent.note(
            this.state.head,
            state.head,
            batches.flatMap(({ chunks }) => chunks),
          );
          this.become(state, isNews);
        },
      )
      .catch(asDataError);
    await this.erasures.afterCommit(
      batches.flatMap(({ chunks }) => chunks),
      head,
    );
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

  async removeFiles(files: FileSelection, areRestored = false): Promise<number> {
    if (!areRestored) await this.erasures.willReread();
    return this.planner.rollups.without({ files }, () => this.remove(this.ofFiles(files)), !areRestored);
  }

  async removeWhere(where: (statement: Statement) => string): Promise<number> {
    const removed = await this.remove(where(this.relation.statement(undefined, this.columns)));
    // Views must count again, also where rows in place have only been hidden.
    if (this.hasFiles) this.become({ ...this.state, columns: [...this.state.columns] });
    return removed;
  }

  async blankRejections(test: (text: string, statement: Statement) => string): Promise<number> {
    const where = `stream = ${this.state.id} AND ${test(`(text || ' ' || reason)`, this.statement())}`;
    const blank = `UPDATE store.rejections SET text = '', reason = '${ERASED}' WHERE ${where}`;
    return (await this.connections.write((db) => db.run(blank))).rowsChanged;
  }

  scrub(): Promise<void> {
    return scrub(this.connections, this.table);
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
      this.relation = new Relation(this.table, state, this.relation.files);
    this.state = state;
    this.sample.keepUp();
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
    const remove = () =>
      this.connections.transact(
        (db) => this.sample.remove(db, where).then(() => removeEvents(db, this.state, where)),
        (state) => {
          this.recent.clear();
          removed = this.state.events - state.events;
          this.become(state, removed > 0);
        },
      );
    await this.connections.threads.all(remove);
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
