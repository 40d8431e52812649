import type { EventRecord, Json } from '../../shared/columns.ts';
import { Stats } from '../../shared/stats.ts';
import type { Cell, Grouping } from './store.ts';
import { MEASURE_DEFINITIONS } from '../../shared/measures/registry.ts';

/** What each engine's query for `aggregate` gives. Sketches are JSON: an object of counts by bucket, and a list of hashes. */
export type CellRow = [
  grouping: number,
  pane: number,
  key: string | null,
  count: number,
  valued: number,
  sum: number,
  min: number,
  max: number,
  histogram: string | null,
  hashes: string | null,
  keys: number,
];

export function readCells(rows: CellRow[], groupings: Grouping[]): Cell[][] {
  const cells = groupings.map((): Cell[] => []);
  for (const [index, pane, key, count, valued, sum, min, max, histogram, hashes, keys] of rows) {
    const stats = new Stats();
    stats.count = count;
    if (valued > 0) Object.assign(stats, { valued, sum, min, max });
    if (histogram) {
      const buckets = Object.entries(JSON.parse(histogram) as Record<string, number>);
      stats.histogram = new Map(buckets.map(([bucket, size]) => [Number(bucket), size]));
    }
    if (hashes) stats.hashes = (JSON.parse(hashes) as unknown[]).map(Number);
    cells[index]!.push({ pane, key, stats, keys });
  }
  return cells;
}

export const recordOf = (columns: { name: string }[], row: Json[]): EventRecord =>
  Object.fromEntries(row.flatMap((value, index) => (value === null ? [] : [[columns[index]!.name, value]])));

/** One cell for each pane and key, ranked and cut as the grouping asks. */
export function mergeCells(cells: Cell[], { rank: measure, limit }: Grouping): Cell[] {
  const merged = new Map<string, Cell>();
  for (const cell of cells) {
    const id = JSON.stringify([cell.pane, cell.key]);
    if (merged.has(id)) merged.get(id)!.stats.add(cell.stats);
    else merged.set(id, cell);
  }
  const all = [...merged.values()];
  if (!measure) return all.slice(0, limit);
  const keys = all.filter(({ key }) => key !== null).length;
  const valueOf = ({ key, stats }: Cell) =>
    (key === null ? null : MEASURE_DEFINITIONS[measure].read(stats)) ?? -Number.MAX_VALUE;
  all.sort((a, b) => valueOf(b) - valueOf(a) || (a.key! < b.key! ? -1 : 1));
  return all.slice(0, limit).map((cell) => ({ ...cell, keys }));
}
