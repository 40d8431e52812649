// Lookups' and computed fields: how they sit among a stream's own columns, and how their SQL is put together.

import { IGNORED, type Column, type ColumnType } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { UserError } from '../../runtime/errors.ts';
import { meaningOfField } from '../meaning.ts';
import { nameFor } from '../schema.ts';
import type { Dialect } from './dialect.ts';

/** SQL up to this length is never worth shortening. */
const SHORT_SQL = 2000;
/** The most fields that are computed step by step for one value. Planning time grows faster than their number. */
const MAX_STEPS = 32;
/** Stands for another defined field in a field's SQL. Neither dialect writes a NUL of its own. */
const REFERENCE = /\0(\d+)\0/g;

/** The part of a `Statement` that a defined field's SQL is written with. */
export interface Expressions {
  readonly dialect: Dialect;
  resolve(field: string): { expression: string; type: ColumnType };
  number(field: string): string;
  text(field: string): string;
  stored(field: string): string | undefined;
  holds(filters: Filter[][]): string;
}

/** A field that is worked out when it is asked for, and so applies to the past too. */
export interface DefinedColumn extends Column {
  /** `statement` sees the events' own columns and the fields that are defined before this one. */
  sql(statement: Expressions): string;
  /** The fields that it is made from. */
  uses: string[];
  /** Whether it is left out where events have a field of its name. Otherwise their field is renamed. */
  givesWay?: boolean;
}

/** An event's own field, under another name because a defined field has taken its own. */
type RenamedColumn = Column & { storedName?: string; storedMeaning?: Column['meaning'] };

export const isDefined = (column: Column): column is DefinedColumn => 'sql' in column;

export const storedNameOf = (column: RenamedColumn): string => column.storedName ?? column.name;

/** SQL engines fold case. */
export const findColumn = <T extends Column>(columns: T[], name: string): T | undefined =>
  columns.find((column) => column.name.toLowerCase() === name.toLowerCase());

/** The events' own columns, each under its own name. */
export const ownColumns = (columns: RenamedColumn[]): Column[] =>
  columns.flatMap((column) =>
    isDefined(column)
      ? []
      : 'storedName' in column
        ? { ...column, name: storedNameOf(column), meaning: column.storedMeaning }
        : column,
  );

/** A defined field keeps its name, and the meaning of that name, whatever events bring: their field of that name becomes `extra_NAME`. */
export function withDefined(own: Column[], list: DefinedColumn[]): Column[] {
  const defined = list.filter(({ name, givesWay }) => !givesWay || !findColumn(own, name));
  const taken = new Set([IGNORED, ...defined.map(({ name }) => name.toLowerCase())]);
  const renamed = own.map((column): RenamedColumn => {
    if (!taken.has(column.name.toLowerCase())) return column;
    const names = [...own, ...defined].map(({ name }) => name);
    const name = nameFor(`extra_${column.name}`, names);
    return { ...column, name, meaning: undefined, storedName: column.name, storedMeaning: column.meaning };
  });
  for (const column of defined) column.meaning = meaningOfField(column.name, column.type);
  return [...renamed, ...defined];
}

/** A stream's defined fields. They are only ever replaced all at once. */
export class DefinedColumns {
  list: DefinedColumn[] = [];
  private last: { own: Column[]; list: DefinedColumn[]; all: Column[] } | undefined;

  /** All columns. It is the same array for as long as `own` and the list stay the same. */
  after(own: Column[]): Column[] {
    const { list } = this;
    if (this.last?.own !== own || this.last.list !== list)
      this.last = { own, list, all: withDefined(own, list) };
    return this.last.all;
  }
}

/**
 * The SQL of one of `columns`. `write` gives a field's own SQL from the columns that it may see, with `refer` standing in
 * for each defined one. Fields are written out inside each other, unless they use each other so often that the text
 * would multiply: then each is computed once, in order.
 */
export function definedSql(
  target: DefinedColumn,
  columns: Column[],
  dialect: Dialect,
  write: (column: DefinedColumn, visible: Column[], refer: (other: DefinedColumn) => string) => string,
): string {
  const [own, list] = [ownColumns(columns), columns.filter(isDefined)];
  const needed = new Set([list.indexOf(target)]);
  const refer = (other: DefinedColumn) => (needed.add(list.indexOf(other)), `\0${list.indexOf(other)}\0`);
  const templates = new Map<number, string>();
  for (const index of needed)
    templates.set(index, write(list[index]!, withDefined(own, list.slice(0, index)), refer));

  const order = [...needed].sort((a, b) => a - b);
  const lengths = new Map<number, number>();
  for (const index of order) {
    const template = templates.get(index)!;
    const inner = [...template.matchAll(REFERENCE)].map(([, other]) => lengths.get(Number(other))!);
    lengths.set(
      index,
      inner.reduce((sum, length) => sum + length, template.length),
    );
  }
  const filled = (index: number, valueOf: (other: number) => string) =>
    `(${templates.get(index)!.replace(REFERENCE, (_, other: string) => valueOf(Number(other)))})`;
  const inlined = (index: number): string => filled(index, inlined);

  const [last, onceEach] = [order.at(-1)!, [...templates.values()].join('').length];
  if (lengths.get(last)! <= Math.max(SHORT_SQL, 3 * onceEach)) return inlined(last);
  if (order.length > MAX_STEPS)
    throw new UserError(`It is made from more than the limit of ${MAX_STEPS} fields that repeat each other.`);
  return dialect.inSteps(
    order.map((index) => (earlier) => filled(index, (other) => earlier(order.indexOf(other)))),
  );
}
