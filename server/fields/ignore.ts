import { IGNORED } from '../../shared/columns.ts';
import type { Filter } from '../../shared/filter.ts';
import type { DefinedColumn } from '../store/query/statement.ts';
import { narrowed, type Aggregator, type Selection, type StreamStore } from '../store/store.ts';

const SHOWN: Filter[] = [{ field: IGNORED, op: '=', value: 'false' }];

export const ignoredColumn = (filters: Filter[]): DefinedColumn => ({
  name: IGNORED,
  type: 'boolean',
  filled: true,
  sql: (statement) =>
    `CAST(coalesce(${filters.map((filter) => `(${statement.holds([[filter]])})`).join(' OR ')}, FALSE) AS BOOLEAN)`,
});

/** The same store for panels, rules and reports, without its ignored events. A person's own SQL sees all. */
export function withoutIgnored(store: StreamStore): StreamStore {
  function shown(select: Selection): Selection {
    const hides =
      store.defined.list.some(({ name }) => name === IGNORED) &&
      !select.filters?.flat().some(({ field }) => field === IGNORED);
    return hides ? narrowed(select, SHOWN) : select;
  }
  const over = (aggregator: Aggregator): Aggregator => ({
    columns: aggregator.columns,
    aggregate: (queries) =>
      aggregator.aggregate(queries.map((query) => ({ ...query, select: shown(query.select) }))),
  });
  const own: Partial<StreamStore> = {
    aggregate: (queries) => over(store).aggregate(queries),
    get sample() {
      return store.sample && over(store.sample);
    },
    // Parquet files in place are known by their ends alone, and ignored events still show that a stream is alive.
    extent: (select, horizon) => store.extent(select.filters ? shown(select) : select, horizon),
    latest: (select, limit) => store.latest(shown(select), limit),
    scan: (select, columns) => store.scan(shown(select), columns),
    trendSql: (trend, select, span) => store.trendSql(trend, shown(select), span),
    query: (sql, limits) => store.query(sql, { ...limits, select: limits.select && shown(limits.select) }),
  };
  return new Proxy(store, {
    get(_, name: keyof StreamStore) {
      const value = Object.hasOwn(own, name) ? own[name] : store[name];
      return typeof value === 'function' ? value.bind(store) : value;
    },
  });
}
