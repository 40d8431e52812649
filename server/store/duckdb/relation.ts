import { hash } from 'node:crypto';
import { ROUTE, type Column, type ColumnType } from '../../../shared/columns.ts';
import type { ParquetFile } from '../../events/parquet.ts';
import { isHidden, widen } from '../../events/row.ts';
import { withMeaning } from '../meaning.ts';
import type { Erasure } from '../query/erased.ts';
import { ROWS_IN_FILE } from '../query/listing.ts';
import { derivesRoute, routeSql } from '../query/statement.ts';
import { MAX_COLUMNS, nameFor, type StoredColumn } from '../schema.ts';
import type { Selection } from '../store.ts';
import { scanOf, SOURCE_FILE, type ParquetLayout } from './parquet.ts';
import {
  asText,
  DUCKDB,
  DuckStatement,
  instant,
  literal,
  quoted,
  SEQUENCE,
  SQL_TYPES,
  type Execution,
} from './sql.ts';
import type { StreamState } from './state.ts';

const layoutOf = (file: ParquetFile) => file.layout as ParquetLayout;

/** The number of a file's first row. It stays the same while the file's path does. */
const firstNumberOf = ({ path }: ParquetFile): bigint =>
  -(BigInt(`0x${hash('sha256', path).slice(0, 7)}`) + 1n) * ROWS_IN_FILE;

function cast(expression: string, from: ColumnType, to: ColumnType): string {
  return to === 'text'
    ? asText(`(${expression}::${SQL_TYPES[from]})`, from)
    : `${expression}::${SQL_TYPES[to]}`;
}

/** A stream's table together with the Parquet files that are queried in place, as one set of columns. */
export class Relation {
  readonly columns: Column[];
  private readonly stored: StoredColumn[];
  private readonly derived = new Map<string, string>();
  private readonly merged = new Map<string, StoredColumn>();
  private readonly shapes = new Map<string, ParquetFile[]>();

  constructor(
    private readonly table: string,
    { columns: stored, lacksRoutes }: StreamState,
    readonly files: ParquetFile[],
  ) {
    this.stored = stored;
    for (const column of stored) if (!isHidden(column.field)) this.merged.set(column.field, column);
    for (const file of files) {
      const { columns, inner, time, folders } = layoutOf(file);
      const shape = JSON.stringify([columns, time, folders]);
      (this.shapes.get(shape) ?? this.shapes.set(shape, []).get(shape)!).push(file);
      for (const [field, type] of [...columns, ...inner]) {
        const old = this.merged.get(field);
        if (!old && this.merged.size >= 2 * MAX_COLUMNS) continue;
        const name =
          old?.name ??
          nameFor(field, [SEQUENCE, ...[...stored, ...this.merged.values()].map(({ name }) => name)]);
        this.merged.set(field, { ...old, field, name, type: widen(old?.type, type), filled: true });
      }
    }
    const own = withMeaning(
      [...this.merged.values()],
      new Map(files.flatMap((file) => layoutOf(file).meaning)),
    );

    const route: StoredColumn = {
      field: ROUTE,
      name: ROUTE,
      type: 'text',
      filled: own.some(({ name, filled }) => name === 'path' && filled),
    };
    this.columns = derivesRoute(own) && !this.merged.has(ROUTE) ? [...own, route] : own;
    // Read as it is stored, the column keeps its dictionary, and a filter on it skips blocks.
    if (!derivesRoute(own) || (this.merged.has(ROUTE) && !lacksRoutes && files.length === 0)) return;
    const ofPath = routeSql(DUCKDB, '"path"');
    // With coalesce, DuckDB derives a route for every row, which takes 14 times as long.
    const filled = `(CASE WHEN ${ROUTE} IS NULL AND "path" IS NOT NULL THEN ${ofPath} ELSE ${ROUTE} END)`;
    this.derived.set(ROUTE, this.merged.has(ROUTE) ? filled : ofPath);
  }

  statement(execution?: Execution, columns = this.columns, erasures: Erasure[] = []): DuckStatement {
    return new DuckStatement(
      columns,
      execution,
      this.derived,
      this.stored,
      (select) => this.from(select),
      this.files.length > 0 ? erasures : [],
    );
  }

  /** Parquet rows were never committed, so they come after no cursor. */
  filesFor({ after, since = -Infinity, until = Infinity }: Selection, among = this.files): ParquetFile[] {
    return after === undefined
      ? among.filter(({ first, last }) => first !== null && first < until && last! >= since)
      : [];
  }

  /**
   * What to select from. It names only the files that can hold events of the selection. Their rows have the sequence
   * number 0, or with `isNumbered` a negative one of their own.
   */
  from(select: Selection, isNumbered = false): string {
    if (this.files.length === 0) return this.table;
    const own = new Map(
      this.stored.map(({ field, name, type }) => [field, (to: ColumnType) => cast(quoted(name), type, to)]),
    );
    const parts = [`SELECT ${SEQUENCE}, ${this.list(own)} FROM ${this.table}`];
    for (const shape of this.shapes.values()) {
      const files = this.filesFor(select, shape);
      if (files.length > 0) parts.push(this.scan(files, isNumbered));
    }
    return `(${parts.join(' UNION ALL ')})`;
  }

  private scan(files: ParquetFile[], isNumbered: boolean): string {
    const { columns, time, folders } = layoutOf(files[0]!);
    const readers = new Map<string, (to: ColumnType) => string>();
    for (const [field, , expression] of files.flatMap((file) => layoutOf(file).inner)) {
      readers.set(field, (to) => `TRY_CAST(${expression} AS ${SQL_TYPES[to]})`);
    }
    for (const [field, type, expression] of columns) readers.set(field, (to) => cast(expression, type, to));
    const written = () =>
      `CASE ${SOURCE_FILE} ${files.map((file) => `WHEN ${literal(file.path)} THEN ${instant(layoutOf(file).written)}`).join(' ')} END`;
    readers.set('time', () => time ?? written());
    const number = `list_extract([${files.map(firstNumberOf)}], TRY_CAST(file_index AS BIGINT) + 1) + TRY_CAST(file_row_number AS BIGINT)`;
    return `SELECT (${isNumbered ? number : 0})::BIGINT, ${this.list(readers)} FROM ${scanOf(
      files.map(({ path }) => path),
      folders,
      !time,
    )}`;
  }

  private list(readers: Map<string, (to: ColumnType) => string>): string {
    const columns = [...this.merged.values(), ...this.stored.filter(({ field }) => isHidden(field))];
    return columns
      .map(
        ({ field, name, type }) =>
          `${readers.get(field)?.(type) ?? `NULL::${SQL_TYPES[type]}`} AS ${quoted(name)}`,
      )
      .join(', ');
  }
}
