import { Stats, type Key } from '../../shared/stats.ts';
import type { Cell } from '../store/store.ts';

/** Multiples of the pane. Totals cover `from` to `to`; panes are kept from `keepFrom` on. */
export interface Bounds {
  keepFrom: number;
  from: number;
  to: number;
}

function addTo(groups: Map<Key, Stats>, key: Key, stats: Stats): void {
  const group = groups.get(key);
  if (group) group.add(stats);
  else groups.set(key, Stats.of([stats]));
}

/** Partial results by pane and key, with running totals. Late events land in their own pane, early ones wait in theirs. */
export class Window {
  readonly totals = new Map<Key, Stats>();
  private readonly panes = new Map<number, Map<Key, Stats>>();
  /** How many cells are held. */
  size = 0;

  constructor(public bounds: Bounds) {}

  add(cells: Cell[]): void {
    for (const { pane, key, stats } of cells) {
      if (pane < this.bounds.keepFrom) continue;
      let groups = this.panes.get(pane);
      if (!groups) this.panes.set(pane, (groups = new Map()));
      if (!groups.has(key)) this.size++;
      addTo(groups, key, stats);
      if (this.covers(pane)) addTo(this.totals, key, stats);
    }
  }

  /** Moves forward. Returns whether events that were ahead of the window are now in it. */
  slide(bounds: Bounds): boolean {
    const before = this.bounds;
    this.bounds = bounds;
    const touched = new Set<Key>();
    let entered = false;
    for (const [pane, groups] of this.panes) {
      if (this.covers(pane) !== this.covers(pane, before)) for (const key of groups.keys()) touched.add(key);
      entered ||= this.covers(pane) && pane >= before.to;
      if (pane < bounds.keepFrom && this.panes.delete(pane)) this.size -= groups.size;
    }
    // An extreme cannot be subtracted, and a sum that is would drift, so touched keys are added up afresh.
    const covered = touched.size > 0 ? this.between(bounds.from, bounds.to) : [];
    for (const key of touched) {
      const total = Stats.of(covered.map((groups) => groups.get(key)));
      if (total.count > 0) this.totals.set(key, total);
      else this.totals.delete(key);
    }
    return entered;
  }

  at(pane: number, key: Key): Stats | undefined {
    return this.panes.get(pane)?.get(key);
  }

  over(from: number, to: number, keys: Key[]): Stats {
    const wanted = new Set(keys);
    return Stats.of(
      this.between(from, to).flatMap((groups) =>
        groups.size < keys.length
          ? [...groups].flatMap(([key, stats]) => (wanted.has(key) ? stats : []))
          : keys.map((key) => groups.get(key)),
      ),
    );
  }

  private between(from: number, to: number): Map<Key, Stats>[] {
    const chosen = [];
    for (const [pane, groups] of this.panes) if (pane >= from && pane < to) chosen.push(groups);
    return chosen;
  }

  private covers(pane: number, { from, to } = this.bounds): boolean {
    return pane >= from && pane < to;
  }
}
