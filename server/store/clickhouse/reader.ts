import type { Column, EventRecord } from '../../../shared/columns.ts';
import type { NamedQuery, Trend } from '../../../shared/history.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import { BUCKET_BIAS, BUCKET_RATIO, KEPT_HASHES, type Key } from '../../../shared/stats.ts';
import { ALL_TIME, type Span } from '../../../shared/time.ts';
import { readCells, recordOf, type CellRow } from '../cells.ts';
import { rankingSql } from '../ranking.ts';
import { starterQueries, trendSql } from '../recipes.ts';
import type {
  Cell,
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
import { TableStatement } from './columns.ts';
import type { MetadataCache } from './metadata.ts';
import { AS_PARQUET, OwnQuery } from './query.ts';
import { AS_TABLE, tableOf } from './results.ts';
import type { QuerySettings, Server } from './server.ts';
import { CLICKHOUSE, instant } from './sql.ts';
import { PLACE, type Tables } from './tables.ts';

const BUCKET = `toInt32(if(ifNull(v, 0) = 0, 0, sign(ifNull(v, 0)) * (round(log(abs(ifNull(v, 1)) + (ifNull(v, 1) = 0)) / log(${BUCKET_RATIO})) + ${BUCKET_BIAS})))`;

/** Every question that can be asked of a stream's events. */
export abstract class ClickReader {
  readonly dialect = 'ClickHouse';

  constructor(
    protected readonly server: Server,
    readonly tables: Tables,
    readonly metadata: MetadataCache,
  ) {}

  get columns(): Column[] {
    return this.metadata.columns;
  }

  async aggregate(groupings: Grouping[]): Promise<Cell[][]> {
    if (groupings.length === 0) return [];
    const selects = groupings.map((grouping, index) => {
      const { from, keyText } = this.project(grouping);
      const histogram = grouping.sketches?.includes('histogram')
        ? `toJSONString(sumMapIf(map(${BUCKET}, 1.), v IS NOT NULL))`
        : `''`;
      const values =
        grouping.field === undefined
          ? ['0.', '0.', '0.', '0.']
          : ['toFloat64(count(v))', 'sum(v)', 'min(v)', 'max(v)'];
      const hashes = grouping.sketches?.includes('hashes')
        ? `toJSONString(arraySlice(arraySort(groupUniqArray(h)), 1, ${KEPT_HASHES}))`
        : `''`;
      const keys = grouping.rank ? 'toFloat64(count(k) OVER ())' : '0.';
      // Columns that are spelt alike would be taken for one.
      const list = [index, 'p', keyText, 'toFloat64(count())', ...values, histogram, hashes, keys].map(
        (item, at) => `${item} AS c${at}`,
      );
      return `(SELECT ${list} FROM ${from} GROUP BY p, k ${this.statement().cut(grouping, keyText)})`;
    });
    return readCells(await this.server.rows<CellRow>(selects.join(' UNION ALL ')), groupings);
  }

  async countPanes(select: Selection, pane: number, by?: string): Promise<PaneCounts[]> {
    const { from, keyText } = this.project({ select, pane, by });
    const rows = await this.server.rows<[Key, number[], number[]]>(`
      SELECT ${keyText}, groupArray(p / ${pane}), groupArray(toFloat64(n))
      FROM (SELECT p, k, count() AS n FROM ${from} GROUP BY p, k) GROUP BY k`);
    return rows.map(([key, panes, counts]) => ({ key, panes, counts }));
  }

  tabulate(tabulation: Tabulation): Promise<PaneRow[]> {
    const { select, pane, sample, minCount = 1 } = tabulation;
    const statement = this.statement();
    const { list, keys, texts } = statement.tabulated(tabulation);
    const sampled = sample ? `arraySlice(arraySort(groupUniqArray(s)), 1, ${sample.size})` : '[]';
    const columns = [
      'p',
      'toFloat64(count())',
      'min(t)',
      `[${texts}]`,
      sampled,
      'toFloat64(sum(v))',
      'toFloat64(sum(v * v))',
    ];
    return this.server.rows<PaneRow>(`
      SELECT ${columns.map((column, at) => `${column} AS c${at}`)}
      FROM (SELECT toFloat64(toUnixTimestamp64Milli(__time)) AS t, floor(t / ${pane}) * ${pane} AS p, ${list} FROM ${statement.from(select)})
      WHERE v IS NOT NULL GROUP BY ${['p', ...keys]} HAVING count() >= ${minCount}`);
  }

  rank(ranking: Ranking): Promise<RankedRow[]> {
    const statement = this.statement();
    return this.server.rows<RankedRow>(rankingSql(statement, statement.from(ranking.select), ranking));
  }

  async extent(select: Selection, horizon: number): Promise<Extent> {
    const ends = ['<=', '>'].flatMap((side) =>
      ['min', 'max'].map(
        (end) =>
          `${end}OrNullIf(toFloat64(toUnixTimestamp64Milli(__time)), __time ${side} ${instant(horizon)})`,
      ),
    );
    const [[first = null, last = null, firstAhead = null, lastAhead = null] = []] = await this.server.rows<
      (number | null)[]
    >(`SELECT ${ends} FROM ${this.statement().from(select)}`);
    return { first, last, firstAhead, lastAhead };
  }

  async latest(select: Selection, limit: number): Promise<EventRecord[]> {
    const order = `__time DESC, __lane DESC, __n DESC, __part DESC LIMIT ${limit}`;
    const { columns, pages } = await tableOf(
      await this.list(
        select,
        this.columns.map(({ name }) => ({ name, field: name, clipped: true })),
        order,
        AS_TABLE,
        AbortSignal.timeout(60_000),
      ),
    );
    const records = [];
    for await (const page of pages) records.push(...page.map((row) => recordOf(columns, row)));
    return records;
  }

  async scan(select: Selection, columns?: OutputColumn[]): Promise<Table> {
    return tableOf(await this.list(select, columns, PLACE, AS_TABLE));
  }

  scanAsParquet(select: Selection, columns?: OutputColumn[]): Promise<AsyncIterable<Buffer>> {
    return this.list(select, columns, PLACE, AS_PARQUET);
  }

  query(sql: string, limits: QueryLimits): Promise<Table> {
    return this.own(sql, limits).table();
  }

  queryAsParquet(sql: string, limits: QueryLimits): Promise<AsyncIterable<Buffer>> {
    return this.own(sql, limits).parquet();
  }

  /** Which times a query needs is not worked out in this dialect. */
  async spanOf(): Promise<Span> {
    return ALL_TIME;
  }

  trendSql(trend: Trend, select: Selection): string {
    return trendSql(CLICKHOUSE, this.columns, trend, select);
  }

  starterQueries(panels: Panel[]): NamedQuery[] {
    return starterQueries(CLICKHOUSE, this.columns, panels);
  }

  statement(): TableStatement {
    return new TableStatement(this.metadata.columns, this.tables.events, this.metadata.marks.last);
  }

  private own(sql: string, limits: QueryLimits): OwnQuery {
    const statement = this.statement();
    return new OwnQuery(this.server, `SELECT ${statement.list()} FROM ${statement.from({})}`, sql, limits);
  }

  private list(
    select: Selection,
    columns: OutputColumn[] | undefined,
    order: string,
    format: QuerySettings,
    signal?: AbortSignal,
  ) {
    const statement = this.statement();
    const sql = `SELECT ${statement.list(columns)} FROM ${statement.from(select)} ORDER BY ${order}`;
    return this.server.send(sql, { ...format, prefer_column_name_to_alias: 1 }, signal);
  }

  /** The selected events as pane `p`, key `k`, number `v` and hash `h`, and the expression for the key's text. */
  private project(grouping: Grouping) {
    const { select, by, field, pane, firstPane } = grouping;
    const statement = this.statement();
    const key = statement.key(by);
    const start = pane ? `floor(toUnixTimestamp64Milli(__time) / ${pane}) * ${pane}` : '0';
    const from = `(
      SELECT toFloat64(${firstPane === undefined ? start : `greatest(toFloat64(${start}), toFloat64(${firstPane}))`}) AS p,
        ${key.expression} AS k, ${statement.number(field ?? 'time')} AS v, ${statement.hash(grouping)} AS h
      FROM ${statement.from(select)})`;
    return { from, keyText: key.text };
  }
}
