// Questions to a stream's stored `Meaning`, which its columns carry. Nothing here goes by a column's name.

import { DERIVED_FROM, hasColumn, IGNORED, STATIC_FILE, STATUS_CLASS, type Column } from './columns.ts';
import { ROLE_COLUMNS, type FieldMeaning, type Role } from './roles.ts';

/** Of two with the same rank, it is the earlier. */
function best(
  columns: Column[],
  role: FieldMeaning['role'],
  isUsable: (column: Column) => boolean,
): string | undefined {
  let found: Column | undefined;
  for (const column of columns)
    if (
      column.meaning?.role === role &&
      isUsable(column) &&
      column.meaning.rank > (found?.meaning!.rank ?? -Infinity)
    )
      found = column;
  return found?.name;
}

/** The column of HTTP status codes. One that other values have widened to text no longer counts. */
export const statusColumn = (columns: Column[]): string | undefined =>
  best(columns, 'status', ({ type }) => type === 'integer');

/** The column that holds a role. If no event has that role yet, it is the column that will. */
export const roleColumn = (columns: Column[], role: Role): string =>
  (role === 'status' ? statusColumn(columns) : best(columns, role, ({ filled }) => filled)) ??
  ROLE_COLUMNS[role];

export const hasRole = (columns: Column[], role: Role): boolean =>
  hasColumn(columns, roleColumn(columns, role));

export const isAccessLog = (columns: Column[]): boolean =>
  statusColumn(columns) !== undefined && columns.some(({ meaning }) => meaning?.role === 'path');

export const isAzure = (columns: Column[]): boolean =>
  columns.some(({ meaning }) => meaning?.role === 'resource');

/** Whether its requests are a web server's. Azure's belong with its other categories. */
export const holdsAccessLog = (columns: Column[]): boolean => isAccessLog(columns) && !isAzure(columns);

/** The field that says which device an event is from. Requests have none. */
export const deviceColumn = (columns: Column[]): string | undefined =>
  isAccessLog(columns) ? undefined : best(columns, 'device', ({ filled }) => filled);

/** The fields that can be filtered and grouped by: the columns that have values, and what is derived from them. */
export function fieldsOf(columns: Column[]): Column[] {
  const own = columns.filter(({ name, filled }) => filled && name !== 'time' && name !== IGNORED);
  const derived = [
    ...(statusColumn(columns) ? [STATUS_CLASS] : []),
    ...[...DERIVED_FROM].flatMap(([name, from]) => (hasColumn(columns, from) ? name : [])),
  ];
  return [
    ...own,
    ...derived
      .filter((name) => !columns.some((column) => column.name === name))
      .map((name): Column => ({ name, type: name === STATIC_FILE ? 'boolean' : 'text', filled: true })),
  ];
}

/** Whether a name is that of a column, even an empty one, or of a field that is derived from them. */
export const isKnownField = (columns: Column[], field: string): boolean =>
  [...columns, ...fieldsOf(columns)].some(({ name }) => name === field);

/** The first of some filters that is on a field which the stream does not have. */
export const unknownIn = <Test extends { field: string }>(
  columns: Column[],
  filters: Test[],
): Test | undefined => filters.find(({ field }) => field !== 'time' && !isKnownField(columns, field));
