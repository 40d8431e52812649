import { hasColumn, IGNORED, type Column } from '../../shared/columns.ts';
import { ONLY_IGNORED } from '../../shared/filter.ts';
import { statusColumn } from '../../shared/meaning.ts';
import { needsField } from '../../shared/measures/registry.ts';
import type { AggregateSpec, Moment } from '../../shared/panels/kind.ts';
import { isInSight, PANEL_KINDS, type Panel, type PanelData } from '../../shared/panels/registry.ts';
import { RECENT_PANE } from '../../shared/panels/tile.ts';
import { floorTo, MINUTE, type Timing } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import { WindowedAggregate } from './aggregate.ts';
import type { QueryScheduler } from './scheduler.ts';

export interface PlannedPanel {
  index: number;
  panel: Panel;
  needs: WindowedAggregate[];
  render(moment: Moment): PanelData;
}

function lastMinute(now: number): Timing {
  const to = floorTo(now, RECENT_PANE) + RECENT_PANE;
  return { from: to - MINUTE, to, pane: RECENT_PANE, current: true, slides: true, comparable: true };
}

export const timingFor = ({ shape }: AggregateSpec, timing: Timing, now: number): Timing =>
  shape === 'recent' ? lastMinute(now) : timing;

/** The aggregates for one layout and pane size. Anything but sliding forward needs a new plan. */
export class Plan {
  readonly aggregates: WindowedAggregate[];
  /** The panels that are in sight. */
  readonly shown: PlannedPanel[];
  readonly inPeriod: WindowedAggregate;
  /** The view's events at any time, unless it has no filter. */
  readonly ever: WindowedAggregate | undefined;
  /** The events that it would have but for the stream's `ignore`. */
  readonly ignored: WindowedAggregate | undefined;

  constructor(
    readonly columns: Column[],
    readonly panels: Panel[],
    public timing: Timing,
    now: number,
    view: View,
    scheduler: QueryScheduler,
    signal: AbortSignal,
  ) {
    const specs = new Map<string, AggregateSpec>();
    const aggregates = new Map<string, WindowedAggregate>();
    let asked: (() => WindowedAggregate)[] = [];
    const aggregate = (spec: AggregateSpec) => {
      const key = JSON.stringify([spec.shape, spec.filters, spec.by, spec.field, spec.pane, spec.top]);
      const other = specs.get(key) ?? spec;
      specs.set(key, {
        ...spec,
        sketches: [...new Set([...(spec.sketches ?? []), ...(other.sketches ?? [])])],
        lookback: Math.max(spec.lookback, other.lookback),
      });
      asked.push(() => aggregates.get(key)!);
      return asked.at(-1)!;
    };
    const all = { filters: [view.filters].filter((list) => list.length > 0), pane: timing.pane, lookback: 0 };
    const inPeriod = aggregate({ ...all, shape: 'series' });
    // A board that counts each status over all time has that scan to share.
    const running = panels.find(
      (panel) =>
        panel.running &&
        !panel.where &&
        panel.by === statusColumn(columns) &&
        isInSight(panel, panels, view.section),
    );
    const top = running && { measure: running.measures[0]!, limit: running.limit ?? 10 };
    const ignores = hasColumn(columns, IGNORED);
    const ignored =
      ignores && !view.filters.some(({ field }) => field === IGNORED)
        ? aggregate({ ...all, shape: 'series', filters: [...all.filters, [ONLY_IGNORED]] })
        : undefined;
    const ever =
      view.filters.length > 0 || ignores
        ? aggregate({ ...all, shape: 'ever', by: running?.by, field: running?.field, top })
        : undefined;
    const planned = panels.flatMap((panel, index) => {
      if (!isInSight(panel, panels, view.section)) return [];
      asked = [];
      return {
        index,
        panel,
        render: PANEL_KINDS[panel.kind].plan(panel, { timing, filters: view.filters, aggregate }),
        asked,
      };
    });

    const unfilled = (field?: string) => columns.some(({ name, filled }) => name === field && !filled);
    for (const [key, spec] of specs) {
      const empty =
        spec.shape === 'total' &&
        spec.top &&
        (unfilled(spec.by) || (needsField(spec.top.measure) && unfilled(spec.field)));
      aggregates.set(
        key,
        new WindowedAggregate(
          spec,
          view.range,
          timingFor(spec, timing, now),
          scheduler,
          Boolean(empty),
          signal,
        ),
      );
    }
    this.aggregates = [...aggregates.values()];
    this.shown = planned.map(({ asked, ...rest }) => ({ ...rest, needs: asked.map((get) => get()) }));
    [this.inPeriod, this.ever, this.ignored] = [inPeriod(), ever?.(), ignored?.()];
  }

  /** The view's events in its period, and at any time. */
  countOf(aggregate: WindowedAggregate): number {
    return [...aggregate.window.totals.values()].reduce((sum, { count }) => sum + count, 0);
  }

  suits(columns: Column[], panels: Panel[], timing: Timing): boolean {
    const { from, to, pane, slides, current } = this.timing;
    const sameShape =
      pane === timing.pane &&
      slides === timing.slides &&
      current === timing.current &&
      (!slides || to - from === timing.to - timing.from);
    const grewPastAMinute = to - from <= MINUTE && timing.to - timing.from > MINUTE;
    return (
      this.columns === columns &&
      this.panels === panels &&
      sameShape &&
      !grewPastAMinute &&
      timing.from >= from &&
      timing.to >= to
    );
  }
}
