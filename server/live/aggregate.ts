import type { Aggregate, AggregateSpec } from '../../shared/panels/kind.ts';
import { ceilTo, floorTo, type Timing } from '../../shared/time.ts';
import type { Range } from '../../shared/view.ts';
import { topCells } from '../store/query/top.ts';
import type { Aggregator, Cell, Cursor, Query } from '../store/store.ts';
import type { QueryScheduler } from './scheduler.ts';
import { Window, type Bounds } from './window.ts';

/** One window, and the queries that keep it up to date. */
export class WindowedAggregate implements Aggregate {
  window: Window;
  /** Too many keys to keep, so the window holds only the top ones and is replaced rather than added to. */
  highCardinality = false;
  /** The commit that it is up to date with. Missing until its first query has been answered. */
  cursor: Cursor | undefined;
  private requery: Promise<void> | undefined;
  /** What a high-cardinality window was last queried for. */
  private requeried = '';
  private failure: unknown;
  private counted = 0;

  constructor(
    readonly spec: AggregateSpec,
    private readonly range: Range,
    private timing: Timing,
    private readonly scheduler: QueryScheduler,
    /** Whether no event can have a key with a value, so that nothing need be asked. */
    private readonly empty: boolean,
    private readonly signal?: AbortSignal,
  ) {
    this.window = new Window(this.bounds());
  }

  /** How many keys there are, also while only the top ones are held. */
  get distinct(): number {
    const { totals } = this.window;
    return this.highCardinality ? this.counted : totals.size - Number(totals.has(null));
  }

  slide(timing: Timing): boolean {
    this.timing = timing;
    return this.window.slide(this.bounds());
  }

  /** What to ask for, to bring the window from `after` up to `through`. */
  queries(through: Cursor, after?: Cursor): Query[] {
    if (this.highCardinality || this.empty) return [];
    const { shape, top, pane } = this.spec;
    const query = {
      ...this.query(through, after),
      limit: Math.max(this.scheduler.cells + 1, top?.limit ?? 0),
    };
    if (shape !== 'total' || this.timing.slides) return [query];
    // Nothing will leave a period that does not slide, so its total needs no panes.
    const { to } = this.bounds();
    if (after !== undefined) return [{ ...query, firstPane: to - pane }];
    // The first query is the costly one. Ranked, it is of use even if there turn out to be too many keys.
    return [
      { ...this.withinPeriod(query), pane: undefined, rank: top?.measure },
      { ...query, select: { ...query.select, since: to } },
    ];
  }

  /** Takes the cells of each of its `queries`. */
  add([cells = [], ahead]: Cell[][], through: Cursor): void {
    this.cursor = through;
    if (ahead && this.spec.top && cells.length > this.scheduler.cells) {
      this.highCardinality = true;
      return this.replace(cells.slice(0, this.spec.top.limit), this.bounds(), this.stateAt(through));
    }
    const all = ahead ? [...this.inLastPane(cells, this.bounds()), ...ahead] : cells;
    if (all.length <= this.scheduler.cells) this.window.add(all);
    if (Math.max(all.length, this.window.size) > this.scheduler.cells) this.highCardinality = true;
  }

  /** Has a high-cardinality window brought up to date in its turn. Only its first query is waited for. */
  async refresh(stream: Aggregator, through: Cursor): Promise<void> {
    if (!this.requery && this.stateAt(through) !== this.requeried) {
      const atOnce = this.requeried === '' || this.scheduler.rest === 0;
      this.requery = (
        atOnce
          ? this.requeryAll(stream, through)
          : this.scheduler.queue(() => this.requeryAll(stream, this.cursor!))
      )
        .catch((error: unknown) => void (this.failure = error))
        .finally(() => (this.requery = undefined));
      if (atOnce) await this.requery;
    }
    if (this.failure) throw this.failure;
  }

  private async requeryAll(stream: Aggregator, through: Cursor): Promise<void> {
    const [{ shape, top }, bounds, state] = [this.spec, this.bounds(), this.stateAt(through)];
    const whole = this.query(through);
    const query =
      shape === 'ever'
        ? whole
        : { ...this.withinPeriod(whole), pane: shape === 'total' ? undefined : whole.pane };
    const cells = top
      ? await topCells(stream, query, top.measure, top.limit)
      : (await stream.aggregate([query]))[0]!;
    this.replace(cells, bounds, state);
  }

  private replace(cells: Cell[], bounds: Bounds, state: string): void {
    this.window = new Window(bounds);
    this.window.add(this.spec.shape === 'total' ? this.inLastPane(cells, bounds) : cells);
    [this.counted, this.requeried] = [cells[0]?.keys ?? 0, state];
  }

  private query(through: Cursor, after?: Cursor): Query {
    const { shape, filters, by, field, sketches, pane } = this.spec;
    const query = { select: { filters, after, through, signal: this.signal }, by, field, sketches };
    if (shape === 'ever') return query;
    const { range } = this;
    const since = range.kind === 'between' && this.spec.lookback === 0 ? range.from : this.bounds().keepFrom;
    const until = range.kind === 'between' ? range.to : undefined;
    return { ...query, select: { ...query.select, since, until }, pane };
  }

  private withinPeriod({ select, ...query }: Query): Query {
    return {
      ...query,
      select: { ...select, until: Math.min(select.until ?? Infinity, this.bounds().to) },
    };
  }

  private inLastPane(cells: Cell[], { to }: Bounds): Cell[] {
    return cells.map((cell) => ({ ...cell, pane: to - this.spec.pane }));
  }

  private stateAt(through: Cursor): string {
    const { from, to } = this.bounds();
    return `${through} ${from} ${to}`;
  }

  private bounds(): Bounds {
    const { shape, pane, lookback } = this.spec;
    if (shape === 'ever') return { keepFrom: 0, from: 0, to: 1 };
    const from = floorTo(this.timing.from, pane);
    return { keepFrom: from - lookback, from, to: ceilTo(this.timing.to, pane) };
  }
}

/** Brings aggregates up to `head`, with all their queries in one call. */
export async function catchUp(
  stream: Aggregator,
  aggregates: WindowedAggregate[],
  head: Cursor,
): Promise<void> {
  const asked = aggregates.map((aggregate) =>
    head === aggregate.cursor ? [] : aggregate.queries(head, aggregate.cursor),
  );
  const cells = asked.some(({ length }) => length > 0) ? await stream.aggregate(asked.flat()) : [];
  aggregates.forEach((aggregate, index) => aggregate.add(cells.splice(0, asked[index]!.length), head));
  for (const aggregate of aggregates) if (aggregate.highCardinality) await aggregate.refresh(stream, head);
}
