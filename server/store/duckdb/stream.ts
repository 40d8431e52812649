import type { JS } from '@duckdb/node-api';
import type { Column, EventRecord, Json } from '../../../shared/columns.ts';
import type { Key } from '../../../shared/frame.ts';
import type { Rejection } from '../../../shared/status.ts';
import type { Measure } from '../../../shared/view.ts';
import { isHidden, type Identity } from '../../events.ts';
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
import { aggregateSql, countPanesSql, readCells, topKeysSql } from './aggregate.ts';
import { commit } from './commit.ts';
import type { Connections } from './connections.ts';
import { checkQuery } from './guard.ts';
import { streamResult } from './query.ts';
import { toJson } from './results.ts';
import { instant, quoted, SEQUENCE, Statement } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';
import { PackingWriter } from './writer.ts';

const visible = ({ columns }: StreamState): Column[] => columns.filter(({ field }) => !isHidden(field));

export class DuckStream implements StreamStore {
  columns: Column[];
  private readonly listeners = new Set<() => void>();
  /** Fields that have a column, or will once what is pending commits. */
  private readonly admitted: Set<string>;
  private readonly table: string;

  constructor(
    readonly name: string,
    private state: StreamState,
    private readonly connections: Connections,
  ) {
    this.admitted = new Set(state.columns.map(({ field }) => field));
    this.table = tableOf(state);
    this.columns = visible(state);
  }

  get events(): number {
    return this.state.events;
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
        if (this.state.columns !== before.columns) this.columns = visible(this.state);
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
    const statement = new Statement(this.columns);
    return readCells(
      await this.rows(aggregateSql(statement, this.table, groupings), statement.values),
      groupings,
    );
  }

  async countPanes(select: Selection, pane: number, by?: string): Promise<PaneCounts[]> {
    const statement = new Statement(this.columns);
    const rows = await this.rows(
      countPanesSql(statement, this.table, { select, pane, by }),
      statement.values,
    );
    return (rows as [Key, string, string][]).map(([key, panes, counts]) => ({
      key,
      panes: JSON.parse(panes),
      counts: JSON.parse(counts),
    }));
  }

  async topKeys(grouping: Grouping, measure: Measure, limit: number): Promise<Key[]> {
    const statement = new Statement(this.columns);
    const rows = await this.rows(
      topKeysSql(statement, this.table, grouping, measure, limit),
      statement.values,
    );
    return rows.map(([key]) => key as Key);
  }

  async extent(select: Selection, horizon: number): Promise<Extent> {
    const statement = new Statement(this.columns);
    const ends = ['<=', '>'].flatMap((side) =>
      ['min', 'max'].map(
        (end) => `epoch_ms(${end}("time") FILTER ("time" ${side} ${instant(horizon)}))::DOUBLE`,
      ),
    );
    const [row] = await this.rows(
      `SELECT ${ends} FROM ${this.table} WHERE ${statement.where(select)}`,
      statement.values,
    );
    const [first = null, last = null, firstAhead = null, lastAhead = null] = row as (number | null)[];
    return { first, last, firstAhead, lastAhead };
  }

  latest(select: Selection, limit: number): Promise<EventRecord[]> {
    const { sql, values } = this.selectAll(select);
    return this.connections.read(async (db) => {
      const result = await db.run(`${sql} ORDER BY "time" DESC, ${SEQUENCE} DESC LIMIT ${limit}`, values);
      const names = result.columnNames();
      return (await result.convertRows(toJson)).map((row) =>
        Object.fromEntries(row.flatMap((value, index) => (value === null ? [] : [[names[index]!, value]]))),
      );
    });
  }

  scan(select: Selection): Promise<Table> {
    return streamResult(this.connections, {}, this.selectAll(select));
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
    return streamResult(this.connections, limits, { sql }, async (db) => {
      await checkQuery(db, sql);
      await db.run(`CREATE TEMP VIEW events AS ${this.selectAll({}).sql}`);
    });
  }

  private selectAll(select: Selection): { sql: string; values: string[] } {
    const statement = new Statement(this.columns);
    const names = this.columns.map(({ name }) => quoted(name));
    return {
      sql: `SELECT ${names} FROM ${this.table} WHERE ${statement.where(select)}`,
      values: statement.values,
    };
  }

  private rows(sql: string, values: string[] = []): Promise<JS[][]> {
    return this.connections.read(async (db) => (await db.run(sql, values)).getRowsJS());
  }
}
