import { groupBy } from '../../../shared/groups.ts';
import type { Key } from '../../../shared/stats.ts';
import type { Aggregator, Cell, Query, Selection } from '../store.ts';

/** How many events each pane has, in no order. A pane is given by its number since 1970. */
export interface PaneCounts {
  key: Key;
  panes: number[];
  counts: number[];
}

/** The counts of a query by pane, in a form that is light enough to hold for a hundred thousand panes. */
export async function countPanes(
  stream: Aggregator,
  select: Selection,
  pane: number,
  by?: string,
): Promise<PaneCounts[]> {
  const [cells = []] = await stream.aggregate([{ select, pane, by }]);
  return [...groupBy(cells, ({ key }) => key)].map(([key, own]) => ({
    key,
    panes: own.map((cell) => cell.pane / pane),
    counts: own.map(({ stats }) => stats.count),
  }));
}

export async function countsOf(stream: Aggregator, selections: Selection[]): Promise<number[]> {
  const cells = await stream.aggregate(selections.map((select) => ({ select })));
  return cells.map(([cell]) => cell?.stats.count ?? 0);
}

export const cellsFor = async (stream: Aggregator, query: Query): Promise<Cell[]> =>
  (await stream.aggregate([query]))[0]!;
