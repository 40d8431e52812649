import { randomUUID } from 'node:crypto';
import { mkdir, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { DuckDBMaterializedResult } from '@duckdb/node-api';
import pLimit from 'p-limit';
import type { Column, EventRecord } from '../../../shared/columns.ts';
import type { NamedQuery, Trend } from '../../../shared/history.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import type { Key } from '../../../shared/stats.ts';
import { ALL_TIME, type Span } from '../../../shared/time.ts';
import { QueryError, UserError } from '../../runtime/errors.ts';
import { mergeCells, readCells, recordOf, type CellRow } from '../cells.ts';
import { LARGE_STORE } from '../latest.ts';
import { rankingSql } from '../ranking.ts';
import { starterQueries, trendSql } from '../recipes.ts';
import type { Statement } from '../statement.ts';
import type {
  Cell,
  Cursor,
  Extent,
  Grouping,
  OutputColumn,
  PaneCounts,
  PaneRow,
  Tabulation,
  QueryLimits,
  RankedRow,
  Ranking,
  Selection,
  Table,
} from '../store.ts';
import { aggregateSql, countPanesSql, inStatements, isCostly, tabulateSql } from './aggregate.ts';
import type { Connections } from './connections.ts';
import { checkQuery } from './guard.ts';
import type { ParquetFiles } from './in-place.ts';
import { streamResult } from './query.ts';
import type { Relation } from './relation.ts';
import { toJson } from './results.ts';
import { spanOfQuery } from './span.ts';
import { DUCKDB, instant, literal, SEQUENCE, DuckStatement } from './sql.ts';
import type { Partials } from './partials.ts';

/** However many viewers there are, their costly queries together hold no more memory than two. */
const costlyQueries = pLimit(2);

/** A user's query over more events than this may need all the memory that there is for it. */
const ROOMY_QUERY_EVENTS = 1_000_000;

/** Threads share a scan by row group, and this is two of those. */
const SHARED_SCAN_EVENTS = 250_000;

/** Every question that can be asked of a stream's events. */
export abstract class DuckReader {
  readonly dialect = 'DuckDB';
  abstract readonly events: number;
  abstract readonly inPlace: ParquetFiles;
  protected abstract relation: Relation;
  abstract readonly partials: Partials;
  abstract countAfter(cursor: Cursor): number;

  constructor(
    protected readonly connections: Connections,
    protected readonly table: string,
    private readonly scratch: string,
  ) {}

  get columns(): Column[] {
    return this.relation.columns;
  }

  async aggregate(groupings: Grouping[]): Promise<Cell[][]> {
    const { partials } = this;
    const { through, generation } = partials;
    const summed =
      this.relation.files.length > 0 ? [] : groupings.filter((grouping) => partials.answers(grouping));
    if (summed.length === 0) return this.scanFor(groupings);

    const after = String(through) as Cursor;
    const rest = groupings.map((grouping) =>
      summed.includes(grouping)
        ? { ...grouping, select: { ...grouping.select, after }, rank: undefined, limit: undefined }
        : grouping,
    );
    const sql = (statement: DuckStatement) =>
      summed.map((grouping, index) => partials.sql(statement, grouping, index, through)).join(' UNION ALL ');
    try {
      const sums = readCells((await (await this.ask(summed, sql)).getRowsJS()) as CellRow[], summed);
      const cells = await this.scanFor(rest);
      if (partials.generation === generation)
        return groupings.map((grouping, at) =>
          summed.includes(grouping)
            ? mergeCells([...sums[summed.indexOf(grouping)]!, ...cells[at]!], grouping)
            : cells[at]!,
        );
    } catch (error) {
      if (partials.generation === generation) throw error;
    }
    // Events were removed between the two queries.
    return this.scanFor(groupings);
  }

  private async scanFor(groupings: Grouping[]): Promise<Cell[][]> {
    const cells: Cell[][] = [];
    for (const some of inStatements(groupings)) {
      const ask = () => this.ask(some, (statement) => aggregateSql(statement, this.relation, some));
      const result = await (some.some(isCostly) ? costlyQueries(ask) : ask());
      cells.push(...readCells((await result.getRowsJS()) as CellRow[], some));
    }
    return cells;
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

  async tabulate(tabulation: Tabulation): Promise<PaneRow[]> {
    const result = await this.ask([tabulation], (statement) =>
      tabulateSql(statement, this.relation, tabulation),
    );
    return JSON.parse(`[${((await result.getRowsJS())[0]![0] as string | null) ?? ''}]`);
  }

  async rank(ranking: Ranking): Promise<RankedRow[]> {
    const { select } = ranking;
    const result = await costlyQueries(() =>
      this.ask([ranking], (statement) =>
        rankingSql(statement, `${this.relation.from(select)} WHERE ${statement.where(select)}`, ranking),
      ),
    );
    return (await result.getRowsJS()) as RankedRow[];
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
    // New events have their routes stored, and the SQL that derives one takes longer to plan than the rest to run.
    const isNew = select.after !== undefined && this.relation.storesRoute;
    const shown = this.columns.map(({ name }) => ({ name, field: name, clipped: true }));
    const order = `ORDER BY "time" DESC, ${SEQUENCE} DESC`;
    const result = await this.ask(
      [{ select }],
      (statement) => `
      SELECT ${(isNew ? new DuckStatement(this.columns) : statement).list(shown)}
      FROM (FROM ${this.relation.from(select)} WHERE ${statement.where(select)} ${order} LIMIT ${limit}) ${order}`,
    );
    const columns = result.columnNames().map((name) => ({ name }));
    return (await result.convertRows(toJson)).map((row) => recordOf(columns, row));
  }

  scan(select: Selection, columns?: OutputColumn[]): Promise<Table> {
    return this.audited([select], () => {
      const statement = this.relation.statement('bound');
      return streamResult(
        this.connections,
        {},
        { sql: this.selectAll(statement, select, columns), values: statement.values },
      );
    });
  }

  scanAsParquet(select: Selection, columns?: OutputColumn[]): Promise<AsyncIterable<Buffer>> {
    const sql = this.selectAll(this.relation.statement('prepared'), select, columns);
    return this.asParquet((copy) => streamResult(this.connections, {}, { sql: `COPY (${sql}) ${copy}` }));
  }

  query(sql: string, limits: QueryLimits): Promise<Table> {
    return this.runOwn(sql, sql, limits);
  }

  queryAsParquet(sql: string, limits: QueryLimits): Promise<AsyncIterable<Buffer>> {
    return this.asParquet((copy) =>
      this.runOwn(sql, `CREATE TEMP VIEW result AS ${sql}\n; COPY result ${copy}`, limits),
    );
  }

  spanOf(sql: string): Promise<Span> {
    return this.connections.read(async (db) => spanOfQuery(db, await checkQuery(db, sql)));
  }

  trendSql(trend: Trend, select: Selection): string {
    return trendSql(DUCKDB, this.columns, trend, select);
  }

  starterQueries(panels: Panel[]): NamedQuery[] {
    return starterQueries(DUCKDB, this.columns, panels);
  }

  /** Runs `statement`, which holds the user's `sql`, with the view `events` in place. */
  private async runOwn(sql: string, statement: string, limits: QueryLimits): Promise<Table> {
    const [from, to] = this.relation.files.length > 0 ? await this.spanOf(sql) : ALL_TIME;
    const reach = { since: from, until: to };
    if (this.events > ROOMY_QUERY_EVENTS) this.connections.memory.raise();
    return this.audited([reach], () =>
      streamResult(this.connections, limits, { sql: statement }, async (db) => {
        await checkQuery(db, sql);
        await db.run(
          `CREATE TEMP VIEW events AS SELECT ${this.relation.statement().list()} FROM ${this.relation.from(reach)}`,
        );
      }),
    );
  }

  private async asParquet(run: (copy: string) => Promise<Table>): Promise<AsyncIterable<Buffer>> {
    const file = join(this.scratch, `${randomUUID()}.parquet`);
    await mkdir(this.scratch, { recursive: true });
    try {
      await Readable.from((await run(`TO ${literal(file)} (FORMAT parquet)`)).pages).toArray();
      // An open file can be read after it has been removed.
      return (await open(file)).createReadStream();
    } finally {
      await rm(file, { force: true });
    }
  }

  private selectAll(statement: Statement, select: Selection, columns?: OutputColumn[]): string {
    return `SELECT ${statement.list(columns)} FROM ${this.relation.from(select)} WHERE ${statement.where(select)}`;
  }

  private ask(
    about: { select: Selection }[],
    write: (statement: DuckStatement) => string,
  ): Promise<DuckDBMaterializedResult> {
    return this.audited(
      about.map(({ select }) => select),
      () => {
        // With parameters it would be planned twice, and planning is most of what a live view's queries cost.
        const sql = write(this.relation.statement());
        const signal = about[0]?.select.signal;
        const run = () =>
          this.connections.read(async (db) => {
            signal?.throwIfAborted();
            const interrupt = () => db.interrupt();
            signal?.addEventListener('abort', interrupt);
            return db.run(sql).finally(() => signal?.removeEventListener('abort', interrupt));
          });
        const events = Math.max(0, ...about.map(({ select }) => this.mostEventsIn(select)));
        if (events > LARGE_STORE) this.connections.memory.noteScan();
        return events > SHARED_SCAN_EVENTS ? this.connections.threads.all(run) : run();
      },
    );
  }

  private mostEventsIn(select: Selection): number {
    if (this.relation.filesFor(select).length > 0) return Infinity;
    return select.after === undefined ? this.events : Math.min(this.events, this.countAfter(select.after));
  }

  /** Tries again if the failure was that of a file in place, without that file. */
  private async audited<T>(selections: Selection[], work: () => Promise<T>): Promise<T> {
    const { relation } = this;
    try {
      return await work();
    } catch (error) {
      const used = [...new Set(selections.flatMap((select) => relation.filesFor(select)))];
      const own =
        (error instanceof UserError && !(error instanceof QueryError)) || selections[0]?.signal?.aborted;
      if (
        own ||
        used.length === 0 ||
        !((await this.inPlace.audit(used, error)) || this.relation.files !== relation.files)
      )
        throw error;
      return work();
    }
  }
}
