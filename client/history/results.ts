import type { Json } from '../../shared/columns.ts';
import { isNumberType, type Result } from '../../shared/history.ts';

const MAX_SERIES = 8;

/** Times stay in UTC, as SQL has them, without the parts that say nothing. */
export function textOf(value: Json | undefined, type: string): string {
  if (value === null || value === undefined) return '';
  if (/^(TIMESTAMP|DATE)/.test(type))
    return String(value)
      .replace('T', ' ')
      .replace(/( 00:00:00)?\.000Z$|Z$/, '');
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

/** Empty values come last either way. */
export function sorted({ rows }: Result, name: string, descending: boolean): Result['rows'] {
  const order = (a: Json, b: Json) =>
    typeof a === 'number' && typeof b === 'number'
      ? a - b
      : String(a).localeCompare(String(b), 'en', { numeric: true });
  return rows.toSorted(({ [name]: a = null }, { [name]: b = null }) =>
    a === null || b === null ? Number(a === null) - Number(b === null) : order(a, b) * (descending ? -1 : 1),
  );
}

export interface Chartable {
  labels: string[];
  series: { label: string; key: string; values: (number | null)[] }[];
  /** How many values of the splitting column are left out. */
  omitted: number;
}

/**
 * The first column runs along the axis, with any `year`, `month` or `day` columns taking its place together. Other
 * numbers are the values, and the first other column of text splits them.
 */
export function chartable({ columns, rows }: Result): Chartable | undefined {
  const calendar = columns.filter(
    ({ name, type }) => /^(year|month|day|hour)$/i.test(name) && isNumberType(type),
  );
  const along = calendar.length > 0 ? calendar : columns.slice(0, 1);
  const others = columns.filter((column) => !along.includes(column));
  const [measures, split] = [
    others.filter(({ type }) => isNumberType(type)),
    others.find(({ type }) => !isNumberType(type)),
  ];
  if (measures.length === 0) return undefined;

  const labelOf = (row: Result['rows'][number]) =>
    along
      .map(({ name, type }) =>
        calendar.length > 1 ? String(row[name]).padStart(2, '0') : textOf(row[name], type) || 'none',
      )
      .join('-');
  const labels = split || calendar.length > 0 ? [...new Set(rows.map(labelOf))] : rows.map(labelOf);
  if (calendar.length > 1) labels.sort();
  const places = new Map(labels.map((label, index) => [label, index]));
  const groups = new Map<string, Result['rows']>();
  for (const row of rows) {
    const key = split ? textOf(row[split.name], split.type) || 'none' : '';
    (groups.get(key) ?? groups.set(key, []).get(key)!).push(row);
  }
  const weight = (group: Result['rows']) =>
    group.reduce((sum, row) => sum + Math.abs(Number(row[measures[0]!.name])), 0);
  const largest = [...groups].sort(([, a], [, b]) => weight(b) - weight(a)).slice(0, MAX_SERIES);

  const series = largest
    .sort(([a], [b]) => a.localeCompare(b))
    .flatMap(([key, group]) =>
      measures.map(({ name }) => {
        const values = labels.map((): number | null => null);
        group.forEach(
          (row, index) =>
            (values[!split && calendar.length === 0 ? index : places.get(labelOf(row))!] =
              row[name] === null ? null : Number(row[name])),
        );
        return {
          key,
          values,
          label: [key, (!split || measures.length > 1) && name].filter(Boolean).join(' '),
        };
      }),
    );
  return { labels, series, omitted: groups.size - largest.length };
}
