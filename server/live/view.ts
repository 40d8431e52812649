import type { Column, EventRecord } from '../../shared/columns.ts';
import type { Frame } from '../../shared/frame.ts';
import { needsField } from '../../shared/measures/registry.ts';
import type { AggregateSpec, Moment } from '../../shared/panels/kind.ts';
import { PANEL_KINDS, type Panel, type PanelData } from '../../shared/panels/registry.ts';
import { SECOND, type Timing } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import { Dashboard } from '../dashboard/dashboard.ts';
import { Coverage } from '../store/coverage.ts';
import type { Cursor, Extent, StreamStore } from '../store/store.ts';
import { WindowedAggregate } from './aggregate.ts';
import { resolvePeriod } from './period.ts';
import { QueryScheduler } from './scheduler.ts';

const MAX_LATEST = 50;

/** The aggregates for one layout and pane size. Anything but sliding forward needs a new plan. */
interface Plan {
  columns: Column[];
  panels: Panel[];
  timing: Timing;
  aggregates: WindowedAggregate[];
  renderers: ((moment: Moment) => PanelData)[];
  inPeriod: WindowedAggregate;
  ever: WindowedAggregate;
  latest: EventRecord[];
  cursor?: Cursor;
}

function momentOf(timing: Timing, { first, last }: Extent, now: number): Moment {
  const { from, to, pane, current, comparable } = timing;
  const end = Math.min(to, current ? now : (last ?? to) + SECOND);
  const elapsed = Math.max(SECOND, end - Math.max(from, first ?? from));
  const reachesBack = comparable && first !== null && first < from - (to - from) + pane;
  return { timing, elapsed, comparedShare: reachesBack ? Math.min(1, elapsed / (to - from)) : 0 };
}

/** A view, kept up to date. After the first, each refresh queries only the events committed since the last. */
export class LiveView {
  private plan: Plan | undefined;

  constructor(
    private readonly stream: StreamStore,
    private readonly view: View,
    private readonly dashboard: Pick<Dashboard, 'panels' | 'kinds'>,
    private readonly scheduler = new QueryScheduler(),
    private readonly coverage = new Coverage(stream),
  ) {}

  async refresh(now: number): Promise<Frame> {
    const { head, columns, events: stored } = this.stream;
    const extent = await this.coverage.update(now);
    const timing = resolvePeriod(this.view.range, extent, now);
    const panels = this.view.panels ?? (await this.dashboard.panels(this.view.filters));
    const plan = this.planFor(columns, panels, timing);
    // A plan that fails halfway through an update is of no more use.
    this.plan = undefined;
    await this.update(plan, timing, head);
    this.plan = plan;

    const { from, to, pane, current } = timing;
    const countOf = (aggregate: WindowedAggregate) => aggregate.window.totals.get(null)?.count ?? 0;
    const moment = momentOf(timing, extent, now);
    return {
      layout: {
        stream: this.stream.name,
        columns: columns.map(({ name, type, filled }) => ({ name, type, filled })),
        panels,
        kinds: await this.dashboard.kinds(),
      },
      period: { from, to, pane, current },
      totals: { events: countOf(plan.inPeriod), ever: countOf(plan.ever), stored, newest: extent.last },
      latest: plan.latest,
      ...Object.fromEntries(plan.renderers.map((render, index) => [`panel${index}`, render(moment)])),
    };
  }

  private planFor(columns: Column[], panels: Panel[], timing: Timing): Plan {
    const { plan } = this;
    if (plan?.columns === columns && plan.panels === panels) {
      const { from, to, pane, slides } = plan.timing;
      const sameShape =
        pane === timing.pane &&
        slides === timing.slides &&
        (!slides || to - from === timing.to - timing.from);
      if (sameShape && timing.from >= from && timing.to >= to) return plan;
    }

    const specs = new Map<string, AggregateSpec>();
    const aggregates = new Map<string, WindowedAggregate>();
    const aggregate = (spec: AggregateSpec) => {
      const key = JSON.stringify([spec.shape, spec.filters, spec.by, spec.field, spec.pane, spec.top]);
      const other = specs.get(key) ?? spec;
      specs.set(key, {
        ...spec,
        sketches: [...new Set([...(spec.sketches ?? []), ...(other.sketches ?? [])])],
        lookback: Math.max(spec.lookback, other.lookback),
      });
      return () => aggregates.get(key)!;
    };
    const renderers = panels.map((panel) =>
      PANEL_KINDS[panel.kind].plan(panel, { timing, filters: this.view.filters, aggregate }),
    );
    const all = {
      filters: [this.view.filters].filter((list) => list.length > 0),
      pane: timing.pane,
      lookback: 0,
    };
    const [inPeriod, ever] = [aggregate({ ...all, shape: 'series' }), aggregate({ ...all, shape: 'ever' })];
    const unfilled = (field?: string) => columns.some(({ name, filled }) => name === field && !filled);
    for (const [key, spec] of specs) {
      const empty =
        spec.shape === 'total' &&
        spec.top &&
        (unfilled(spec.by) || (needsField(spec.top.measure) && unfilled(spec.field)));
      aggregates.set(
        key,
        new WindowedAggregate(spec, this.view.range, timing, this.scheduler, Boolean(empty)),
      );
    }
    return {
      columns,
      panels,
      timing,
      renderers,
      aggregates: [...aggregates.values()],
      inPeriod: inPeriod(),
      ever: ever(),
      latest: [],
    };
  }

  private async update(plan: Plan, timing: Timing, head: Cursor): Promise<void> {
    // Events that were ahead of the period when they came are not in `latest`.
    const passedOver =
      plan.inPeriod.slide(timing) || (plan.inPeriod.highCardinality && timing.to > plan.timing.to);
    for (const aggregate of plan.aggregates) aggregate.slide(timing);
    plan.timing = timing;

    const asked = plan.aggregates.map((aggregate) =>
      head === plan.cursor ? [] : aggregate.groupings(head, plan.cursor),
    );
    const { filters, search } = this.view;
    const select = { filters: [filters], search, since: timing.from, until: timing.to, through: head };
    const [cells, newest] = await Promise.all([
      this.stream.aggregate(asked.flat()),
      passedOver || head !== plan.cursor
        ? this.stream.latest({ ...select, after: passedOver ? undefined : plan.cursor }, MAX_LATEST)
        : [],
    ]);
    plan.aggregates.forEach((aggregate, index) => aggregate.add(cells.splice(0, asked[index]!.length), head));
    for (const aggregate of plan.aggregates)
      if (aggregate.highCardinality) await aggregate.refresh(this.stream, head);

    const timeOf = (record: EventRecord) => Date.parse(record.time as string);
    plan.latest = [...newest, ...(passedOver ? [] : plan.latest)]
      .filter((record) => timeOf(record) >= timing.from)
      .sort((a, b) => timeOf(b) - timeOf(a))
      .slice(0, MAX_LATEST);
    plan.cursor = head;
  }
}
