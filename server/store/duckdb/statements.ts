import { groupBy } from '../../../shared/groups.ts';
import { sketchesFor } from '../../../shared/measures/registry.ts';
import { commonFilters, scanKey } from '../query/compile.ts';
import type { Query, Selection } from '../store.ts';

const STATEMENT_COST = 18;

/** Whether it builds a table of keys over all events, and not only over new ones. */
export const isCostly = ({ by, select }: Query): boolean => by !== undefined && select.after === undefined;

/** A statement holds the memory of all its scans until it ends, so each takes only so many. */
export function inStatements(queries: Query[]): Query[][] {
  const statements: Query[][] = [];
  let room = 0;
  for (const scan of groupBy(queries, scanKey).values()) {
    const costs = scan.map((query) =>
      query.by === undefined
        ? 0
        : (isCostly(query) ? 3 : 1) *
          (query.sketches?.length || (query.rank && sketchesFor([query.rank]).length) ? 4 : 1),
    );
    const cost = Math.max(...costs);
    if (statements.length === 0 || cost > room) [room] = [STATEMENT_COST, statements.push([])];
    statements.at(-1)!.push(...scan);
    room -= cost;
  }
  return statements;
}

/** The narrowest selection that holds the events of all of these. */
export function coveringSelection(selections: Selection[]): Selection {
  const bound = (pick: typeof Math.min, times: (number | undefined)[]) =>
    times.includes(undefined) ? undefined : pick(...(times as number[]));
  return {
    filters: commonFilters(selections),
    since: bound(
      Math.min,
      selections.map(({ since }) => since),
    ),
    until: bound(
      Math.max,
      selections.map(({ until }) => until),
    ),
  };
}
