export function groupBy<T, K>(items: T[], keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    (groups.get(key) ?? groups.set(key, []).get(key)!).push(item);
  }
  return groups;
}

/** Items in order, in runs that weigh no more than `most` together. A heavier item has a run of its own. */
export function packed<T>(items: Iterable<T>, weightOf: (item: T) => number, most: number): T[][] {
  const runs: T[][] = [];
  let room = -Infinity;
  for (const item of items) {
    const weight = weightOf(item);
    if (weight > room) {
      runs.push([]);
      room = most;
    }
    runs.at(-1)!.push(item);
    room -= weight;
  }
  return runs;
}
