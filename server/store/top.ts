import type { Key } from '../../shared/frame.ts';
import type { Stats } from '../../shared/stats.ts';
import type { Filter, Measure } from '../../shared/view.ts';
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

export interface Ranked {
  key: Key;
  value: number;
  stats: Stats;
}

const before = (a: Ranked, b: Ranked): boolean =>
  a.value > b.value || (a.value === b.value && (a.key ?? '') < (b.key ?? ''));

/** The highest `limit`, found without sorting the rest. Ties go by key, so that rows keep their places. */
export function rank(groups: Iterable<[Key, Stats]>, measure: Measure, limit: number): Ranked[] {
  const top: Ranked[] = [];
  for (const [key, stats] of groups) {
    const value = stats.measure(measure);
    if (key === null || value === null) continue;
    const entry = { key, value, stats };
    if (top.length === limit && !before(entry, top.at(-1)!)) continue;
    const place = top.findIndex((other) => before(entry, other));
    top.splice(place < 0 ? top.length : place, 0, entry);
    top.length = Math.min(top.length, limit);
  }
  return top;
}
