// What the kinds of panel share.

import type { Filter } from '../filter.ts';
import { groupBy } from '../groups.ts';
import { MEASURE_DEFINITIONS, sketchesFor, type Measure } from '../measures/registry.ts';
import { narrowed, totalOf, type Cell, type Query, type Selection } from '../query.ts';
import { Stats, type Key } from '../stats.ts';
import { ceilTo, DAY, floorTo } from '../time.ts';
import type { PanelContext, PanelSettings } from './kind.ts';

export const NO_EVENTS = new Stats();

/** At two standard errors, an estimate is within 10%. */
const MAX_STANDARD_ERROR = 0.05;

/** A measure of events that cover `ms`, among all in the view that `whole` gives. Null for an estimate that is too rough. */
export function measureOf(measure: Measure, stats: Stats, ms: number, whole: () => Stats): number | null {
  const { per, read, error } = MEASURE_DEFINITIONS[measure];
  if (stats.scale && !(error && error(stats, stats.scale) <= MAX_STANDARD_ERROR)) return null;
  const [value, divisor] = [read(stats), per === 'second' ? ms / 1000 : per === 'event' ? whole().count : 1];
  return value === null || divisor === 0 ? null : value / divisor;
}

export const isShare = (measure: Measure): boolean => MEASURE_DEFINITIONS[measure].per === 'event';

/** A panel's own events among those of a selection. */
export const ownOf = (select: Selection, where: Filter[] = []): Selection =>
  where.length > 0 ? narrowed(select, where) : select;

/** The cells of a panel's own events, and those of all events if it shows a share of them. */
export async function cellsOf(
  { where, field, measures }: Pick<PanelSettings, 'where' | 'field' | 'measures'>,
  { stream }: PanelContext,
  { select, pane, ...grouping }: Query,
): Promise<{ own: Cell[]; whole: Cell[] }> {
  const [own = [], whole = []] = await stream.aggregate([
    { select: ownOf(select, where), pane, ...grouping, field, sketches: sketchesFor(measures) },
    ...(measures.some(isShare) ? [{ select: { ...select, among: undefined }, pane }] : []),
  ]);
  return { own, whole };
}

/** The times that points of a line are drawn for. Each begins a step, and covers the window that ends with that step. */
export interface Steps {
  from: number;
  to: number;
  step: number;
  window: number;
}

export const stepsOf = ({ timing }: PanelContext, step: number, window = step): Steps => ({
  from: floorTo(timing.from, step),
  to: ceilTo(timing.to, step),
  step,
  window,
});

/** What the points need. A period with fixed ends takes no events from outside them, but to fill its first window. */
export function queryOver({ from, to, step, window }: Steps, { select, timing }: PanelContext): Query {
  const since = timing.isFixed && window === step ? select.since : from + step - window;
  return { select: { ...select, since, until: timing.isFixed ? select.until : to }, pane: step };
}

/** A measure at each step. A step with no events has no value if they may have been removed, or are still to come. */
export function lineOf(
  measure: Measure,
  own: Cell[],
  whole: Cell[],
  steps: Steps,
  { knownFrom, now }: Pick<PanelContext, 'knownFrom' | 'now'>,
): (number | null)[] {
  const { from, to, step, window } = steps;
  const [owned, all] = [own, whole].map((cells) => groupBy(cells, ({ pane }) => pane));
  function over(panes: Map<number, Cell[]>, start: number): Stats {
    const cells = Array.from(
      { length: window / step },
      (_, back) => panes.get(start - back * step) ?? [],
    ).flat();
    return cells.length === 1 ? cells[0]!.stats : totalOf(cells);
  }
  return Array.from({ length: (to - from) / step }, (_, index) => {
    const [start, stats] = [from + index * step, over(owned!, from + index * step)];
    if ((start + step <= knownFrom || start > now) && stats.count === 0) return null;
    const value = measureOf(measure, stats, window, () => over(all!, start));
    return value === null || Number.isInteger(value) ? value : Number(value.toPrecision(7));
  });
}

/** The whole steps of a sparkline. The first and last would be cut short by the period, and look like dips. */
export function sparkSteps({ select: { since, until }, timing }: PanelContext, points: number): Steps {
  const step = ceilTo((until - since) / points, timing.sparkPane);
  return {
    from: ceilTo(since, step),
    to: Math.max(ceilTo(since, step), floorTo(until, step)),
    step,
    window: step,
  };
}

/** How much longer or shorter rounding may have made the period before: to be taken as it is, and to be of any use. */
const UNEVEN = { slight: 0.01, most: 0.1 };

export const isUneven = ({ beforeLength = 1 }: PanelContext): boolean =>
  Math.abs(beforeLength - 1) > UNEVEN.slight;

/** A panel's first measure in the period before, for each of these keys. It is undefined where rollups do not show it. */
export async function previousOf(
  panel: PanelSettings,
  keys: Key[],
  context: PanelContext,
): Promise<(number | null | undefined)[]> {
  const [{ by }, [since, until], measure] = [panel, context.before!, panel.measures[0]!];
  const { beforeLength = 1, leadersOnly } = context;
  if (Math.abs(beforeLength - 1) > (by === undefined ? UNEVEN.most : UNEVEN.slight)) return [];
  const among = by === undefined ? undefined : { field: by, values: keys.toSorted() };
  const { own, whole } = await cellsOf({ ...panel, measures: [measure] }, context, {
    select: { ...context.select, since, until, among },
    by,
    pane: leadersOnly ? DAY : undefined,
  });
  const scale = isUneven(context) && MEASURE_DEFINITIONS[measure].additive ? beforeLength : 1;
  const [before, days] = [groupBy(own, ({ key }) => key), (ceilTo(until, DAY) - floorTo(since, DAY)) / DAY];
  return keys.map((key) => {
    // On a day that it did not lead, a value is hidden in the sum of the rest.
    if (leadersOnly && before.get(key)?.length !== days) return undefined;
    const value = measureOf(measure, totalOf(before.get(key)), until - since, () => totalOf(whole));
    return value === null ? null : value / scale;
  });
}
