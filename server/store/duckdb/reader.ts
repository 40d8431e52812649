import { randomUUID } from 'node:crypto';
import { mkdir, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { DuckDBMaterializedResult } from '@duckdb/node-api';
import type { NamedQuery } from '../../../shared/api/results.ts';
import type { Column, EventRecord, Json } from '../../../shared/columns.ts';
import type { Trend } from '../../../shared/history.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import { ALL_TIME, DAY, type Span } from '../../../shared/time.ts';
import type { ParquetFile } from '../../events/parquet.ts';
import { QueryError, UserError } from '../../runtime/errors.ts';
import type { Erasures } from '../erasures.ts';
import { LARGE_STORE } from '../planner.ts';
import { DefinedColumns, withDefined } from '../query/defined.ts';
import { listingSql, newestFirst, type ListedEvent, type Listing } from '../query/listing.ts';
import { starterQueries, trendSql } from '../query/recipes.ts';
import { termsOf, testsForText } from '../query/search.ts';
import type { Cursor, Extent, OutputColumn, Query, QueryLimits, Selection, Table } from '../store.ts';
import type { Connections } from './connections.ts';
import { dryRun } from './dry-run.ts';
import { checkQuery, refuseBareWords } from './guard.ts';
import type { ParquetFiles } from './in-place.ts';
import { streamResult } from './query.ts';
import type { Relation } from './relation.ts';
import { toJson } from './results.ts';
import { spanOfQuery } from './span.ts';
import { DUCKDB, type DuckStatement, instant, literal, rowOrder, type Execution } from './sql.ts';

/** A user's query over more events than this may need all the memory that there is for it. */
const ROOMY_QUERY_EVENTS = 1_000_000;

/** Threads share a scan by row group, and this is two of those. */
const SHARED_SCAN_EVENTS = 250_000;

/** Every question that can be asked of a stream's events. */
export abstract class DuckReader {
  readonly dialect = 'DuckDB';
  readonly defined = new DefinedColumns();
  abstract readonly events: number;
  abstract readonly inPlace: ParquetFiles;
  protected abstract relation: Relation;
  abstract readonly erasures: Erasures;
  abstract countAfter(cursor: Cursor): number;

  constructor(
    protected readonly connections: Connections,
    protected readonly table: string,
    private readonly scratch: string,
  ) {}

  get columns(): Column[] {
    return this.defined.after(this.relation.columns);
  }

  get hasFiles(): boolean {
    return this.relation.files.length > 0;
  }

  statement(execution?: Execution): DuckStatement {
    return this.relation.statement(execution, this.columns, this.erasures.list);
  }

  async lines(about: Query[], write: (statement: DuckStatement) => string): Promise<string> {
    // One long text is far quicker to fetch than many rows.
    const inOneText = (statement: DuckStatement) =>
      `SELECT coalesce(string_agg(line, ','), '') FROM (${write(statement)})`;
    return (await (await this.ask(about, inOneText)).getRowsJS())[0]![0] as string;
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
      [{ select }],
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

  async list(select: Selection, listing: Listing): Promise<ListedEvent[]> {
    const tests = this.mostEventsIn(select) > LARGE_STORE ? await this.testsThatHold(select) : [];
    if (tests.some(([, some]) => some.length === 0)) return [];
    // Cutting each text short takes longer to plan than a few new events take to fetch.
    const isFew = select.after !== undefined && this.countAfter(select.after) <= listing.limit;
    let eventOf: (row: Json[]) => ListedEvent;
    const result = await this.ask([{ select }], (statement) => {
      for (const [text, some] of tests) statement.textTests.set(text, some);
      const sql = listingSql(statement, rowOrder(this.hasFiles), listing, !isFew);
      const rows = `${this.relation.from(select, true)} WHERE ${statement.where(select)} AND ${sql.where}`;
      eventOf = sql.eventOf;
      return `SELECT ${sql.list} FROM (FROM ${rows} ${sql.orderBy}) ${sql.orderBy}`;
    });
    return (await result.convertRows(toJson)).map((row) => eventOf(row));
  }

  async latest(select: Selection, limit: number): Promise<EventRecord[]> {
    return (await this.list(select, newestFirst(limit))).map(({ fields }) => fields);
  }

  /**
   * For the longest text that is searched for, the tests that some event passes. A test of one column is run on its
   * dictionary, so a scan for each is several times quicker than one scan for all.
   */
  private async testsThatHold({ search, ...select }: Selection): Promise<[text: string, tests: string[]][]> {
    const texts = termsOf(search).flatMap((term) => ('text' in term && !term.negated ? term.text : []));
    const [text] = texts.sort((a, b) => b.length - a.length);
    if (text === undefined) return [];
    let tests: string[] = [];
    const result = await this.ask([{ select }], (statement) => {
      tests = testsForText(statement, text);
      // A LIMIT would end a scan at its first match, but keep it to one thread.
      const probes = tests.map(
        (test, at) => `SELECT ${at}, count(*) FROM ${statement.from(select)} AND ${test}`,
      );
      return `FROM (${['SELECT -1 AS test, 0 AS n', ...probes].join(' UNION ALL ')}) WHERE n > 0`;
    });
    return [[text, (await result.getRowsJS()).map(([at]) => tests[at as number]!)]];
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
        const events = this.relation.statement(undefined, columns, this.erasures.list);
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

  private selectAll(statement: DuckStatement, select: Selection, columns?: OutputColumn[]): string {
    return `SELECT ${statement.list(columns)} FROM ${statement.from(select)}`;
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
        const events =
          about.length > 0 ? Math.max(...about.map(({ select }) => this.mostEventsIn(select))) : this.events;
        if (events > LARGE_STORE) this.connections.memory.noteScan();
        const isShared = events > SHARED_SCAN_EVENTS && !about[0]?.select.background;
        return isShared ? this.connections.threads.all(run) : run();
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
