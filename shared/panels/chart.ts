import type { Filter } from '../filter.ts';
import { groupBy } from '../groups.ts';
import { rank } from '../measures/rank.ts';
import { sketchesFor, type Measure } from '../measures/registry.ts';
import { statsByKey, type Cell, type Query } from '../query.ts';
import type { Key } from '../stats.ts';
import { ceilTo, DAY, PANES } from '../time.ts';
import type { PanelContext, PanelKind, PanelSettings } from './kind.ts';
import { cellsOf, lineOf, ownOf, queryOver, stepsOf, type Steps } from './series.ts';

/** Point `i` of each line belongs to the time from `start + i * step`. */
export interface ChartData {
  kind: 'chart';
  start: number;
  step: number;
  /** The time that a point covers: more than `step` when windows slide. */
  window: number;
  /** A line with `rest` is of that many further values together, and has no key. */
  lines: { key: Key; measure: Measure; values: (number | null)[]; rest?: number }[];
  /** One measure of all events at the earlier time that the view compares with. */
  earlier?: { measure: Measure; values: (number | null)[] };
}

/** As many as there are colours to tell apart. */
const DEFAULT_LINES = 8;
const MAX_POINTS = 720;
const MAX_STEPS_PER_WINDOW = 60;

/** How far apart a chart's points are, and how much time each covers. */
function stepsFor({ window, sliding }: PanelSettings, context: PanelContext): Steps {
  const { from, to, pane } = context.timing;
  if (!window) return stepsOf(context, pane);
  const largest = Math.min(window / 2, Math.max(pane, window / MAX_STEPS_PER_WINDOW));
  const step = (sliding && PANES.findLast((size) => size <= largest && window % size === 0)) || window;
  return (to - from) / step <= MAX_POINTS
    ? stepsOf(context, step, window)
    : stepsOf(context, ceilTo(pane, window));
}

/** The values that get a line each, and how many others there are. */
async function leadersOf(
  panel: PanelSettings,
  context: PanelContext,
  steps: Steps,
): Promise<[Key[], number]> {
  const [{ by, field, where, limit = DEFAULT_LINES }, measure] = [panel, panel.measures[0]!];
  if (by === undefined) return [[], 0];
  const select = ownOf(queryOver({ ...steps, window: steps.step }, context).select, where);
  const [cells = []] = await context.stream.aggregate([
    { select, by, field, sketches: sketchesFor([measure]), rank: measure, limit },
  ]);
  const keys = rank(statsByKey(cells), measure, limit).map(({ key }) => key);
  return [keys.sort(), (cells[0]?.keys ?? 0) - keys.length];
}

/** The cells of all events whose value is not among these. */
async function othersOf(
  panel: PanelSettings,
  context: PanelContext,
  query: Query,
  values: Key[],
): Promise<Cell[]> {
  const others = values.map((value): Filter => ({ field: panel.by!, op: '!=', value }));
  return (await cellsOf(panel, context, { ...query, select: ownOf(query.select, others) })).own;
}

/** Measures over time. */
export const chart: PanelKind<ChartData> = {
  split: 'optional',
  overTime: true,
  width: 'max(26rem, 40%)',
  estimate: (data) =>
    data.lines.some(({ values }) => values.filter(Boolean).length >= values.length / 2) ? data : undefined,
  async compute(panel, context) {
    const [{ by, measures }, steps] = [panel, stepsFor(panel, context)];
    const [[leaders, rest], query] = [await leadersOf(panel, context, steps), queryOver(steps, context)];
    const among = rest > 0 ? { field: by!, values: [...leaders, null] } : undefined;
    const [{ own, whole }, others] = await Promise.all([
      cellsOf(panel, context, { ...query, by, select: { ...query.select, among } }),
      among && othersOf(panel, context, query, among.values),
    ]);
    const linesOf = (key: Key, cells: Cell[] = []) =>
      measures.map((measure) => ({
        key,
        measure,
        values: lineOf(measure, cells, whole, steps, context),
      }));
    const byKey = groupBy(own, ({ key }) => key);
    const hasNone = by === undefined || byKey.get(null)?.some(({ pane }) => pane >= steps.from);
    const lines = [
      ...[...leaders, ...(hasNone ? [null] : [])].flatMap((key) => linesOf(key, byKey.get(key))),
      ...(others ? linesOf(null, others).map((line) => ({ ...line, rest })) : []),
    ];
    return { kind: 'chart', start: steps.from, step: steps.step, window: steps.window, lines };
  },
  async compare(panel, { start, step, window, lines: [line] }, context) {
    if (!context.compare || !line) return {};
    const measure = panel.measures.includes('p95') ? 'p95' : panel.measures[0]!;
    const length = line.values.length * step;
    const from = start - (context.compare === 'week' ? ceilTo(7 * DAY, step) : length);
    const select = { ...context.select, since: from + step - window, until: from + length };
    if (!context.isRead([select.since, select.until])) return {};
    const [{ own }, [whole = []]] = await Promise.all([
      cellsOf({ ...panel, measures: [measure] }, context, { select, pane: step }),
      context.stream.aggregate([{ select, pane: step }]),
    ]);
    // The time before a stream began was not quiet.
    const first = Math.min(...whole.map(({ pane }) => pane));
    return {
      earlier: {
        measure,
        values: lineOf(
          measure,
          own,
          whole,
          { from, to: from + length, step, window },
          { ...context, knownFrom: first },
        ),
      },
    };
  },
};
