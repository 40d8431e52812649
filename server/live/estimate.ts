import { sketchesFor } from '../../shared/measures/registry.ts';
import { PANEL_KINDS, type PanelData } from '../../shared/panels/registry.ts';
import { measureOf, NO_EVENTS } from '../../shared/panels/series.ts';
import { batching } from '../store/query/batch.ts';
import type { Aggregator } from '../store/store.ts';
import { catchUp } from './aggregate.ts';
import type { DetailContext } from './context.ts';
import { detailsOf } from './details.ts';
import type { Plan } from './plan.ts';

/** What the sample says of a view. */
export interface Estimate {
  /** How many events its range has, and how many of those pass its filters. */
  inRange: number;
  events: number;
  /** Whether `events` is within 10%. */
  isSure: boolean;
  /** By the panel's index. A panel is missing if its error could pass 10%. */
  panels: Map<number, PanelData>;
}

/** With fewer events in its range, a view is exact about as soon as an estimate would be there. */
const QUICK_SHARE = 0.25;

/** Runs a fresh plan on the sample. `large` is the size from which a store is slow to scan. Nothing if the view is quick anyway. */
export async function estimateView(
  sample: Aggregator,
  plan: Plan,
  context: Omit<DetailContext, 'stream'>,
  large: number,
): Promise<Estimate | undefined> {
  const { select, moment } = context;
  const [[range] = [], [own] = []] = await sample.aggregate([
    { select: { ...select, filters: [] } },
    { select },
  ]);
  const [inRange = 0, events = 0] = [range?.stats.count, own?.stats.count];
  if (inRange < QUICK_SHARE * large) return undefined;
  const estimate: Estimate = {
    inRange,
    events,
    isSure: Boolean(own && measureOf('count', own.stats, 1, () => NO_EVENTS)),
    panels: new Map(),
  };
  if (!estimate.isSure) return estimate;

  const stream = batching(sample);
  const tables = plan.shown.filter(
    ({ needs, panel }) => needs.length === 0 && PANEL_KINDS[panel.kind].estimate,
  );
  const [details] = await Promise.all([
    Promise.all(tables.map(({ panel, render }) => detailsOf(panel, render(moment), { ...context, stream }))),
    catchUp(
      stream,
      plan.aggregates.filter(
        ({ spec }) => spec.shape !== 'ever' && spec.shape !== 'recent' && !spec.sketches?.includes('hashes'),
      ),
      select.through!,
    ),
  ]);
  for (const one of plan.shown) {
    const data = PANEL_KINDS[one.panel.kind].estimate?.({
      ...one.render(moment),
      ...details[tables.indexOf(one)],
    } as never);
    if (data && !sketchesFor(one.panel.measures).includes('hashes')) estimate.panels.set(one.index, data);
  }
  return estimate;
}
