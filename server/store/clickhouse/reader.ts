import type { NamedQuery } from '../../../shared/api/results.ts';
import type { Column, EventRecord } from '../../../shared/columns.ts';
import type { Trend } from '../../../shared/history.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import { ALL_TIME, DAY, type Span } from '../../../shared/time.ts';
import { DefinedColumns, withDefined } from '../query/defined.ts';
import { listingSql, newestFirst, type ListedEvent, type Listing, type RowOrder } from '../query/listing.ts';
import { starterQueries, trendSql } from '../query/recipes.ts';
import type { Extent, OutputColumn, Query, QueryLimits, Selection, Table } from '../store.ts';
import { TableStatement } from './columns.ts';
import { cutsIn } from './expiry.ts';
import type { MetadataCache } from './metadata.ts';
import { AS_PARQUET, OwnQuery } from './query.ts';
import { AS_TABLE, tableOf } from './results.ts';
import type { QuerySettings, Server } from './server.ts';
import { CLICKHOUSE, instant, literal } from './sql.ts';
import { PLACE, type Tables } from './tables.ts';

const ROW_ORDER: RowOrder = {
  time: '__time',
  instant,
  columns: PLACE.split(', '),
  place: `concat(toString(__lane), '_', toString(__n), '_', toString(__part))`,
  valuesAt(place) {
    const [, lane, n, part] = /^(\w+)_(-?\d{1,18})_(\d{1,9})$/.exec(place) ?? [];
    return lane === undefined ? undefined : [literal(lane), n!, part!];
  },
};

/** Every question that can be asked of a stream's events. */
export abstract class ClickReader {
  readonly dialect = 'ClickHouse';
  readonly defined = new DefinedColumns();

  constructor(
    protected readonly server: Server,
    readonly tables: Tables,
    readonly metadata: MetadataCache,
  ) {}

  get columns(): Column[] {
    return this.defined.after(this.metadata.columns);
  }

  async lines(about: Query[], write: (statement: TableStatement) => string): Promise<string> {
    return (await this.server.rows(write(this.statement()), undefined, about[0]?.select.signal)).join();
  }

  async extent(select: Selection, horizon: number): Promise<Extent> {
    const ends = ['<=', '>'].flatMap((side) =>
      ['min', 'max'].map(
        (end) =>
          `${end}OrNullIf(toFloat64(toUnixTimestamp64Milli(__time)), __time ${side} ${instant(horizon)})`,
      ),
    );
    const [[first = null, last = null, firstAhead = null, lastAhead = null, timed] = []] =
      await this.server.rows<(number | null)[]>(
        `SELECT ${ends}, toFloat64(countIf(${CLICKHOUSE.milliseconds} % ${DAY} != 0)) FROM ${this.statement().from(select)}`,
      );
    return { first, last, firstAhead, lastAhead, dated: !timed };
  }

  async list(select: Selection, listing: Listing): Promise<ListedEvent[]> {
    const statement = this.statement();
    const { list, where, orderBy, eventOf } = listingSql(statement, ROW_ORDER, listing);
    const { pages } = await tableOf(
      await this.send(
        `SELECT ${list} FROM ${statement.from(select)} AND ${where} ${orderBy}`,
        AS_TABLE,
        AbortSignal.any([AbortSignal.timeout(60_000), ...(select.signal ? [select.signal] : [])]),
      ),
    );
    const events = [];
    for await (const page of pages) events.push(...page.map(eventOf));
    return events;
  }

  async latest(select: Selection, limit: number): Promise<EventRecord[]> {
    return (await this.list(select, newestFirst(limit))).map(({ fields }) => fields);
  }

  async scan(select: Selection, columns?: OutputColumn[]): Promise<Table> {
    return tableOf(await this.send(this.selectAll(select, columns), AS_TABLE));
  }

  scanAsParquet(select: Selection, columns?: OutputColumn[]): Promise<AsyncIterable<Buffer>> {
    return this.send(this.selectAll(select, columns), AS_PARQUET);
  }

  query(sql: string, limits: QueryLimits): Promise<Table> {
    return this.own(sql, limits).table();
  }

  queryAsParquet(sql: string, limits: QueryLimits): Promise<AsyncIterable<Buffer>> {
    return this.own(sql, limits).parquet();
  }

  /** ClickHouse plans in its own process, under its own limits. */
  async dryRun(): Promise<void> {}

  /** Which times a query needs is not worked out in this dialect. */
  async spanOf(): Promise<Span> {
    return ALL_TIME;
  }

  trendSql(trend: Trend, select: Selection, span: Span): string {
    return trendSql(CLICKHOUSE, this.columns, trend, select, span);
  }

  starterQueries(panels: Panel[]): NamedQuery[] {
    return starterQueries(CLICKHOUSE, this.columns, panels);
  }

  statement(columns = this.columns): TableStatement {
    const { marks, fields, schema } = this.metadata;
    return new TableStatement(columns, this.tables.events, marks.last, fields, cutsIn(schema));
  }

  private own(sql: string, limits: QueryLimits): OwnQuery {
    const statement = this.statement(limits.defined && withDefined(this.metadata.columns, limits.defined));
    return new OwnQuery(
      this.server,
      `SELECT ${statement.eventColumns()} FROM ${statement.from(limits.select ?? {})}`,
      sql,
      limits,
    );
  }

  private selectAll(select: Selection, columns: OutputColumn[] | undefined): string {
    const statement = this.statement();
    return `SELECT ${statement.list(columns)} FROM ${statement.from(select)} ORDER BY ${PLACE}`;
  }

  private send(sql: string, format: QuerySettings, signal?: AbortSignal) {
    return this.server.send(sql, { ...format, prefer_column_name_to_alias: 1 }, signal);
  }
}
