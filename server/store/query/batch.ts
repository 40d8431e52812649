import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Aggregator, Cell, Query } from '../store.ts';

/** Makes the queries that are asked in one turn of the event loop in one call, so that they can share their scans. */
export function batching(stream: Aggregator): Aggregator {
  let next: { queries: Query[]; cells: Promise<Cell[][]> } | undefined;
  return {
    columns: stream.columns,
    async aggregate(queries) {
      next ??= {
        queries: [],
        cells: nextTurn().then(() => {
          const all = next!.queries;
          next = undefined;
          return stream.aggregate(all);
        }),
      };
      const end = next.queries.push(...queries);
      return (await next.cells).slice(end - queries.length, end);
    },
  };
}
