import type { Result } from '../../shared/api/results.ts';
import type { Json } from '../../shared/columns.ts';
import { isNumberType } from '../../shared/history.ts';
import { DAY, iso } from '../../shared/time.ts';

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
  /** How many rows fall on a point that an earlier row has, and so are not drawn. */
  repeated: number;
  /** Whether its values can be added up, and so stacked or cut into slices. */
  additive: boolean;
}

const MAX_POINTS = 5000;
const LEVEL =
  /(^|[^a-z])(avg|average|mean|median|min|max|p\d+|quantile|percentile|distinct|last|ratio|stddev)/i;
const AMOUNT = /(^|[^a-z])(count|sum|total|events|requests|bytes|rate|share)/i;

/** Rising times with the ones that are missing between them, so that a gap in the rows is a gap in the chart. */
function withGaps(labels: string[]): string[] {
  if (labels.length < 3 || !labels.every((label) => /^\d{4}-\d\d(-\d\d( \d\d:\d\d(:\d\d)?)?)?$/.test(label)))
    return labels;
  const times = labels.map((label) =>
    Date.parse(`${label.replace(' ', 'T')}${label.length > 10 ? 'Z' : ''}`),
  );
  const isMonthly = times.every((time) => time % DAY === 0 && new Date(time).getUTCDate() === 1);
  const places = isMonthly
    ? times.map((time) => 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth())
    : times;
  const steps = places.slice(1).map((place, at) => place - places[at]!);
  const step = steps.reduce((least, one) => Math.min(least, one));
  const count = (places.at(-1)! - places[0]!) / step + 1;
  if (!(step > 0) || count > MAX_POINTS || steps.some((one) => one % step)) return labels;
  const known = new Map(places.map((place, at) => [place, labels[at]!]));
  const length = Math.max(...labels.map(({ length }) => length));
  return Array.from({ length: count }, (_, n) => places[0]! + n * step).map(
    (place) =>
      known.get(place) ??
      iso(isMonthly ? Date.UTC(0, place - 12 * 1900) : place)
        .replace('T', ' ')
        .slice(0, length),
  );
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
  const distinct = [...new Set(rows.map(labelOf))];
  if (calendar.length > 1) distinct.sort();
  const isRowByRow = !split && calendar.length === 0 && distinct.length < rows.length;
  const labels = isRowByRow ? rows.map(labelOf) : withGaps(distinct);
  const points = new Set(rows.map((row) => JSON.stringify([labelOf(row), split && row[split.name]])));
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
            (values[isRowByRow ? index : places.get(labelOf(row))!] ??=
              row[name] === null ? null : Number(row[name])),
        );
        return {
          key,
          values,
          label: [key, (!split || measures.length > 1) && name].filter(Boolean).join(' '),
        };
      }),
    );
  return {
    labels,
    series,
    omitted: groups.size - largest.length,
    repeated: isRowByRow ? 0 : rows.length - points.size,
    additive: measures.every(
      ({ name, type }) => !LEVEL.test(name) && (AMOUNT.test(name) || /INT/.test(type)),
    ),
  };
}
