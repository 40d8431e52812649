import type { BoardData, BoardRow, ChartData, Key, PanelData, TileData } from '../../shared/frame.ts';
import { percentOf, Stats } from '../../shared/stats.ts';
import { ceilTo } from '../../shared/time.ts';
import type { Filter, Measure, Panel } from '../../shared/view.ts';
import { rank } from '../store/top.ts';
import type { AggregateSpec, WindowedAggregate } from './aggregate.ts';
import { PANES, type Timing } from './period.ts';

const MAX_POINTS = 720;
const MAX_STEPS_PER_WINDOW = 60;
const DEFAULT_LIMITS = { tile: 1, chart: 6, board: 10 };
const NOTHING = new Stats();

export interface Planner {
  timing: Timing;
  filters: Filter[];
  /** Panels that ask for the same aggregate share it. */
  aggregate(spec: AggregateSpec): () => WindowedAggregate;
}

export interface Moment {
  timing: Timing;
  /** The part of the period in which there can have been events, in milliseconds. */
  elapsed: number;
  /** How much of the period before this one to compare with, so that a part is not set against a whole. Zero if none. */
  comparedShare: number;
}

/** Makes a panel's data from the aggregates that it has asked for. */
export type Renderer = (moment: Moment) => PanelData;

/** How far apart a chart's points are, and how much time each covers. */
function stepsOf({ window, sliding }: Panel, { from, to, pane }: Timing): { step: number; window: number } {
  if (!window) return { step: pane, window: pane };
  const largest = Math.min(window / 2, Math.max(pane, window / MAX_STEPS_PER_WINDOW));
  const step = (sliding && PANES.findLast((size) => size <= largest && window % size === 0)) || window;
  if ((to - from) / step <= MAX_POINTS) return { step, window };
  const widened = ceilTo(pane, window);
  return { step: widened, window: widened };
}

function valueOf(measure: Measure, stats: Stats, ms: number, whole: () => Stats): number | null {
  if (measure === 'rate') return stats.count / (ms / 1000);
  if (measure === 'share') return whole().count > 0 ? stats.count / whole().count : null;
  return stats.measure(measure);
}

/** Asks for a panel's own aggregate, and for that of all events in the view if it shows a share of them. */
function aggregatesFor(
  panel: Panel,
  planner: Planner,
  spec: Pick<AggregateSpec, 'shape' | 'pane' | 'lookback'>,
) {
  const by = panel.kind === 'tile' ? undefined : panel.by;
  const top =
    by === undefined
      ? undefined
      : { measure: panel.measures[0]!, limit: panel.limit ?? DEFAULT_LIMITS[panel.kind] };
  const own = planner.aggregate({
    ...spec,
    filters: [planner.filters, panel.where ?? []].filter((list) => list.length > 0),
    by,
    top,
    field: panel.field,
    histogram: panel.measures.some((measure) => percentOf(measure) !== undefined),
  });
  const filters = [planner.filters].filter((list) => list.length > 0);
  return {
    own,
    top,
    whole: panel.measures.includes('share') ? planner.aggregate({ ...spec, filters }) : own,
  };
}

function planSeries(panel: Panel, planner: Planner, lookback: number) {
  const { step, window } = stepsOf(panel, planner.timing);
  const aggregates = aggregatesFor(panel, planner, {
    shape: 'series',
    pane: step,
    lookback: Math.max(lookback, window - step),
  });
  const point = (aggregate: WindowedAggregate, start: number, key: Key) =>
    step === window
      ? (aggregate.window.at(start, key) ?? NOTHING)
      : aggregate.window.over(start + step - window, start + step, key);

  const line = (key: Key, measure: Measure): (number | null)[] => {
    const { from, to } = aggregates.own().window.bounds;
    return Array.from({ length: (to - from) / step }, (_, index) => {
      const start = from + index * step;
      const value = valueOf(measure, point(aggregates.own(), start, key), window, () =>
        point(aggregates.whole(), start, null),
      );
      return value === null || Number.isInteger(value) ? value : Number(value.toPrecision(7));
    });
  };
  return { ...aggregates, step, window, line };
}

function planChart(panel: Panel, planner: Planner): Renderer {
  const { own, top, step, window, line } = planSeries(panel, planner, 0);
  return (): ChartData => {
    const { totals, bounds } = own().window;
    const ranked = top ? rank(totals, top.measure, top.limit).map(({ key }) => key) : [];
    const keys = [...ranked.sort(), ...(!top || totals.has(null) ? [null] : [])];
    const lines = keys.flatMap((key) =>
      panel.measures.map((measure) => ({ key, measure, values: line(key, measure) })),
    );
    return { kind: 'chart', start: bounds.from, step, window, lines };
  };
}

function planTile(panel: Panel, planner: Planner): Renderer {
  const { from, to, comparable } = planner.timing;
  const length = to - from;
  const { own, whole, line } = planSeries({ ...panel, window: undefined }, planner, comparable ? length : 0);
  const measure = panel.measures[0]!;
  return ({ timing, elapsed, comparedShare }): TileData => {
    const now = (aggregate: WindowedAggregate) => aggregate.window.totals.get(null) ?? NOTHING;
    const before = (aggregate: WindowedAggregate) =>
      aggregate.window.over(timing.from - length, timing.from, null);
    const previous = comparedShare ? valueOf(measure, before(own()), length, () => before(whole())) : null;
    return {
      kind: 'tile',
      value: valueOf(measure, now(own()), elapsed, () => now(whole())),
      previous:
        previous && (measure === 'count' || measure === 'sum')
          ? Math.round(previous * comparedShare)
          : previous,
      spark: line(null, measure),
    };
  };
}

function planBoard(panel: Panel, planner: Planner): Renderer {
  const spec = { pane: planner.timing.pane, lookback: 0 };
  const { own, whole, top } = aggregatesFor(panel, planner, { ...spec, shape: 'total' });
  const ever = panel.running ? aggregatesFor(panel, planner, { ...spec, shape: 'ever' }).own : undefined;
  const { measure, limit } = top!;
  return ({ elapsed }): BoardData => {
    const { totals } = own().window;
    const running = ever?.().window.totals;
    const absent = rank(running ?? [], measure, limit).filter(({ key }) => !totals.has(key));
    const rows = [...rank(totals, measure, limit), ...absent.map(({ key }) => ({ key, stats: NOTHING }))];
    const rowOf = ({ key, stats }: { key: Key; stats: Stats }): BoardRow => ({
      key,
      value: valueOf(measure, stats, elapsed, () => whole().window.totals.get(null) ?? NOTHING),
      count: stats.count,
      running: running?.get(key)?.count,
    });
    return { kind: 'board', rows: rows.slice(0, limit).map(rowOf), distinct: own().distinct };
  };
}

const PLANS = { tile: planTile, chart: planChart, board: planBoard };

export const planPanel = (panel: Panel, planner: Planner): Renderer => PLANS[panel.kind](panel, planner);
