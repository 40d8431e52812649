import { hasColumn, OUTCOME, type Column } from '../../../../shared/columns.ts';
import { FAILED, type Filter } from '../../../../shared/filter.ts';
import { isAccessLog, statusColumn } from '../../../../shared/meaning.ts';

/** The failures that one spike rule watches: a class of status codes, or the failed events that have no code. */
export type Family = '5xx' | '4xx' | 'failed';

/** How a family is told from other events. */
export interface Outcomes {
  field: string;
  /** The events that count at all. */
  all: Filter[];
  failing: Filter[];
  succeeding: Filter[];
}

/** For a code, or a class such as `5xx`. */
export function statusFilters(status: string, field: string): Filter[] {
  if (!status.endsWith('xx')) return [{ field, op: '=', value: status }];
  return [
    { field, op: '>=', value: `${status[0]}00` },
    { field, op: '<=', value: `${status[0]}99` },
  ];
}

/** Any of these lists picks a request that was served. A proxy goes on redirecting while the site behind it is down. */
export const servedFilters = (field: string): Filter[][] =>
  ['2xx', '304'].map((status) => statusFilters(status, field));

export function outcomesOf(family: Family, columns: Column[]): Outcomes | undefined {
  const status = isAccessLog(columns) ? statusColumn(columns) : undefined;
  if (family !== 'failed') {
    if (!status) return undefined;
    const all: Filter[] = [{ field: status, op: '!=', value: null }];
    const succeeding: Filter[] = [{ field: status, op: '<', value: '400' }];
    return { field: status, all, failing: statusFilters(family, status), succeeding };
  }
  if (!hasColumn(columns, OUTCOME)) return undefined;
  const all: Filter[] = [{ field: OUTCOME, op: '!=', value: null }];
  // A failure that has a code is for the rule of that code.
  const failing: Filter[] = status ? [FAILED, { field: status, op: '=', value: null }] : [FAILED];
  return { field: OUTCOME, all, failing, succeeding: [{ ...FAILED, op: '!=' }] };
}
