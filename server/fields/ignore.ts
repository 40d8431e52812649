import { IGNORED } from '../../shared/columns.ts';
import type { Filter } from '../../shared/filter.ts';
import { needsWholeAddress, tagOf } from '../enrich/unmasked.ts';
import { MATCHED_UNMASKED } from '../events/batch.ts';
import type { DefinedColumn, Expressions } from '../store/query/defined.ts';
import { narrowed, type Aggregator, type Query, type Selection, type StreamStore } from '../store/store.ts';

const SHOWN: Filter[] = [{ field: IGNORED, op: '=', value: 'false' }];
/** The end of an address that may have been masked. */
const MASKED = String.raw`(\.0|::)$`;

/** A masked address no longer says whether such a filter held, but the event was tested before it was masked. */
function holdsUnmasked(statement: Expressions, filter: Filter): string {
  const { contains, isMatch, literal, nothing } = statement.dialect;
  const wasMatched = contains(statement.stored(MATCHED_UNMASKED) ?? nothing, literal(tagOf(filter)));
  return `${wasMatched} OR (${statement.holds([[filter]])} AND NOT ${isMatch(statement.text(filter.field), literal(MASKED))})`;
}

export function ignoredColumn(filters: Filter[], masks: boolean): DefinedColumn {
  function sql(statement: Expressions): string {
    const tests = filters.map((filter) => {
      if (!needsWholeAddress(filter)) return statement.holds([[filter]]);
      if (masks) return holdsUnmasked(statement, filter);
      // The stream may have been masked earlier.
      return `${statement.holds([[filter]])}${statement.stored(MATCHED_UNMASKED) ? ` OR ${holdsUnmasked(statement, filter)}` : ''}`;
    });
    return `CAST(coalesce(${tests.map((test) => `(${test})`).join(' OR ')}, FALSE) AS BOOLEAN)`;
  }
  return { name: IGNORED, type: 'boolean', filled: true, sql, uses: filters.map(({ field }) => field) };
}

/** The same store for panels, rules and reports, without its ignored events. A person's own SQL sees all. */
export function withoutIgnored(store: StreamStore): StreamStore {
  function shown(select: Selection): Selection {
    const hides =
      store.defined.list.some(({ name }) => name === IGNORED) &&
      !select.filters?.flat().some(({ field }) => field === IGNORED);
    return hides ? narrowed(select, SHOWN) : select;
  }
  const narrow = (query: Query): Query => ({ ...query, select: shown(query.select) });
  const { planner } = store;
  const own: Partial<StreamStore> = {
    aggregate: (queries) => store.aggregate(queries.map(narrow)),
    planner: {
      rollups: planner.rollups,
      answer: (queries) => planner.answer(queries.map(narrow)),
      explain: (query) => planner.explain(narrow(query)),
      get sample(): Aggregator | undefined {
        const { sample } = planner;
        return sample && { ...sample, aggregate: (queries) => sample.aggregate(queries.map(narrow)) };
      },
    },
    // Parquet files in place are known by their ends alone, and ignored events still show that a stream is alive.
    extent: (select, horizon) => store.extent(select.filters ? shown(select) : select, horizon),
    list: (select, listing) => store.list(shown(select), listing),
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
