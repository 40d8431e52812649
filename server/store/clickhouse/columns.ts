import { ROUTE, type Column, type ColumnType, type Json } from '../../../shared/columns.ts';
import { isHidden, widen } from '../../events/row.ts';
import { derivesRoute, routeSql, Statement } from '../query/statement.ts';
import { nameFor, SEQUENCE, type StoredColumn } from '../schema.ts';
import type { Selection } from '../store.ts';
import { isCut, type Cut } from './expiry.ts';
import { between, marksOf, type Marks } from './lanes.ts';
import { asText, CLICKHOUSE, SQL_TYPES } from './sql.ts';
import { plainName } from './tables.ts';

const RESERVED = [SEQUENCE, '__lane', '__n', '__part', '__void', '__time'];

/**
 * A field has a column in the table for each type that it has had, and is read from whichever is filled. So a column
 * is only ever added, which any number of servers can do at once, and no data is rewritten when a type widens.
 */
export interface TypedColumns extends StoredColumn {
  types: ColumnType[];
  /** The SQL for its value where none is stored. */
  otherwise?: string;
}

export const physical = (field: string, type: ColumnType): string =>
  `${plainName(field)}_${type === 'long' ? 'integer' : type}`;

/** The keys of the schema's records. The value of a type's record is when it was first seen. */
export const typeKey = (field: string, type: ColumnType): string => `type/${type}/${field}`;
export const filledKey = (field: string): string => `filled/${field}`;

/** By field, in the order in which they first came. */
export function columnsFrom(schema: ReadonlyMap<string, Json>): Map<string, TypedColumns> {
  const columns = new Map<string, TypedColumns>();
  columns.set('time', { field: 'time', name: 'time', type: 'timestamp', filled: true, types: [] });
  const typed = [...schema].filter(([key]) => key.startsWith('type/')) as [string, number][];
  for (const [key] of typed.sort(([a, x], [b, y]) => x - y || (a < b ? -1 : 1))) {
    const [, type, field] = /^type\/(\w+)\/(.*)$/s.exec(key) as unknown as [string, ColumnType, string];
    const old = columns.get(field);
    columns.set(field, {
      field,
      name: old?.name ?? nameFor(field, [...RESERVED, ...[...columns.values()].map(({ name }) => name)]),
      type: widen(old?.type, type),
      filled: schema.has(filledKey(field)),
      types: [...(old?.types ?? []), type],
    });
  }
  return columns;
}

/** With a `route` wherever one follows from `path`. */
export function visible(fields: Map<string, TypedColumns>): TypedColumns[] {
  const columns = [...fields.values()].filter(({ field }) => !isHidden(field));
  const path = fields.get('path');
  if (!derivesRoute(columns) || !path) return columns;
  const stored = fields.get(ROUTE);
  const route: TypedColumns = {
    field: ROUTE,
    name: ROUTE,
    type: 'text',
    filled: path.filled,
    types: [],
    ...stored,
    otherwise: routeSql(CLICKHOUSE, expressionOf(path)),
  };
  return stored ? columns.map((column) => (column === stored ? route : column)) : [...columns, route];
}

export function expressionOf({ field, type, types, otherwise }: TypedColumns): string {
  if (field === 'time') return '__time';
  const parts = new Set(
    types.map((own) => {
      const name = physical(field, own);
      if (SQL_TYPES[own] === SQL_TYPES[type]) return name;
      return type === 'text' ? asText(name, own) : `to${SQL_TYPES[type]}(${name})`;
    }),
  );
  if (otherwise)
    return parts.size > 0 ? `if(${[...parts][0]} IS NULL, ${otherwise}, ${[...parts][0]})` : otherwise;
  return parts.size > 1 ? `coalesce(${[...parts]})` : [...parts][0]!;
}

/** A statement over the table itself, which sees what is published through `head`. */
export class TableStatement extends Statement {
  constructor(
    columns: Column[],
    private readonly table: string,
    private readonly head: Marks,
    private readonly fields: ReadonlyMap<string, TypedColumns>,
    private readonly cuts: Cut[],
  ) {
    super(CLICKHOUSE, columns);
  }

  /** FINAL makes one row of one that was written twice. */
  from(select: Selection): string {
    return `${this.table} FINAL WHERE ${this.where(select)}`;
  }

  protected override column(column: Column): string {
    return expressionOf(column as TypedColumns);
  }

  override stored(field: string): string | undefined {
    const column = this.fields.get(field);
    return column && expressionOf(column);
  }

  protected override cursorTerms({ after, through }: Selection): string[] {
    return [
      '__void = 0',
      `NOT ${isCut(this.cuts)}`,
      between(after ? marksOf(after) : {}, through ? marksOf(through) : this.head),
    ];
  }
}
