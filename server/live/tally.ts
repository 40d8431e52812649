import { ceilTo, floorTo } from '../../shared/time.ts';
import type { Filter, Measure, Range } from '../../shared/view.ts';
import type { Cell, Cursor, Grouping, StreamStore } from '../store/store.ts';
import { topCells } from '../store/top.ts';
import type { Timing } from './period.ts';
import { Window, type Bounds } from './window.ts';

export interface TallySpec {
  /** A `series` needs each pane, a `total` only their sum; `ever` ignores the period. */
  shape: 'series' | 'total' | 'ever';
  filters: Filter[][];
  by?: string;
  field?: string;
  histogram?: boolean;
  pane: number;
  /** How far before the period panes are needed. */
  lookback: number;
  /** Which keys matter, should there be too many to keep. */
  top?: { measure: Measure; limit: number };
}

export interface Pace {
  /** The most cells that one window may hold. */
  cells: number;
  /** A window with too many keys is queried again after this many times as long as its last query took. */
  rest: number;
}

/** One window, and the queries that keep it up to date. */
export class Tally {
  window: Window;
  /** Too many keys to keep, so the window holds only the top ones and is replaced rather than added to. */
  crowded = false;
  private requery: Promise<void> | undefined;
  private requeried = { state: '', restUntil: 0 };
  private failure: unknown;
  private counted = 0;

  constructor(
    readonly spec: TallySpec,
    private readonly range: Range,
    private timing: Timing,
    private readonly pace: Pace,
  ) {
    this.window = new Window(this.bounds());
  }

  /** How many keys there are, also while only the top ones are held. */
  get distinct(): number {
    const { totals } = this.window;
    return this.crowded ? this.counted : totals.size - Number(totals.has(null));
  }

  slide(timing: Timing): boolean {
    this.timing = timing;
    return this.window.slide(this.bounds());
  }

  grouping(through: Cursor, after?: Cursor): Grouping {
    const { shape, filters, by, field, histogram, pane } = this.spec;
    const grouping = {
      select: { filters, after, through },
      by,
      field,
      histogram,
      limit: this.pace.cells + 1,
    };
    if (shape === 'ever') return grouping;
    const { keepFrom, to } = this.bounds();
    const { range, timing } = this;
    const since = range.kind === 'between' && !timing.comparable ? range.from : keepFrom;
    const until = range.kind === 'between' ? range.to : undefined;
    // Nothing will leave a period that does not slide, so its total needs no panes.
    const firstPane = shape === 'total' && !timing.slides ? to - pane : undefined;
    return { ...grouping, select: { ...grouping.select, since, until }, pane, firstPane };
  }

  add(cells: Cell[]): void {
    if (cells.length <= this.pace.cells) this.window.add(cells);
    if (Math.max(cells.length, this.window.size) > this.pace.cells) this.crowded = true;
  }

  /** Brings a crowded window up to date, unless it is resting. Only its first query needs to be waited for. */
  async refresh(stream: StreamStore, through: Cursor): Promise<void> {
    if (this.failure) throw this.failure;
    const bounds = this.bounds();
    const state = `${through} ${bounds.from} ${bounds.to}`;
    const began = performance.now();
    if (this.requery || state === this.requeried.state || began < this.requeried.restUntil) return;

    const { shape, top, pane } = this.spec;
    const { select, ...rest } = this.grouping(through);
    const grouping: Grouping = {
      ...rest,
      select: shape === 'ever' ? select : { ...select, until: Math.min(select.until ?? Infinity, bounds.to) },
      firstPane: shape === 'total' ? bounds.to - pane : undefined,
      limit: undefined,
    };
    const query = async () =>
      top ? topCells(stream, grouping, top.measure, top.limit) : (await stream.aggregate([grouping]))[0]!;
    const first = this.requeried.state === '';
    this.requery = query()
      .then(async (cells) => {
        if (top && shape === 'total') this.counted = await stream.countKeys(grouping);
        this.window = new Window(bounds);
        this.window.add(cells);
        const ended = performance.now();
        this.requeried = { state, restUntil: ended + this.pace.rest * (ended - began) };
      })
      .catch((error: unknown) => void (this.failure = error))
      .finally(() => (this.requery = undefined));
    if (first || this.pace.rest === 0) await this.requery;
    if (this.failure) throw this.failure;
  }

  private bounds(): Bounds {
    const { shape, pane, lookback } = this.spec;
    if (shape === 'ever') return { keepFrom: 0, from: 0, to: 1 };
    const from = floorTo(this.timing.from, pane);
    return { keepFrom: from - lookback, from, to: ceilTo(this.timing.to, pane) };
  }
}
