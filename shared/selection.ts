import { STATIC_FILE } from './columns.ts';
import type { Filter } from './filter.ts';
import { isKindFilter } from './kinds.ts';
import type { View } from './view.ts';

/** With fewer other events than this, nothing can be said to set a selection apart. */
export const MIN_OTHERS = 10;

/** Hiding bots or static files, or choosing a kind, sets the scene. Only the other filters select something to explain. */
export function selectionIn({ filters, search }: View): { scene: Filter[]; filters: Filter[] } {
  const isOnlyKind = !search && filters.every(isKindFilter);
  const isScene = (filter: Filter) =>
    !isOnlyKind &&
    (isKindFilter(filter) || (filter.op === '!=' && ['bot', STATIC_FILE].includes(filter.field)));
  return { scene: filters.filter(isScene), filters: filters.filter((filter) => !isScene(filter)) };
}
