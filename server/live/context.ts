import { groupBy } from '../../shared/groups.ts';
import type { Moment } from '../../shared/panels/kind.ts';
import { Stats, type Key } from '../../shared/stats.ts';
import { ceilTo, floorTo, type Span } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import type { Aggregator, Cell, Extent, Selection } from '../store/store.ts';

export interface DetailContext {
  stream: Aggregator;
  view: View;
  moment: Moment;
  /** The view's events in its period. */
  select: Selection & { since: number; until: number };
  /** The times of the stream's first and last events. */
  extent?: Extent;
  isRead?(span: Span): boolean;
}

export const statsByKey = (cells: Cell[] = []): Map<Key, Stats> =>
  new Map(
    [...groupBy(cells, ({ key }) => key)].map(([key, own]) => [key, Stats.of(own.map(({ stats }) => stats))]),
  );

/** The whole steps of a sparkline. The first and last would be cut short by the period, and look like dips. */
export function sparkSteps(
  { select: { since, until }, moment }: DetailContext,
  points: number,
): { pane: number; starts: number[] } {
  const pane = ceilTo((until - since) / points, moment.timing.pane);
  const first = ceilTo(since, pane);
  return {
    pane,
    starts: Array.from(
      { length: Math.max(0, (floorTo(until, pane) - first) / pane) },
      (_, n) => first + n * pane,
    ),
  };
}
