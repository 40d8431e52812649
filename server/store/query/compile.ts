import type { Filter } from '../../../shared/filter.ts';
import { groupBy } from '../../../shared/groups.ts';
import { MEASURE_DEFINITIONS } from '../../../shared/measures/registry.ts';
import type { Cell, Query, Selection } from '../../../shared/query.ts';
import { floorSql, periodSql } from './calendar.ts';
import { mergedSql, partsOf, rankSql, type Inputs } from './cells.ts';
import type { Dialect } from './dialect.ts';
import type { Statement } from './statement.ts';

/** A table and a WHERE clause that give a selection's events. */
export type Source = (select: Selection) => string;

/** Queries that differ only in their filters, measures and order can be answered by one scan. */
export function scanKey({ by, thenBy, pane, calendar, select }: Query): string {
  const shared = Object.entries(select).filter(([key, value]) => key !== 'filters' && value !== undefined);
  return JSON.stringify([by, thenBy, pane, calendar, shared.sort(([a], [b]) => (a < b ? -1 : 1))]);
}

/** The lists of filters that all of these selections have. */
export function commonFilters(selections: Selection[]): Filter[][] {
  const [first = [], ...others] = selections.map(({ filters = [] }) =>
    filters.filter(({ length }) => length > 0),
  );
  const texts = others.map((lists) => lists.map((list) => JSON.stringify(list)));
  return first.filter((list) => texts.every((theirs) => theirs.includes(JSON.stringify(list))));
}

/** Gives each distinct expression one name, so that what several queries need is computed once. */
class Aliases {
  private readonly names = new Map<string, string>();
  constructor(private readonly prefix: string) {}

  of(sql: string): string {
    return this.names.get(sql) ?? this.names.set(sql, this.prefix + this.names.size).get(sql)!;
  }

  get list(): string[] {
    return [...this.names].map(([sql, name]) => `${sql} AS ${name}`);
  }
}

/** The start of the pane that holds `time`, which is in milliseconds. */
export function paneSql(dialect: Dialect, time: string, { pane, calendar, select }: Query): string {
  if (calendar) return periodSql(dialect, time, calendar, [select.since!, select.until!]);
  return pane ? floorSql(time, pane) : '0';
}

/** The grouping that some queries share, and for each the SELECT of its rows from that. */
function compileScan(statement: Statement, source: Source, members: [index: number, query: Query][]) {
  const { dialect } = statement;
  const [, first] = members[0]!;
  const common = commonFilters(members.map(([, { select }]) => select));
  const shared = common.map((list) => JSON.stringify(list));
  const [key, subkey] = [statement.key(first.by), statement.key(first.thenBy, 'j')];
  const hasPanes = Boolean(first.pane || first.calendar);
  const [inputs, aggregates] = [new Aliases('i'), new Aliases('a')];

  const selects = members.map(([index, query]) => {
    const { select, field = '', logarithmic, examples, rank, limit, minCount = 1 } = query;
    const own =
      select.filters?.filter((list) => list.length > 0 && !shared.includes(JSON.stringify(list))) ?? [];
    const onlyIf = (sql: string, tests: string[]) =>
      inputs.of(tests.length > 0 ? `(CASE WHEN ${tests.join(' AND ')} THEN ${sql} END)` : sql);
    const tests = own.length > 0 ? [statement.holds(own)] : [];
    const input = (sql: string) =>
      onlyIf(sql, logarithmic ? [...tests, `${statement.number(field)} IS NOT NULL`] : tests);
    const taken: Inputs = {
      get selected() {
        return logarithmic ? this.number : tests.length > 0 ? input('1') : '*';
      },
      get number() {
        return onlyIf(
          logarithmic ? `ln(1 + abs(${statement.number(field)}))` : statement.number(field),
          tests,
        );
      },
      get hash() {
        return input(dialect.hash(statement.text(field)));
      },
      get example() {
        return input(statement.text(examples!.field));
      },
      get time() {
        return input(dialect.milliseconds);
      },
    };

    const merged = statement.isOfRollup ? mergedSql(input, dialect) : undefined;
    const count = aggregates.of(merged?.('n') ?? `count(${taken.selected})`);
    const items = [
      String(index),
      hasPanes ? 'p' : '0',
      key.text,
      count,
      ...partsOf(query).map((part) =>
        aggregates.of(merged && part.column ? merged(part.column) : part.sql(taken, dialect)),
      ),
    ];
    if (first.thenBy !== undefined) items.push(subkey.text);
    let order = limit && hasPanes ? `ORDER BY p, k IS NULL, ${key.text}` : '';
    if (rank) {
      const { input: takes, sql, additive } = MEASURE_DEFINITIONS[rank];
      const ofEvents = () => sql(takes === 'value' ? taken.hash : taken.number, dialect, taken.time);
      const value = takes ? aggregates.of(merged ? rankSql(rank, merged) : ofEvents()) : count;
      order = `ORDER BY k IS NULL, ${additive ? `coalesce(${value}, 0)` : value} DESC NULLS LAST, ${key.text}`;
      items.push('different');
    }
    return (groups: string, isShared: boolean) => {
      const kept = `${groups} WHERE ${count} >= ${minCount}`;
      // A window holds every group a second time, which doubles the time of a ranking of millions.
      const different = isShared ? `(SELECT count(k) FROM ${kept})` : 'count(k) OVER ()';
      return `(SELECT ${dialect.jsonRow(items)} AS line FROM (
SELECT *${rank ? `, ${different} AS different` : ''} FROM ${kept} ${order} ${limit ? `LIMIT ${limit}` : ''}))`;
    };
  });

  const keys = [...(hasPanes ? ['p'] : []), 'k', ...(first.thenBy === undefined ? [] : ['j'])];
  const taken = [
    `${paneSql(dialect, dialect.milliseconds, first)} AS p`,
    `${key.expression} AS k`,
    `${subkey.expression} AS j`,
    ...inputs.list,
  ];
  const groups = `(SELECT ${[...keys, ...aggregates.list]} FROM (SELECT ${taken} FROM ${source({ ...first.select, filters: common })}) GROUP BY ${keys})`;
  return { groups, selects };
}

/** One statement for all `queries`, in either engine's dialect. Its one column, `line`, is what `readCells` reads. */
export function compile(
  statement: Statement,
  source: Source,
  queries: Query[],
  prelude: string[] = [],
): string {
  const scans = groupBy([...queries.entries()], ([index, query]) =>
    statement.dialect.materialises ? scanKey(query) : index,
  );
  const named = [...prelude];
  const selects = [...scans.values()].flatMap((members) => {
    const { groups, selects } = compileScan(statement, source, members);
    if (selects.length === 1) return selects[0]!(groups, false);
    const name = `__groups${named.length}`;
    named.push(`${name} AS MATERIALIZED ${groups}`);
    return selects.map((select) => select(name, true));
  });
  return `${named.length > 0 ? `WITH ${named} ` : ''}${selects.join(' UNION ALL ')}`;
}

/**
 * Runs queries so that only the cells which are kept get a sketch: the keys are found first. A sketch for every value of
 * a field like `path` would take gigabytes. A query of given values, or of the latest events alone, is small already.
 */
export async function withSketchesLast(
  queries: Query[],
  run: (queries: Query[]) => Promise<Cell[][]>,
): Promise<Cell[][]> {
  const isStaged = ({ by, sketches, select }: Query) =>
    by !== undefined && Boolean(sketches?.length) && !select.among && select.after === undefined;
  const cells = await run(queries.map((query) => (isStaged(query) ? { ...query, sketches: [] } : query)));
  const staged = [...queries.entries()].filter(([at, query]) => isStaged(query) && cells[at]!.length > 0);
  if (staged.length === 0) return cells;
  const sketched = await run(
    staged.map(([at, query]) => ({
      ...query,
      select: {
        ...query.select,
        among: { field: query.by!, values: [...new Set(cells[at]!.map(({ key }) => key))] },
      },
    })),
  );
  staged.forEach(
    ([at], index) =>
      (cells[at] = sketched[index]!.map((cell) =>
        queries[at]!.rank ? { ...cell, keys: cells[at]![0]!.keys } : cell,
      )),
  );
  return cells;
}
