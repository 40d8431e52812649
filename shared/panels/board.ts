import { rank } from '../measures/rank.ts';
import type { Key, Stats } from '../stats.ts';
import type { PanelKind } from './kind.ts';
import { aggregatesFor, measureOf, NO_EVENTS } from './series.ts';

export interface BoardRow {
  key: Key;
  value: number | null;
  count: number;
  running?: number;
}

export interface BoardData {
  kind: 'board';
  rows: BoardRow[];
  /** How many different values there are in all. */
  distinct: number;
  /** By key: the measure in the period before, and the share of the key's events that pass the panel's `where`. */
  previous?: [Key, number | null][];
  rates?: [Key, number][];
}

const DEFAULT_LIMIT = 10;

/** The values of a field, ranked. */
export const board: PanelKind<BoardData> = {
  split: 'required',
  editorLimit: 25,
  width: 'max(20rem, 30%)',
  estimate(data) {
    const rows = data.rows.filter(({ value, count }) => value !== null && count > 0);
    return rows.length > 0 ? { kind: 'board', rows, distinct: 0 } : undefined;
  },
  plan(panel, planner) {
    const ask = (shape: 'total' | 'ever') =>
      aggregatesFor(panel, planner, { shape, pane: planner.timing.pane, lookback: 0 }, DEFAULT_LIMIT);
    const { own, whole, top } = ask('total');
    const ever = panel.running ? ask('ever').own : undefined;
    const { measure, limit } = top!;
    return ({ elapsed }) => {
      const { totals } = own().window;
      const running = ever?.().window.totals;
      const absent = rank(running ?? [], measure, limit).filter(({ key }) => !totals.has(key));
      const rows = [...rank(totals, measure, limit), ...absent.map(({ key }) => ({ key, stats: NO_EVENTS }))];
      const rowOf = ({ key, stats }: { key: Key; stats: Stats }): BoardRow => ({
        key,
        value: measureOf(measure, stats, elapsed, () => whole().window.totals.get(null) ?? NO_EVENTS),
        count: stats.count,
        running: running?.get(key)?.count,
      });
      return { kind: 'board', rows: rows.slice(0, limit).map(rowOf), distinct: own().distinct };
    };
  },
};
