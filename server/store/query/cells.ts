import type { EventRecord, Json } from '../../../shared/columns.ts';
import { MEASURE_DEFINITIONS, type Measure } from '../../../shared/measures/registry.ts';
import { KEPT_HASHES, Stats, type Key, type Sketch } from '../../../shared/stats.ts';
import { parseJson } from '../../formats/values/json.ts';
import type { Cell, Query } from '../store.ts';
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
  sql(inputs: Inputs, dialect: Dialect): string;
  read(cell: Cell, value: never): void;
}

const amount = (
  name: 'valued' | 'sum' | 'min' | 'max' | 'squares',
  sql: (number: string) => string,
): Part => ({
  sql: ({ number }) => sql(number),
  read({ stats }, value: number | string | null) {
    if (value !== null && (name === 'valued' || stats.valued > 0)) stats[name] = Number(value);
  },
});

const VALUES = [
  amount('valued', (v) => `count(${v})`),
  amount('sum', (v) => `sum(${v})`),
  amount('min', (v) => `min(${v})`),
  amount('max', (v) => `max(${v})`),
];

const SQUARES = amount('squares', (v) => `sum(${v} * ${v})`);

const ENDS = (['first', 'last'] as const).map((end): Part => ({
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

/** What a query's rows hold after their count. */
export function partsOf({ field, sketches = [], examples, detailed }: Query): Part[] {
  const parts =
    field === undefined
      ? []
      : [...VALUES, ...sketches.map((sketch) => SKETCHES[sketch]), ...(detailed ? [SQUARES] : [])];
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

/** One cell for each pane and key, ranked and cut as the query asks. */
export function mergeCells(cells: Cell[], { rank: measure, limit }: Query): Cell[] {
  const merged = new Map<string, Cell>();
  for (const cell of cells) {
    const id = JSON.stringify([cell.pane, cell.key]);
    if (merged.has(id)) merged.get(id)!.stats.add(cell.stats);
    else merged.set(id, cell);
  }
  const all = [...merged.values()];
  if (!measure) return all.slice(0, limit);
  const keys = all.filter(({ key }) => key !== null).length;
  return inRankOrder(all, measure)
    .slice(0, limit)
    .map((cell) => ({ ...cell, keys }));
}
