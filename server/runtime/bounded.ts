/** Removes the keys that were added first, until no more than `limit` are left. */
export function dropOldest<Key>(collection: Map<Key, unknown> | Set<Key>, limit: number): void {
  while (collection.size > limit) collection.delete(collection.keys().next().value!);
}
