import { ClickHouseError } from '@clickhouse/client';
import type { Rejection } from '../../../shared/api/sources.ts';
import type { Json } from '../../../shared/columns.ts';
import type { Cell, Query } from '../../../shared/query.ts';
import { HOUR } from '../../../shared/time.ts';
import type { Batch, FileSelection, Identity } from '../../events/batch.ts';
import type { Chunk } from '../../events/chunk.ts';
import { causeOf } from '../../runtime/errors.ts';
import type { RollupTable } from '../engine.ts';
import { ERASED, Erasures, type Erasable } from '../erasures.ts';
import { fitBatches } from '../fit.ts';
import { Planner } from '../planner.ts';
import type { Statement } from '../query/statement.ts';
import { DataError, KEPT_REJECTIONS, type Cursor, type PruneOptions, type StreamStore } from '../store.ts';
import { Claims } from './claims.ts';
import { expressionOf } from './columns.ts';
import { Publisher } from './commit.ts';
import { CUTS, cutsIn, dropHidden, isCut, withCut } from './expiry.ts';
import { Inserter, revision } from './insert.ts';
import { between, cursorOf, markOf, marksOf } from './lanes.ts';
import { MetadataCache } from './metadata.ts';
import { ClickReader } from './reader.ts';
import { changesOf, LANES, Records, SCHEMA } from './records.ts';
import type { Server } from './server.ts';
import { literal } from './sql.ts';
import { createTable, hasTable, PLACE, SCHEMAS, tablesOf } from './tables.ts';

/** Errors that the same rows would meet again. */
const OF_DATA =
  /^(CANNOT_(PARSE|CONVERT|READ)_\w+|INCORRECT_DATA|TYPE_MISMATCH|DECIMAL_OVERFLOW|VALUE_IS_OUT_OF_RANGE_OF_DATA_TYPE|VIOLATED_CONSTRAINT|TOO_LARGE_STRING_SIZE|MEMORY_LIMIT_EXCEEDED)$/;

function asDataError(error: unknown): never {
  const type = error instanceof ClickHouseError ? (error.type ?? '') : '';
  throw OF_DATA.test(type)
    ? new DataError(causeOf(error).slice(0, 200), type === 'MEMORY_LIMIT_EXCEEDED')
    : error;
}

/** What a stream holds, and how that changes. */
export class ClickStream extends ClickReader implements StreamStore, Erasable {
  readonly origin = cursorOf({});
  readonly inPlace = undefined;
  readonly hasFiles = false;
  readonly planner: Planner = new Planner(this);
  readonly erasures: Erasures = new Erasures(this, this.planner.rollups);
  readonly rollupTable: RollupTable = {
    name: this.tables.rollups,
    exists: () => hasTable(this.server, this.tables.rollups),
    insert: async ({ columns, select }) => {
      await createTable(this.server, this.tables.rollups, SCHEMAS.rollups);
      await this.server.rows(`INSERT INTO ${this.tables.rollups} (${columns}) ${select}`, HOUR);
    },
    remove: (where) => this.mutate(this.tables.rollups, `DELETE WHERE ${where}`),
  };
  readonly ledger: Records;
  readonly inserter: Inserter;
  private readonly publisher: Publisher;
  /** Each insert makes a part that ClickHouse has to merge, and it refuses inserts that come faster than it can. */
  readonly commitSize = { rows: 25_000, bytes: 20_000_000, minGapMs: 250 };

  private constructor(
    readonly name: string,
    server: Server,
  ) {
    const [tables, records] = [tablesOf(server, name), new Records(server, name)];
    const parts = [server, tables, records, new MetadataCache(server, tables, records)] as const;
    super(server, tables, parts[3]);
    this.ledger = records;
    this.inserter = new Inserter(...parts);
    this.publisher = new Publisher(records, this.inserter, new Claims(...parts));
  }

  static async open(name: string, server: Server): Promise<ClickStream> {
    const stream = new ClickStream(name, server);
    for (const kind of ['events', 'rejections', 'claims'] as const)
      await createTable(server, stream.tables[kind], SCHEMAS[kind]);
    await stream.refresh();

    void stream.metadata.follow();
    return stream;
  }

  get events(): number {
    return this.metadata.events;
  }
  get rejected(): number {
    return this.metadata.rejected;
  }
  get head(): Cursor {
    return cursorOf(this.metadata.marks.last);
  }
  get problem(): string | undefined {
    return this.metadata.problem;
  }

  refresh(): Promise<void> {
    return this.metadata.refresh();
  }

  aggregate(queries: Query[]): Promise<Cell[][]> {
    return Promise.all(this.planner.answer(queries));
  }

  hasReached(cursor: Cursor, other: Cursor): boolean {
    const marks = marksOf(cursor);
    return Object.entries(marksOf(other)).every(([lane, n]) => markOf(marks, lane) >= n);
  }

  isCursor(text: string): text is Cursor {
    return /^\{("\w+":-?(0|[1-9]\d{0,17})(,(?=")|(?=\})))*\}$/.test(text);
  }

  countAfter(cursor: Cursor): number {
    return this.ahead(cursor).reduce((sum, { from, to }) => sum + to - from, 0);
  }

  advance(cursor: Cursor, events: number): Cursor {
    const share = Math.min(1, events / this.countAfter(cursor));
    const moved = this.ahead(cursor).map(({ lane, from, to }) => [
      lane,
      from + Math.ceil((to - from) * share - 1e-9),
    ]);
    return cursorOf({ ...marksOf(cursor), ...Object.fromEntries(moved) });
  }

  records(kind: string): Promise<ReadonlyMap<string, Json>> {
    return this.ledger.read(kind);
  }

  kinds(prefix: string): Promise<string[]> {
    return this.ledger.kinds(prefix);
  }

  async purgeRecords(before: number): Promise<void> {
    const deleted = await this.ledger.deletedBefore(before);
    if (deleted) await this.mutate(this.server.table('records'), `DELETE WHERE ${deleted}`);
  }

  putRecords(kind: string, changes: ReadonlyMap<string, Json>): Promise<void> {
    return this.ledger.write(changesOf(kind, changes));
  }

  onRecords(kind: string, listener: () => void): () => void {
    this.metadata.news.on(kind, listener);
    return () => this.metadata.news.off(kind, listener);
  }

  onCommit(listener: () => void): () => void {
    return this.onRecords(LANES, listener);
  }

  async append(source: string, given: Batch[], identities: Identity[] = []): Promise<void> {
    const { head } = this;
    const batches = fitBatches(given, this.metadata.fields.values(), identities);
    await this.publisher.commit({ source, identities, batches }).catch(asDataError);
    // The commit stands whether or not these work. Erased events are looked for again at the next start.
    await this.refresh().catch(() => {});
    await this.erasures
      .afterCommit(
        batches.flatMap(({ chunks }) => chunks),
        head,
      )
      .catch(() => {});
  }

  async rehearse(chunks: Chunk[]): Promise<void> {
    const [fitted] = fitBatches(
      [{ chunks, rejected: [], positions: new Map() }],
      this.metadata.fields.values(),
      [],
    );
    await this.publisher.rehearse(fitted!.chunks).catch(asDataError);
  }

  countUnnumbered(source?: string): Promise<number> {
    return this.countWhere(this.statement().ofFiles({ files: [], unnumbered: true, source }));
  }

  private async countWhere(where: string): Promise<number> {
    return Number(
      (await this.server.rows(`SELECT count() FROM ${this.statement().from({})} AND ${where}`, HOUR))[0]![0],
    );
  }

  async removeFiles(files: FileSelection, areRestored = false): Promise<number> {
    if (!areRestored) await this.erasures.willReread();
    return this.planner.rollups.without(
      { files },
      () => this.unclaim(files).then(() => this.removeWhere((statement) => statement.ofFiles(files))),
      !areRestored,
    );
  }

  private async unclaim(files: FileSelection): Promise<void> {
    const where = this.statement().ofFiles(files);
    // Their claims would keep the same events out when they come again.
    await this.server.rows(
      `INSERT INTO ${this.tables.claims} (key, ${PLACE}, __void, __time) SELECT key, ${PLACE}, 1, __time FROM ${this.tables.claims}
      WHERE (${PLACE}) IN (SELECT ${PLACE} FROM ${this.tables.events} WHERE ${where})`,
      HOUR,
    );
  }

  async removeWhere(whereOf: (statement: Statement) => string): Promise<number> {
    await this.refresh();
    const where = whereOf(this.statement());
    const removed = await this.countWhere(where);
    await this.mutate(this.tables.events, `DELETE WHERE ${where}`);
    await this.ledger.write([revision()]);
    await this.refresh();
    return removed;
  }

  async blankRejections(test: (text: string, statement: Statement) => string): Promise<number> {
    const [{ rejections }, where] = [this.tables, test(`(text || ' ' || reason)`, this.statement())];
    const found = Number(
      (await this.server.rows(`SELECT count() FROM ${rejections} FINAL WHERE ${where}`))[0]![0],
    );
    if (found > 0) await this.mutate(rejections, `UPDATE text = '', reason = '${ERASED}' WHERE ${where}`);
    return found;
  }

  /** A removal has written its parts anew, and ClickHouse deletes the old ones itself. A record's earlier values go in a merge. */
  async scrub(): Promise<void> {
    await this.server.rows(`OPTIMIZE TABLE ${this.server.table('records')} FINAL`, HOUR);
  }

  async prune(before: number, cursors: Cursor[], options: PruneOptions = {}): Promise<number> {
    const { spared = [], keptRejections, isForRoom = false } = options;
    await this.refresh();
    const { server, tables, metadata } = this;
    const marks = [this.head, ...cursors].map(marksOf);
    const lowest = (lane: string) => [lane, Math.min(...marks.map((some) => markOf(some, lane)))] as const;
    const cut = { before, through: Object.fromEntries(Object.keys(marks[0]!).map(lowest)), spared };
    const removed = await this.countWhere(isCut([cut]));
    const cuts = removed > 0 ? withCut(cutsIn(metadata.schema), cut) : cutsIn(metadata.schema);
    const isTrimmed = await this.trimRejections(keptRejections);
    if (removed > 0 || isTrimmed) await this.ledger.write([[SCHEMA, CUTS, cuts], revision()]);
    if (cuts.length > 0) {
      const isLeft = [];
      for (const table of [tables.events, tables.claims])
        isLeft.push(await dropHidden(server, table, cuts, isForRoom));
      if (!isLeft.includes(true)) await this.ledger.write([[SCHEMA, CUTS, []]]);
    }
    await this.refresh();
    return removed;
  }

  /** Unless a number is given, it waits until there are twice as many as are kept, since deleting is costly. */
  private async trimRejections(kept?: number): Promise<boolean> {
    if (this.rejected <= (kept ?? 2 * KEPT_REJECTIONS)) return false;
    const [[time, n] = []] = await this.server.rows<[string, string]>(
      `SELECT toString(__time), toString(__n) FROM ${this.tables.rejections} ORDER BY __time DESC, __n DESC LIMIT 1 OFFSET ${kept ?? KEPT_REJECTIONS}`,
    );
    if (time)
      await this.mutate(
        this.tables.rejections,
        `DELETE WHERE __time < ${literal(time)} OR (__time = ${literal(time)} AND __n <= ${n})`,
      );
    return time !== undefined;
  }

  async weigh(): ReturnType<StreamStore['weigh']> {
    const { events, claims, rejections } = this.tables;
    const sizes = await Promise.all(
      [[events, claims], [rejections]].map((tables) =>
        this.server.bytesOf(`name IN (${tables.map((table) => literal(table.split('.').at(-1)!))})`),
      ),
    );
    return { events: sizes[0]!, rejections: sizes[1]!, heldRejections: this.rejected };
  }

  async rejections(limit: number): Promise<Rejection[]> {
    const rows = await this.server.rows<[string, string, string, string]>(`
      SELECT origin, line, reason, leftUTF8(text, 2000) FROM ${this.tables.rejections} FINAL
      WHERE ${between({}, this.metadata.marks.refused)} ORDER BY __time DESC, __n DESC LIMIT ${limit}`);
    return rows.map(([origin, line, reason, text]) => ({ origin, line: Number(line), reason, text }));
  }

  /** Makes these rows, by column, all that its table of rollups has. */
  async replaceRollups(pages: AsyncIterable<Record<string, unknown[]>>): Promise<void> {
    const { server, tables } = this;
    if (await this.rollupTable.exists()) await server.rows(`TRUNCATE TABLE ${tables.rollups}`);
    for await (const page of pages) {
      await createTable(server, tables.rollups, SCHEMAS.rollups);
      await server.insert(tables.rollups, page);
    }
  }

  /** The SQL for a hidden field. */
  hidden(field: string): string {
    const column = this.metadata.fields.get(field);
    return column ? expressionOf(column) : 'CAST(NULL AS Nullable(Int64))';
  }

  async mutate(table: string, change: string): Promise<void> {
    await this.server.rows(`ALTER TABLE ${table} ${change} SETTINGS mutations_sync = 1`, HOUR);
  }

  /** The numbers of each lane that come after `cursor`. */
  private ahead(cursor: Cursor) {
    const [marks, { first, last }] = [marksOf(cursor), this.metadata.marks];
    return Object.entries(last)
      .map(([lane, to]) => ({ lane, from: Math.max(markOf(marks, lane), first[lane]! - 1), to }))
      .filter(({ from, to }) => from < to);
  }
}
