// What the kinds of panel share.
import { MEASURE_DEFINITIONS, sketchesFor, type Measure } from '../measures/registry.ts';
import { Stats, type Key } from '../stats.ts';
import { ceilTo, PANES, type Timing } from '../time.ts';
import type { Aggregate, AggregateSpec, PanelSettings, Planner } from './kind.ts';

const MAX_POINTS = 720;
const MAX_STEPS_PER_WINDOW = 60;
export const NO_EVENTS = new Stats();

/** How far apart a chart's points are, and how much time each covers. */
function stepsOf(
  { window, sliding }: PanelSettings,
  { from, to, pane }: Timing,
): { step: number; window: number } {
  if (!window) return { step: pane, window: pane };
  const largest = Math.min(window / 2, Math.max(pane, window / MAX_STEPS_PER_WINDOW));
  const step = (sliding && PANES.findLast((size) => size <= largest && window % size === 0)) || window;
  if ((to - from) / step <= MAX_POINTS) return { step, window };
  const widened = ceilTo(pane, window);
  return { step: widened, window: widened };
}

/** At two standard errors, an estimate is within 10%. */
const MAX_STANDARD_ERROR = 0.05;

/** A measure of events that cover `ms`, among all in the view that `whole` gives. Null for an estimate that is too rough. */
export function measureOf(measure: Measure, stats: Stats, ms: number, whole: () => Stats): number | null {
  const { per, read, error } = MEASURE_DEFINITIONS[measure];
  if (stats.scale && !(error && error(stats, stats.scale) <= MAX_STANDARD_ERROR)) return null;
  const [value, divisor] = [read(stats), per === 'second' ? ms / 1000 : per === 'event' ? whole().count : 1];
  return value === null || divisor === 0 ? null : value / divisor;
}

/** Asks for a panel's own aggregate, and for that of all events in the view if it shows a share of them. */
export function aggregatesFor(
  panel: PanelSettings,
  planner: Planner,
  spec: Pick<AggregateSpec, 'shape' | 'pane' | 'lookback'>,
  defaultLimit: number,
) {
  const { by, field, measures, where = [], limit = defaultLimit } = panel;
  const top = by === undefined ? undefined : { measure: measures[0]!, limit };
  const nonEmpty = <T>(lists: T[][]) => lists.filter((list) => list.length > 0);
  const own = planner.aggregate({
    ...spec,
    filters: nonEmpty([planner.filters, where]),
    by,
    top,
    field,
    sketches: sketchesFor(measures),
  });
  const isShare = measures.some((measure) => MEASURE_DEFINITIONS[measure].per === 'event');
  return {
    own,
    top,
    whole: isShare ? planner.aggregate({ ...spec, filters: nonEmpty([planner.filters]) }) : own,
  };
}

export function planSeries(panel: PanelSettings, planner: Planner, defaultLimit: number) {
  const { step, window } = stepsOf(panel, planner.timing);
  const aggregates = aggregatesFor(
    panel,
    planner,
    { shape: 'series', pane: step, lookback: window - step },
    defaultLimit,
  );
  const point = ({ window: panes }: Aggregate, start: number, keys: Key[]) =>
    step === window && keys.length === 1
      ? (panes.at(start, keys[0]!) ?? NO_EVENTS)
      : panes.over(start + step - window, start + step, keys);
  /** Of the events of all these keys together. */
  const line = (keys: Key[], measure: Measure): (number | null)[] => {
    const { from, to } = aggregates.own().window.bounds;
    return Array.from({ length: (to - from) / step }, (_, index) => {
      const start = from + index * step;
      const value = measureOf(measure, point(aggregates.own(), start, keys), window, () =>
        point(aggregates.whole(), start, [null]),
      );
      return value === null || Number.isInteger(value) ? value : Number(value.toPrecision(7));
    });
  };
  return { ...aggregates, step, window, line };
}
