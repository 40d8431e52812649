import { mistakeInFilter } from '../../shared/filter-check.ts';
import type { Filter } from '../../shared/filter.ts';
import { UserError } from './errors.ts';

export function checkFilter(filter: Filter): void {
  const mistake = mistakeInFilter(filter);
  if (mistake) throw new UserError(mistake);
}
