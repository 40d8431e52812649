import type { EventRecord, Json } from '../../../shared/columns.ts';
import { MEASURE_DEFINITIONS, type Measure } from '../../../shared/measures/registry.ts';
import type { Cell, Query } from '../../../shared/query.ts';
import { KEPT_HASHES, Stats, type Key, type Sketch } from '../../../shared/stats.ts';
import { parseJson } from '../../formats/values/json.ts';
import type { Dialect } from './dialect.ts';

/** The SQL for what a query takes of each event. Each is NULL for an event that it does not select. */
export interface Inputs {
  selected: string;
  number: string;
  hash: string;
  example: string;
  time: string;
}

/** One aggregate of a query, and where its value goes. */
interface Part {
  /** What `mergedSql` gives it by, for a rollup's rows. */
  column?: string;
  sql(inputs: Inputs, dialect: Dialect): string;
  read(cell: Cell, value: never): void;
}

const amount = (
  name: 'valued' | 'sum' | 'min' | 'max' | 'squares',
  column: string,
  sql: (number: string) => string,
): Part => ({
  column,
  sql: ({ number }) => sql(number),
  read({ stats }, value: number | string | null) {
    if (value !== null && (name === 'valued' || stats.valued > 0)) stats[name] = Number(value);
  },
});

const SUMS = [amount('valued', 'valued', (v) => `count(${v})`), amount('sum', 'total', (v) => `sum(${v})`)];

const EXTREMES = [amount('min', 'low', (v) => `min(${v})`), amount('max', 'high', (v) => `max(${v})`)];

const SQUARES = amount('squares', 'squares', (v) => `sum(${v} * ${v})`);

const ENDS = (['first', 'last'] as const).map((end): Part => ({
  column: `${end}_at`,
  sql: ({ time }) => `${end === 'first' ? 'min' : 'max'}(${time})`,
  read: (cell, time: number | string) => (cell[end] = Number(time)),
}));

const SKETCHES: Record<Sketch, Part> = {
  histogram: {
    sql: ({ number }, dialect) => dialect.histogram(number),
    read({ stats }, buckets: Record<string, number> | null) {
      if (buckets)
        stats.histogram = new Map(Object.entries(buckets).map(([bucket, size]) => [Number(bucket), size]));
    },
  },
  latest: {
    column: 'pair',
    sql: ({ number, time }, dialect) => dialect.latest(number, time),
    read({ stats }, latest: [number | string, number] | null) {
      if (latest?.length) stats.latest = [Number(latest[0]), Number(latest[1])];
    },
  },
  hashes: {
    sql: ({ hash }, dialect) => dialect.smallest(hash, KEPT_HASHES),
    read: ({ stats }, hashes: (number | string)[] | null) => (stats.hashes = hashes?.map(Number)),
  },
};

/** Gives the aggregate that merges a column of a rollup's rows. `of` gives the SQL that reads a column. */
export const mergedSql =
  (of: (column: string) => string, dialect: Dialect) =>
  (column: string): string => {
    if (column === 'n' || column === 'valued') return `CAST(coalesce(sum(${of(column)}), 0) AS BIGINT)`;
    if (column === 'low' || column === 'first_at') return `min(${of(column)})`;
    if (column === 'high' || column === 'last_at') return `max(${of(column)})`;
    if (column === 'total' || column === 'squares') return `sum(${of(column)})`;
    const pair = dialect.latest(of('latest'), of('latest_at'));
    return column === 'pair'
      ? pair
      : `(CASE WHEN count(${of('latest')}) > 0 THEN (${pair})[${column === 'latest' ? 2 : 1}] END)`;
  };

const RANKED_COLUMNS: Partial<Record<Measure, string>> = {
  sum: 'total',
  min: 'low',
  max: 'high',
  mean: 'total',
  last: 'latest',
};

export const isRankedByRollups = (measure: Measure): boolean =>
  !MEASURE_DEFINITIONS[measure].input || measure in RANKED_COLUMNS;

export const rankSql = (measure: Measure, merged: (column: string) => string): string =>
  merged(RANKED_COLUMNS[measure]!) + (measure === 'mean' ? ` / nullif(${merged('valued')}, 0)` : '');

/** What a query's rows hold after their count. */
export function partsOf({ field, sketches = [], examples, detailed, logarithmic }: Query): Part[] {
  const parts: Part[] = [];
  if (field !== undefined) {
    parts.push(...SUMS, ...(logarithmic ? [] : EXTREMES), ...sketches.map((sketch) => SKETCHES[sketch]));
    if (detailed || logarithmic) parts.push(SQUARES);
  }
  if (detailed) parts.push(...ENDS);
  if (examples)
    parts.push({
      sql: ({ example }, dialect) => dialect.smallest(example, examples.size),
      read: (cell, values: string[] | null) => (cell.examples = values ?? []),
    });
  return parts;
}

/** After the count come the query's parts; then its second key, and for a ranking how many keys there are. */
type CellRow = [query: number, pane: number, key: Key, count: number | string, ...rest: unknown[]];

/** `rows` is JSON arrays with commas between them. */
export function readCells(rows: string, queries: Query[]): Cell[][] {
  const [cells, parts] = [queries.map((): Cell[] => []), queries.map(partsOf)];
  // A sum that has overflowed is written as Infinity, which strict JSON lacks.
  for (const row of (/[,:]-?(Infinity|NaN)[,\]]/.test(rows) ? parseJson : JSON.parse)(
    `[${rows}]`,
  ) as CellRow[]) {
    const [index, pane, key, count] = row;
    const cell: Cell = { pane: Number(pane), key, stats: new Stats() };
    cell.stats.count = Number(count);
    let at = 4;
    for (const part of parts[index]!) part.read(cell, row[at++] as never);
    if (queries[index]!.thenBy !== undefined) cell.subkey = row[at++] as Key;
    if (queries[index]!.rank) cell.keys = Number(row[at]);
    cells[index]!.push(cell);
  }
  return cells.map((list, index) => (queries[index]!.rank ? inRankOrder(list, queries[index]!.rank) : list));
}

function inRankOrder(cells: Cell[], measure: Measure): Cell[] {
  const valueOf = ({ key, stats }: Cell) =>
    key === null ? -Infinity : (MEASURE_DEFINITIONS[measure].read(stats) ?? -Number.MAX_VALUE);
  return cells
    .map((cell) => ({ cell, value: valueOf(cell) }))
    .sort((a, b) => b.value - a.value || (a.cell.key! < b.cell.key! ? -1 : 1))
    .map(({ cell }) => cell);
}

export const recordOf = (columns: { name: string }[], row: Json[]): EventRecord =>
  Object.fromEntries(row.flatMap((value, index) => (value === null ? [] : [[columns[index]!.name, value]])));

/** The cells that a ranked query keeps of all of its cells. */
export function topOf(cells: Cell[], { rank, limit }: Query): Cell[] {
  const keys = cells.filter(({ key }) => key !== null).length;
  return inRankOrder(cells, rank!)
    .slice(0, limit)
    .map((cell) => ({ ...cell, keys }));
}
