import type { Filter } from '../../shared/filter.ts';
import type { Measure } from '../../shared/measures/registry.ts';
import type { Cell, Grouping, StreamStore } from './store.ts';

/** The exact cells of only the keys that rank highest, without holding the others outside the engine. */
export async function topCells(
  stream: StreamStore,
  grouping: Grouping,
  measure: Measure,
  limit: number,
): Promise<Cell[]> {
  const [ranked = []] = await stream.aggregate([{ ...grouping, pane: undefined, rank: measure, limit }]);
  const top = ranked.filter(({ key }) => key !== null);
  if (!grouping.pane || top.length === 0) return top;
  const chosen = top.map(({ key }): Filter => ({ field: grouping.by!, op: '=', value: key }));
  const select = { ...grouping.select, filters: [...(grouping.select.filters ?? []), chosen] };
  return (await stream.aggregate([{ ...grouping, select }]))[0]!;
}
