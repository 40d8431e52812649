import { randomUUID } from 'node:crypto';
import { mkdir, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { DuckDBMaterializedResult, JS } from '@duckdb/node-api';
import type { Column, EventRecord, Json } from '../../../shared/columns.ts';
import type { Key } from '../../../shared/frame.ts';
import type { NamedQuery, Trend } from '../../../shared/history.ts';
import type { Rejection } from '../../../shared/status.ts';
import { ALL_TIME, type Span } from '../../../shared/time.ts';
import type { Measure, Panel } from '../../../shared/view.ts';
import { QueryError, UserError } from '../../errors.ts';
import type { Identity } from '../../events.ts';
import { MOST_COLUMNS } from '../schema.ts';
import type {
  Cell,
  Cursor,
  Extent,
  Grouping,
  PaneCounts,
  QueryLimits,
  Selection,
  StreamStore,
  Table,
  Writer,
} from '../store.ts';
import { aggregateSql, countKeysSql, countPanesSql, readCells, topKeysSql } from './aggregate.ts';
import { commit } from './commit.ts';
import type { Connections } from './connections.ts';
import { checkQuery } from './guard.ts';
import { ParquetFiles } from './in-place.ts';
import { streamResult } from './query.ts';
import { starterQueries, trendSql } from './recipes.ts';
import { Relation } from './relation.ts';
import { toJson } from './results.ts';
import { spanOfQuery } from './span.ts';
import { instant, literal, quoted, SEQUENCE, Statement } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';
import { PackingWriter } from './writer.ts';

export class DuckStream implements StreamStore {
  readonly origin = '0' as Cursor;
  readonly inPlace: ParquetFiles;
  private relation: Relation;
  private readonly listeners = new Set<() => void>();
  /** Fields that have a column, or will once what is pending commits. */
  private readonly admitted: Set<string>;
  private readonly table: string;

  constructor(
    readonly name: string,
    private state: StreamState,
    private readonly connections: Connections,
    private readonly scratch: string,
  ) {
    this.admitted = new Set(state.columns.map(({ field }) => field));
    this.table = tableOf(state);
    this.relation = new Relation(this.table, state.columns, []);
    this.inPlace = new ParquetFiles(connections, (files) => {
      this.relation = new Relation(this.table, this.state.columns, files);
      for (const listener of this.listeners) listener();
    });
  }

  get columns(): Column[] {
    return this.relation.columns;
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
    const admit = (field: string) =>
      this.admitted.has(field) ||
      ((this.admitted.size < MOST_COLUMNS || identities.some((fields) => fields.includes(field))) &&
        Boolean(this.admitted.add(field)));
    return new PackingWriter(admit, (pending) =>
      this.connections.write(async (db) => {
        const before = this.state;
        this.state = await commit(db, before, source, pending, identities);
        if (this.state.columns !== before.columns)
          this.relation = new Relation(this.table, this.state.columns, this.relation.files);
        if (pending.pack.size + pending.rejected.length > 0)
          for (const listener of this.listeners) listener();
      }),
    );
  }

  onCommit(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  async aggregate(groupings: Grouping[]): Promise<Cell[][]> {
    if (groupings.length === 0) return [];
    const result = await this.ask(groupings, (statement) =>
      aggregateSql(statement, this.relation, groupings),
    );
    return readCells(await result.getRowsJS(), groupings);
  }

  async countPanes(select: Selection, pane: number, by?: string): Promise<PaneCounts[]> {
    const result = await this.ask([{ select }], (statement) =>
      countPanesSql(statement, this.relation, { select, pane, by }),
    );
    const rows = (await result.getRowsJS()) as [Key, string, string][];
    return rows.map(([key, panes, counts]) => ({
      key,
      panes: JSON.parse(panes),
      counts: JSON.parse(counts),
    }));
  }

  async topKeys(grouping: Grouping, measure: Measure, limit: number): Promise<Key[]> {
    const result = await this.ask([grouping], (statement) =>
      topKeysSql(statement, this.relation, grouping, measure, limit),
    );
    return (await result.getRowsJS()).map(([key]) => key as Key);
  }

  async countKeys(grouping: Grouping): Promise<number> {
    const result = await this.ask([grouping], (statement) =>
      countKeysSql(statement, this.relation, grouping),
    );
    return Number((await result.getRowsJS())[0]![0]);
  }

  async extent(select: Selection, horizon: number): Promise<Extent> {
    const ends = ['<=', '>'].flatMap((side) =>
      ['min', 'max'].map(
        (end) => `epoch_ms(${end}("time") FILTER ("time" ${side} ${instant(horizon)}))::DOUBLE`,
      ),
    );
    // The ends of each file are known, so none is opened.
    const known = this.relation.filesFor(select).flatMap(({ first, last }) => [first, last]);
    const result = await this.ask(
      [],
      (statement) => `
      SELECT ${ends} FROM (
        SELECT "time" FROM ${this.table} WHERE ${statement.where(select)}
        UNION ALL SELECT epoch_ms(unnest([${known}]::BIGINT[])))`,
    );
    const [first = null, last = null, firstAhead = null, lastAhead = null] = (
      await result.getRowsJS()
    )[0] as (number | null)[];
    return { first, last, firstAhead, lastAhead };
  }

  async latest(select: Selection, limit: number): Promise<EventRecord[]> {
    const result = await this.ask(
      [{ select }],
      (statement) =>
        `${this.selectAll(statement, select)} ORDER BY "time" DESC, ${SEQUENCE} DESC LIMIT ${limit}`,
    );
    const names = result.columnNames();
    return (await result.convertRows(toJson)).map((row) =>
      Object.fromEntries(row.flatMap((value, index) => (value === null ? [] : [[names[index]!, value]]))),
    );
  }

  scan(select: Selection): Promise<Table> {
    return this.audited([select], () => {
      const statement = new Statement(this.columns);
      return streamResult(
        this.connections,
        {},
        { sql: this.selectAll(statement, select), values: statement.values },
      );
    });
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

  query(sql: string, limits: QueryLimits): Promise<Table> {
    return this.runOwn(sql, sql, limits);
  }

  async queryAsParquet(sql: string, limits: QueryLimits): Promise<AsyncIterable<Buffer>> {
    const file = join(this.scratch, `${randomUUID()}.parquet`);
    await mkdir(this.scratch, { recursive: true });
    try {
      const { pages } = await this.runOwn(
        sql,
        `CREATE TEMP VIEW result AS ${sql}\n; COPY result TO ${literal(file)} (FORMAT parquet)`,
        limits,
      );
      await Readable.from(pages).toArray();
      // An open file can be read after it has been removed.
      return (await open(file)).createReadStream();
    } finally {
      await rm(file, { force: true });
    }
  }

  spanOf(sql: string): Promise<Span> {
    return this.connections.read(async (db) => spanOfQuery(db, await checkQuery(db, sql)));
  }

  trendSql(trend: Trend, select: Selection): string {
    return trendSql(this.columns, trend, select);
  }

  starterQueries(panels: Panel[]): NamedQuery[] {
    return starterQueries(this.columns, panels);
  }

  /** Runs `statement`, which holds the user's `sql`, with the view `events` in place. */
  private async runOwn(sql: string, statement: string, limits: QueryLimits): Promise<Table> {
    const [from, to] = this.relation.files.length > 0 ? await this.spanOf(sql) : ALL_TIME;
    const reach = { since: from, until: to };
    return this.audited([reach], () =>
      streamResult(this.connections, limits, { sql: statement }, async (db) => {
        await checkQuery(db, sql);
        await db.run(
          `CREATE TEMP VIEW events AS SELECT ${this.columns.map(({ name }) => quoted(name))} FROM ${this.relation.from(reach)}`,
        );
      }),
    );
  }

  private selectAll(statement: Statement, select: Selection): string {
    return `SELECT ${this.columns.map(({ name }) => quoted(name))} FROM ${this.relation.from(select)} WHERE ${statement.where(select)}`;
  }

  private ask(
    about: { select: Selection }[],
    write: (statement: Statement) => string,
  ): Promise<DuckDBMaterializedResult> {
    return this.audited(
      about.map(({ select }) => select),
      () => {
        const statement = new Statement(this.columns);
        const sql = write(statement);
        return this.connections.read((db) => db.run(sql, statement.values));
      },
    );
  }

  /** Tries again if the failure was that of a file in place, without that file. */
  private async audited<T>(selections: Selection[], work: () => Promise<T>): Promise<T> {
    const { relation } = this;
    try {
      return await work();
    } catch (error) {
      const used = [...new Set(selections.flatMap((select) => relation.filesFor(select)))];
      const own = error instanceof UserError && !(error instanceof QueryError);
      if (
        own ||
        used.length === 0 ||
        !((await this.inPlace.audit(used, error)) || this.relation.files !== relation.files)
      )
        throw error;
      return work();
    }
  }

  private rows(sql: string, values: string[] = []): Promise<JS[][]> {
    return this.connections.read(async (db) => (await db.run(sql, values)).getRowsJS());
  }
}
