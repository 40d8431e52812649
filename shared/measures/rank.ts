import { REST, type Key, type Stats } from '../stats.ts';
import { MEASURE_DEFINITIONS, type Measure } from './registry.ts';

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
    const value = MEASURE_DEFINITIONS[measure].read(stats);
    if (key === null || key === REST || value === null) continue;
    const entry = { key, value, stats };
    if (top.length === limit && !before(entry, top.at(-1)!)) continue;
    const place = top.findIndex((other) => before(entry, other));
    top.splice(place < 0 ? top.length : place, 0, entry);
    top.length = Math.min(top.length, limit);
  }
  return top;
}
