import type { Column } from '../../shared/columns.ts';
import type { Cell, Cursor, Query } from '../../shared/query.ts';
import type { RecordStore } from './collection.ts';
import { readCells } from './query/cells.ts';
import { compile } from './query/compile.ts';
import type { EventStatement } from './query/statement.ts';

/** A stream's table of rollups. It has `ROLLUP_COLUMNS`, and is created by the first insert. */
export interface RollupTable {
  readonly name: string;
  exists(): Promise<boolean>;
  insert(rows: { columns: string[]; select: string }): Promise<void>;
  remove(where: string): Promise<void>;
}

/** What the planner and the rollups need of DuckDB or ClickHouse. `StreamStore` explains the members that it has too. */
export interface Engine extends RecordStore {
  readonly columns: Column[];
  readonly events: number;
  readonly head: Cursor;
  readonly origin: Cursor;
  readonly commitSize: { minGapMs: number };
  /** Whether some events are in Parquet files that are queried in place. */
  readonly hasFiles: boolean;
  readonly rollupTable: RollupTable;
  /** A uniform sample of the events, where there is one: one in `rate`, and the SQL of their table. */
  readonly sampled?: { rate: number; table: string };
  countAfter(cursor: Cursor): number;
  /** Whether all events through `other` are also through `cursor`. */
  hasReached(cursor: Cursor, other: Cursor): boolean;
  statement(): EventStatement;
  /** Runs a SELECT of one column, `line`, and joins its rows with commas. It reads no events but those of `about`. */
  lines(about: Query[], write: (statement: EventStatement) => string): Promise<string>;
}

/** Answers queries from the events alone, in one statement. */
export async function scan(engine: Engine, queries: Query[]): Promise<Cell[][]> {
  const write = (statement: EventStatement) =>
    compile(statement, (select) => statement.from(select), queries);
  return readCells(await engine.lines(queries, write), queries);
}
