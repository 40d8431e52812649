import type { JS } from '@duckdb/node-api';
import type { Rejection } from '../../../shared/api/sources.ts';
import type { Json } from '../../../shared/columns.ts';
import type { Value } from '../../events/row.ts';
import type { RollupTable } from '../engine.ts';
import type { Connections } from './connections.ts';
import { quoted, SEQUENCE } from './sql.ts';
import { tableOf, type StreamState } from './state.ts';

/** Everything that a stream holds, just as it is stored, to be copied elsewhere. */
export class Dump {
  constructor(
    private readonly connections: Connections,
    readonly state: StreamState,
  ) {}

  /** The events numbered after `after`, through `through`: their numbers, and each field's values. */
  async events(after: number, through: number): Promise<{ numbers: number[]; fields: Map<string, Value[]> }> {
    const { columns } = this.state;
    const [numbers = [], ...values] = await this.connections.read(async (db) => {
      const result = await db.run(`
        SELECT ${SEQUENCE}::DOUBLE, ${columns.map(({ name }) => quoted(name))} FROM ${tableOf(this.state)}
        WHERE ${SEQUENCE} > ${after} AND ${SEQUENCE} <= ${through} ORDER BY 1`);
      return result.getColumnsJS();
    });
    const plain = (value: JS) =>
      typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
    return {
      numbers: numbers as number[],
      fields: new Map(columns.map(({ field }, at) => [field, (values[at] ?? []).map(plain) as Value[]])),
    };
  }

  async rejections(after: number, most: number): Promise<(Rejection & { n: number })[]> {
    return (await this.objects(`
      SELECT number::DOUBLE AS n, origin, line::DOUBLE AS line, reason, text FROM store.rejections
      WHERE stream = ${this.state.id} AND number > ${after} ORDER BY number LIMIT ${most}`)) as never;
  }

  /** The rows of its rollups, a few at a time, by column. */
  async *rollups(table: RollupTable): AsyncGenerator<Record<string, JS[]>> {
    if (!(await table.exists())) return;
    const db = await this.connections.fresh();
    try {
      const result = await db.stream(`FROM ${table.name}`);
      const names = result.columnNames();
      for await (const rows of result.yieldRowsJson())
        yield Object.fromEntries(names.map((name, at) => [name, rows.map((row) => row[at]!)]));
    } finally {
      this.connections.discard(db);
    }
  }

  async records(): Promise<[kind: string, key: string, value: Json][]> {
    const rows = await this.objects(
      `SELECT kind, key, value FROM store.records WHERE stream = ${this.state.id}`,
    );
    return rows.map(({ kind, key, value }) => [
      kind as string,
      key as string,
      JSON.parse(value as string) as Json,
    ]);
  }

  private objects(sql: string): Promise<Record<string, JS>[]> {
    return this.connections.read(async (db) => (await db.run(sql)).getRowObjectsJS());
  }
}
