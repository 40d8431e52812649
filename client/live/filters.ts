import { IGNORED, STATIC_FILE } from '../../shared/columns.ts';
import { writeFilter, type Filter, type Operator } from '../../shared/filter.ts';
import { isStatusField } from '../ui/status.ts';

const same = (a: Filter, b: Filter): boolean => writeFilter(a) === writeFilter(b);

export const includes = (filters: Filter[], filter: Filter): boolean =>
  filters.some((other) => same(other, filter));

/** Adds `filter`, in place of its opposite; or takes it away if it is there already. */
export function toggled(filters: Filter[], filter: Filter): Filter[] {
  if (includes(filters, filter)) return filters.filter((other) => !same(other, filter));
  const opposite: Filter = { ...filter, op: filter.op === '=' ? '!=' : '=' };
  // One value takes the place of a range of them, which it may lie outside of.
  const isRange = ({ field, op }: Filter) => filter.op === '=' && field === filter.field && /^[<>]/.test(op);
  return [...filters.filter((other) => !same(other, opposite) && !isRange(other)), filter];
}

/** Puts `chosen` in the place of all that is said of the same fields; or takes it away if it is there already. */
export function replaced(filters: Filter[], chosen: Filter[]): Filter[] {
  const subjectOf = ({ field }: Filter) => (isStatusField(field) ? 'status' : field);
  const others = filters.filter((filter) => !chosen.map(subjectOf).includes(subjectOf(filter)));
  const isThere =
    filters.length === others.length + chosen.length && chosen.every((one) => includes(filters, one));
  return isThere ? others : [...others, ...chosen];
}

export const OPERATOR_WORDS: Record<Operator, string> = {
  '=': 'is',
  '!=': 'is not',
  '~': 'contains',
  '>': '>',
  '>=': '≥',
  '<': '<',
  '<=': '≤',
  '!~': 'does not contain',
  '^=': 'starts with',
  '!^=': 'does not start with',
  '/=': 'matches',
  '!/=': 'does not match',
  '@=': 'is in the network',
  '!@=': 'is not in the network',
};

export const describeFilter = ({ field, op, value }: Filter): string =>
  field === IGNORED
    ? value === null
      ? 'ignored events too'
      : 'ignored events only'
    : `${field} ${OPERATOR_WORDS[op]} ${value ?? 'empty'}`;

export const SHORTCUTS: { label: string; filter: Filter }[] = [
  { label: 'Hide bots', filter: { field: 'bot', op: '!=', value: 'true' } },
  { label: 'Hide static files', filter: { field: STATIC_FILE, op: '!=', value: 'true' } },
];
