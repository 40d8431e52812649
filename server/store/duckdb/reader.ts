import { randomUUID } from 'node:crypto';
import { mkdir, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { DuckDBMaterializedResult } from '@duckdb/node-api';
import pLimit from 'p-limit';
import type { NamedQuery } from '../../../shared/api/results.ts';
import type { Column, EventRecord } from '../../../shared/columns.ts';
import type { Trend } from '../../../shared/history.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import { ALL_TIME, DAY, type Span } from '../../../shared/time.ts';
import type { ParquetFile } from '../../events/parquet.ts';
import { QueryError, UserError } from '../../runtime/errors.ts';
import { mergeCells, readCells, recordOf } from '../query/cells.ts';
import { compile, scanKey, withSketchesLast } from '../query/compile.ts';
import { DefinedColumns, withDefined } from '../query/defined.ts';
import { LARGE_STORE } from '../query/latest.ts';
import { countsOf } from '../query/panes.ts';
import { starterQueries, trendSql } from '../query/recipes.ts';
import type { Statement } from '../query/statement.ts';
import type {
  Aggregator,
  Cell,
  Cursor,
  Extent,
  OutputColumn,
  Query,
  QueryLimits,
  Selection,
  Table,
} from '../store.ts';
import type { Connections } from './connections.ts';
import { dryRun } from './dry-run.ts';
import { checkQuery, refuseBareWords } from './guard.ts';
import type { ParquetFiles } from './in-place.ts';
import { isSummed, type Partials } from './partials.ts';
import { streamResult } from './query.ts';
import type { Relation } from './relation.ts';
import { toJson } from './results.ts';
import type { Sample } from './sample.ts';
import { spanOfQuery } from './span.ts';
import { DUCKDB, DuckStatement, instant, literal, SEQUENCE, type Execution } from './sql.ts';
import { coveringSelection, inStatements, isCostly } from './statements.ts';

/** However many viewers there are, their costly queries together hold no more memory than two. */
const costlyQueries = pLimit(2);

/** A user's query over more events than this may need all the memory that there is for it. */
const ROOMY_QUERY_EVENTS = 1_000_000;

/** Threads share a scan by row group, and this is two of those. */
const SHARED_SCAN_EVENTS = 250_000;

/** The events of a filter that leaves fewer than this are fetched once, and all queries are answered from those. */
const FEW_EVENTS = 150_000;

/** One long text is far quicker to fetch than many rows. */
const inOneText = (sql: string): string => `SELECT coalesce(string_agg(line, ','), '') FROM (${sql})`;

const cellsFrom = async (result: Promise<DuckDBMaterializedResult>, queries: Query[]): Promise<Cell[][]> =>
  readCells((await (await result).getRowsJS())[0]![0] as string, queries);

/** Every question that can be asked of a stream's events. */
export abstract class DuckReader {
  readonly dialect = 'DuckDB';
  readonly defined = new DefinedColumns();
  abstract readonly events: number;
  abstract readonly inPlace: ParquetFiles;
  protected abstract relation: Relation;
  abstract readonly partials: Partials;
  abstract readonly sampled: Sample;
  abstract countAfter(cursor: Cursor): number;

  constructor(
    protected readonly connections: Connections,
    protected readonly table: string,
    private readonly scratch: string,
  ) {}

  get columns(): Column[] {
    return this.defined.after(this.relation.columns);
  }

  private statement(execution?: Execution): DuckStatement {
    return this.relation.statement(execution, this.columns);
  }

  get sample(): Aggregator | undefined {
    if (!this.sampled.isReady || this.relation.files.length > 0) return undefined;
    return {
      columns: this.columns,
      aggregate: (queries) => withSketchesLast(queries, (some) => this.estimate(some)),
    };
  }

  aggregate(queries: Query[]): Promise<Cell[][]> {
    return withSketchesLast(queries, (some) => this.answer(some));
  }

  private async estimate(given: Query[]): Promise<Cell[][]> {
    if (given.length === 0) return [];
    const { rate } = this.sampled;
    const queries = given.map((query) => ({ ...query, detailed: query.field !== undefined }));
    const statement = this.statement();
    const sql = compile(
      statement,
      (select) => `${this.sampled.from(rate)} WHERE ${statement.where(select)}`,
      queries,
    );
    const cells = await cellsFrom(
      this.connections.threads.all(() => this.connections.read((db) => db.run(inOneText(sql)))),
      queries,
    );
    for (const { stats } of cells.flat()) stats.scaleUp(rate);
    return cells;
  }

  private async answer(queries: Query[]): Promise<Cell[][]> {
    const { partials } = this;
    const { through, generation } = partials;
    const isPlain = this.relation.files.length === 0 && !this.defined.list.some(({ name }) => isSummed(name));
    const summed = isPlain ? queries.filter((query) => partials.answers(query)) : [];
    if (summed.length === 0) return this.scanFor(queries);

    const after = String(through) as Cursor;
    const rest = queries.map((query) =>
      summed.includes(query)
        ? { ...query, select: { ...query.select, after }, rank: undefined, limit: undefined }
        : query,
    );
    const sql = (statement: DuckStatement) =>
      summed.map((query, index) => partials.sql(statement, query, index, through)).join(' UNION ALL ');
    try {
      const sums = await cellsFrom(
        this.ask(summed, (statement) => inOneText(sql(statement))),
        summed.map((query) => ({ ...query, rank: undefined })),
      );
      const cells = await this.scanFor(rest);
      if (partials.generation === generation)
        return queries.map((query, at) =>
          summed.includes(query)
            ? mergeCells([...sums[summed.indexOf(query)]!, ...cells[at]!], query)
            : cells[at]!,
        );
    } catch (error) {
      if (partials.generation === generation) throw error;
    }
    // Events were removed between the two queries.
    return this.scanFor(queries);
  }

  private async scanFor(queries: Query[]): Promise<Cell[][]> {
    const few = await this.fewEventsOf(queries);
    const cells = new Map<Query, Cell[]>();
    for (const some of few ? [queries] : inStatements(queries)) {
      const write = (statement: Statement) => {
        const source = (select: Selection, table = this.relation.from(select)) =>
          `${table} WHERE ${statement.where(select)}`;
        const prelude = few ? [`__few AS MATERIALIZED (FROM ${source(few)})`] : [];
        return inOneText(compile(statement, (select) => source(select, few && '__few'), some, prelude));
      };
      const ask = () => this.ask(some, write);
      const answers = await cellsFrom(some.some(isCostly) ? costlyQueries(ask) : ask(), some);
      some.forEach((query, at) => cells.set(query, answers[at]!));
    }
    return queries.map((query) => cells.get(query)!);
  }

  /** What selects the events of several scans, if the sample shows them to be few. */
  private async fewEventsOf(queries: Query[]): Promise<Selection | undefined> {
    const { sample } = this;
    if (
      !sample ||
      new Set(queries.map(scanKey)).size < 2 ||
      queries.some(({ select }) => select.after !== undefined)
    )
      return undefined;
    const covering = coveringSelection(queries.map(({ select }) => select));
    return covering.filters!.length > 0 && (await countsOf(sample, [covering]))[0]! < FEW_EVENTS
      ? covering
      : undefined;
  }

  async extent(select: Selection, horizon: number): Promise<Extent> {
    const ends = ['<=', '>'].flatMap((side) =>
      ['min', 'max'].map(
        (end) => `epoch_ms(${end}("time") FILTER ("time" ${side} ${instant(horizon)}))::DOUBLE`,
      ),
    );
    // The ends of each file are known, so none is opened unless only some of its rows are asked about.
    const isWhole = ({ first, last }: ParquetFile) =>
      !select.filters?.flat().length &&
      first! >= (select.since ?? -Infinity) &&
      last! < (select.until ?? Infinity);
    const listed = this.relation.filesFor(select);
    const files = listed.every(isWhole) ? listed : [];
    const known = files.flatMap(({ first, last }) => [first, last]);
    const result = await this.ask(
      [],
      (statement) => `
      SELECT ${ends}, max(abs(epoch_ms("time") % ${DAY}))::DOUBLE FROM (
        SELECT "time" FROM ${files === listed ? this.table : this.relation.from(select)} WHERE ${statement.where(select)}
        UNION ALL SELECT epoch_ms(unnest([${known}]::BIGINT[])))`,
    );
    const [first = null, last = null, firstAhead = null, lastAhead = null, timeOfDay] = (
      await result.getRowsJS()
    )[0] as (number | null)[];
    return {
      first,
      last,
      firstAhead,
      lastAhead,
      dated: !timeOfDay && files.every(({ dated }) => dated !== false),
    };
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
      const statement = this.statement('bound');
      return streamResult(
        this.connections,
        {},
        { sql: this.selectAll(statement, select, columns), values: statement.values },
      );
    });
  }

  scanAsParquet(select: Selection, columns?: OutputColumn[]): Promise<AsyncIterable<Buffer>> {
    const sql = this.selectAll(this.statement('prepared'), select, columns);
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

  dryRun(sql: string, signal?: AbortSignal): Promise<void> {
    return dryRun(sql, this.columns, signal);
  }

  spanOf(sql: string): Promise<Span> {
    return this.connections.read(async (db) => spanOfQuery(db, await checkQuery(db, sql)));
  }

  trendSql(trend: Trend, select: Selection, span: Span): string {
    return trendSql(DUCKDB, this.columns, trend, select, span);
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
        const parsed = await checkQuery(db, sql);
        const columns = limits.defined ? withDefined(this.relation.columns, limits.defined) : this.columns;
        refuseBareWords(parsed, columns);
        const events = this.relation.statement(undefined, columns);
        await db.run(
          `CREATE TEMP VIEW events AS SELECT ${events.eventColumns()} FROM ${this.relation.from(reach)} WHERE ${events.where(limits.select ?? {})}`,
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
        const sql = write(this.statement());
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
