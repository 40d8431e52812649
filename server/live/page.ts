import { hasColumn, IGNORED, type Column } from '../../shared/columns.ts';
import { ONLY_IGNORED } from '../../shared/filter.ts';
import type { PanelContext, PanelKind } from '../../shared/panels/kind.ts';
import { isInSight, PANEL_KINDS, type Panel, type PanelData } from '../../shared/panels/registry.ts';
import { measureOf, NO_EVENTS } from '../../shared/panels/series.ts';
import { narrowed, totalOf, type Query } from '../../shared/query.ts';
import type { Timing } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import { Job } from './job.ts';

export interface ShownPanel {
  index: number;
  panel: Panel;
  kind: PanelKind<PanelData>;
  own: Job<PanelData>;
  comparison?: Job<Partial<PanelData>>;
}

/** The jobs of a view, for one set of columns and panels and one length of pane. */
export class Page {
  readonly shown: ShownPanel[];
  /** The view's events in its period, and those that it would have but for the stream's `ignore`. Null is too rough a guess. */
  readonly count: Job<number | null>;
  readonly ignored: Job<number | null> | undefined;
  /** The view's events at any time, unless those are all that are stored. */
  readonly ever: Job<number | null> | undefined;
  /** All of those, in the order of the page; and the jobs that need the panels' data first. */
  readonly jobs: Job[];
  readonly comparisons: Job[];
  /** The jobs that show `count`, and so must never be behind it. */
  readonly counts: Job[];

  constructor(
    readonly columns: Column[],
    readonly panels: Panel[],
    private timing: Timing,
    view: View,
    hasTrends: boolean,
    room: number,
  ) {
    const counter = (queryOf: (context: PanelContext) => Query, isEstimated = false) =>
      new Job<number | null>(
        room,
        async (context) => {
          // With the empty list of sketches, it is the very query of a tile that counts.
          const [cells] = await context.stream.aggregate([{ ...queryOf(context), sketches: [] }]);
          return measureOf('count', totalOf(cells), 1, () => NO_EVENTS);
        },
        isEstimated ? { toEstimate: (count) => count || undefined } : {},
      );
    const ignores = hasColumn(columns, IGNORED);
    this.count = counter(({ select, timing: { pane } }) => ({ select, pane }), true);
    if (ignores && !view.filters.some(({ field }) => field === IGNORED))
      this.ignored = counter(({ select, timing: { pane } }) => ({
        select: narrowed(select, [ONLY_IGNORED]),
        pane,
      }));
    if (view.filters.length > 0 || ignores || hasTrends)
      this.ever = counter(({ ever }) => ({ select: ever }));

    this.shown = panels.flatMap((panel, index): ShownPanel[] => {
      if (!isInSight(panel, panels, view.section)) return [];
      const kind = PANEL_KINDS[panel.kind] as PanelKind<PanelData>;
      // The sample has too few of a field's values to say how many there are.
      const toEstimate = panel.measures.includes('distinct') ? undefined : kind.estimate;
      const own = new Job(room, (context) => kind.compute(panel, context), {
        toEstimate,
        isPaced: Boolean(kind.placeholder),
      });
      const comparison =
        kind.compare &&
        new Job(room, (context) => kind.compare!(panel, own.data!, context), { isPaced: true });
      return [{ index, panel, kind, own, comparison }];
    });
    this.jobs = [this.count, ...this.shown.map(({ own }) => own), this.ignored, this.ever].filter(
      (job) => job !== undefined,
    );
    const isCount = ({ panel }: ShownPanel) =>
      panel.kind === 'tile' && panel.measures[0] === 'count' && !panel.where?.length;
    this.counts = [this.count, ...this.shown.filter(isCount).map(({ own }) => own)];
    this.comparisons = this.shown.flatMap(({ comparison }) => comparison ?? []);
  }

  /** Whether its jobs can go on to this period. Anything but moving forward needs a new page. */
  follows(columns: Column[], panels: Panel[], timing: Timing): boolean {
    const { from, to, pane, slides, current } = this.timing;
    this.timing = timing;
    const isAlike = pane === timing.pane && slides === timing.slides && current === timing.current;
    return (
      this.columns === columns && this.panels === panels && isAlike && timing.from >= from && timing.to >= to
    );
  }
}
