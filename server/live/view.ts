import type { Frame } from '../../shared/api/results.ts';
import { publicColumns, type EventRecord } from '../../shared/columns.ts';
import { groupBy } from '../../shared/groups.ts';
import { sketchesFor } from '../../shared/measures/registry.ts';
import type { Moment } from '../../shared/panels/kind.ts';
import {
  isEmptyYet,
  isInSight,
  type Panel,
  type PanelData,
  type PanelKindName,
} from '../../shared/panels/registry.ts';
import { SECOND, type Span, type Timing } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import type { Dashboard } from '../dashboard/dashboard.ts';
import { batching } from '../store/query/batch.ts';
import { coverageOf } from '../store/query/coverage.ts';
import { LARGE_STORE, latestEvents } from '../store/query/latest.ts';
import type { Cursor, Extent, Selection, StreamStore } from '../store/store.ts';
import { catchUp, type WindowedAggregate } from './aggregate.ts';
import type { DetailContext } from './context.ts';
import { detailsOf } from './details.ts';
import { estimateView, type Estimate } from './estimate.ts';
import { momentOf, resolvePeriod } from './period.ts';
import { Plan, timingFor } from './plan.ts';
import { QueryScheduler } from './scheduler.ts';

const MAX_LATEST = 50;
const DETAILS_EVERY = 2 * SECOND;
/** A view with more splits than this is filled in one by one, whatever the size of the store. */
const MANY_SPLITS = 25;
/** The events of a view with fewer are fetched once for all its panels. */
const FEW_EVENTS = 100_000;

export interface ViewOptions {
  scheduler?: QueryScheduler;
  signal?: AbortSignal;
  /** Given for a view that is being watched, which then works between refreshes too. It asks for the next refresh. */
  onChange?(): void;
  /** With more events than this, the costly panels of a watched view are filled in one by one. */
  large?: number;
  /** Whether all events of a time are in the store. Nothing is compared with a time of which some are not. */
  isRead?(span: Span): boolean;
}

/** All that is held under one plan. */
interface State {
  plan: Plan;
  /** Stops the work on it. */
  stop: AbortController;
  cursor?: Cursor;
  extent?: Extent;
  latest: EventRecord[];
  searched?: number;
  /** The aggregates whose first query runs in the background. */
  waiting: Set<WindowedAggregate>;
  /** What stands in for those meanwhile. */
  estimate?: Estimate;
  /** By the panel's index. */
  details: Map<number, object>;
  detailed: { subject: string; at: number; busy: boolean; isWhole?: boolean };
  failure?: unknown;
}

const timeOf = (record: EventRecord): number => Date.parse(record.time as string);

/** A view, kept up to date. After the first, each refresh queries only the events committed since the last. */
export class LiveView {
  private state: State | undefined;
  private readonly scheduler: QueryScheduler;

  constructor(
    private readonly stream: StreamStore,
    private readonly view: View,
    private readonly dashboard: Pick<Dashboard, 'panels' | 'kinds'>,
    private readonly options: ViewOptions = {},
  ) {
    this.scheduler = options.scheduler ?? new QueryScheduler();
    options.signal?.addEventListener('abort', () => this.state?.stop.abort());
  }

  /** With `whole`, the frame has its details at once. */
  async refresh(now: number, whole = false): Promise<Frame> {
    const { head, columns, events: stored } = this.stream;
    const extent = await coverageOf(this.stream).update(now);
    const timing = resolvePeriod(this.view.range, extent, now);
    const panels = this.view.panels ?? (await this.dashboard.panels(this.view.filters));
    this.options.signal?.throwIfAborted();
    if (!this.state?.plan.suits(columns, panels, timing)) {
      this.state?.stop.abort();
      const stop = new AbortController();
      const plan = new Plan(columns, panels, timing, now, this.view, this.scheduler, stop.signal);
      this.state = {
        plan,
        stop,
        latest: [],
        waiting: new Set(),
        details: new Map(),
        detailed: { subject: '', at: -Infinity, busy: false },
      };
    }

    const state = Object.assign(this.state, { extent });
    const moment = momentOf(timing, extent, now);
    if (moment.before && this.options.isRead?.(moment.before) === false) moment.before = undefined;
    try {
      const isFirst = state.cursor === undefined;
      const isGradual = isFirst && (await this.defer(state, moment, head, now));
      await this.update(state, timing, head, now, isGradual);
      // A program's first frame has its comparisons, unless the store is large.
      if (whole || (isFirst && !isGradual && this.options.onChange))
        await this.loadDetails(state, moment, head, whole ? undefined : 'tile');
      if (this.options.onChange && !whole) this.keepDetails(state, moment, head, now);
    } catch (error) {
      // A plan that fails halfway through an update is of no more use.
      state.stop.abort();
      this.state = undefined;
      throw error;
    }

    const { plan, latest, searched, waiting, estimate, details } = state;
    const { from, to, pane, current } = timing;
    const exact = new Map(
      this.rendered(state, moment).map(({ index, data }) => [
        index,
        { ...data, ...details.get(index) } as PanelData,
      ]),
    );
    const isUnfinished = (index: number) => !exact.has(index) || isEmptyYet(exact.get(index)!);
    const estimated = [...(estimate?.panels ?? [])].filter(([index]) => isUnfinished(index));
    const counting = waiting.has(plan.inPeriod) ? (estimate?.isSure ? 'estimate' : 'loading') : undefined;
    const events = counting ? (counting === 'estimate' ? estimate!.events : 0) : plan.countOf(plan.inPeriod);
    const isBusy = waiting.size > 0 || !state.detailed.isWhole;
    return {
      layout: {
        stream: this.stream.name,
        columns: publicColumns(columns),
        panels,
        kinds: await this.dashboard.kinds(),
        ...(extent.dated && stored > 0 && { dated: true }),
      },
      period: { from, to, pane, current },
      totals: {
        events,
        ever: !plan.ever ? stored : waiting.has(plan.ever) ? events : plan.countOf(plan.ever),
        stored,
        ...(plan.ignored && !waiting.has(plan.ignored) && { ignored: plan.countOf(plan.ignored) }),
        newest: extent.last,
      },
      latest,
      ...(searched !== undefined && { searched }),
      ...(this.view.estimates &&
        this.options.onChange &&
        isBusy && { pending: { events: counting, estimates: estimated.map(([index]) => index) } }),
      ...Object.fromEntries([...exact, ...estimated].map(([index, data]) => [`panel${index}`, data])),
    };
  }

  /** A board's counts over all time are not waited for. */
  private rendered({ plan, waiting }: State, moment: Moment): { index: number; data: PanelData }[] {
    return plan.shown
      .filter(
        ({ needs }) =>
          !needs.some(
            (aggregate) =>
              waiting.has(aggregate) && !(this.view.estimates && aggregate.spec.shape === 'ever'),
          ),
      )
      .map(({ index, render }) => ({ index, data: render(moment) }));
  }

  /** Chooses the aggregates that the first frame does not wait for, and resolves to whether there are any. */
  private async defer(state: State, moment: Moment, head: Cursor, now: number): Promise<boolean> {
    const [{ plan, waiting, stop }, { stream, view }, { onChange, large = LARGE_STORE }] = [
      state,
      this,
      this.options,
    ];
    const splits = plan.aggregates.filter(({ spec }) => spec.by !== undefined).length;
    if (!onChange || stream.events * (splits > MANY_SPLITS ? splits : 1) <= large) return false;

    const sample = view.estimates && stream.sample;
    if (sample) {
      const draft = new Plan(
        plan.columns,
        plan.panels,
        moment.timing,
        now,
        view,
        new QueryScheduler(this.scheduler.cells, 0),
        stop.signal,
      );
      // The sample may be rebuilt under the query. The exact answer comes all the same.
      state.estimate = await estimateView(
        sample,
        draft,
        { view, moment, select: this.selectionOf(state, moment, head) },
        large,
      ).catch(() => undefined);
    }
    const deferred = sample
      ? plan.aggregates.filter(({ spec }) => state.estimate || spec.shape === 'ever')
      : plan.aggregates.filter((aggregate) => !this.firstNeeds(plan).includes(aggregate));
    for (const aggregate of deferred) waiting.add(aggregate);
    return true;
  }

  /** The counts behind the tiles and the first chart. A program that names no section also gets the plain panels of the first. */
  private firstNeeds({ shown, panels, inPeriod, ever }: Plan): WindowedAggregate[] {
    const chart = shown.find(({ panel }) => panel.kind === 'chart');
    const isPlain = ({ by, measures }: Panel) => by === undefined || sketchesFor(measures).length === 0;
    const first =
      this.view.section === undefined
        ? shown.filter(({ panel }) => isPlain(panel) && isInSight(panel, panels, '')).slice(0, MANY_SPLITS)
        : shown.filter((one) => one === chart || (one.panel.kind === 'tile' && !one.panel.field));
    return [
      inPeriod,
      ...(ever && !this.view.estimates ? [ever] : []),
      ...first.flatMap(({ needs }) => needs),
    ];
  }

  private selectionOf({ stop }: State, { timing }: Moment, through: Cursor): DetailContext['select'] {
    return {
      filters: [this.view.filters],
      since: timing.from,
      until: timing.to,
      through,
      signal: stop.signal,
    };
  }

  private async update(
    state: State,
    timing: Timing,
    head: Cursor,
    now: number,
    isGradual: boolean,
  ): Promise<void> {
    const { plan, waiting, cursor, stop } = state;
    if (state.failure) throw state.failure;
    const ready = plan.aggregates.filter((aggregate) => !waiting.has(aggregate));
    // Events that were ahead of the period when they came are not in `latest`.
    const passedOver =
      !waiting.has(plan.inPeriod) &&
      (plan.inPeriod.slide(timing) || (plan.inPeriod.highCardinality && timing.to > plan.timing.to));
    for (const aggregate of ready) aggregate.slide(timingFor(aggregate.spec, timing, now));
    plan.timing = timing;

    const { filters, search } = this.view;
    const select = {
      filters: [filters],
      search,
      since: timing.from,
      until: timing.to,
      through: head,
      signal: stop.signal,
    };
    const isAfresh = cursor === undefined || (passedOver && state.searched === undefined);
    const [, newest] = await Promise.all([
      catchUp(this.stream, ready, head),
      isGradual
        ? []
        : isAfresh
          ? latestEvents(this.stream, select, MAX_LATEST)
          : head === cursor
            ? []
            : this.stream.latest({ ...select, after: cursor }, MAX_LATEST),
    ]);
    state.latest = [...newest, ...(isAfresh ? [] : state.latest)]
      .filter((record) => timeOf(record) >= timing.from)
      .sort((a, b) => timeOf(b) - timeOf(a))
      .slice(0, MAX_LATEST);
    state.cursor = head;
    if (isGradual)
      for (const work of [this.search(state, select), this.fillIn(state, head)])
        this.inBackground(state, work);
  }

  /** A scan at a time, in the order of the page; or all in one, if the view's events are few. Counts over all time come last. */
  private async fillIn({ waiting, estimate }: State, head: Cursor): Promise<void> {
    const isFew = estimate && estimate.events < FEW_EVENTS;
    const scans = groupBy([...waiting], ({ spec }) =>
      spec.shape === 'ever'
        ? 'ever'
        : isFew
          ? 'all'
          : spec.by === undefined || !spec.sketches?.length
            ? `by ${spec.by}`
            : spec,
    );
    for (const [, aggregates] of [...scans].sort(([a], [b]) => Number(a === 'ever') - Number(b === 'ever'))) {
      await catchUp(this.stream, aggregates, head);
      for (const aggregate of aggregates) waiting.delete(aggregate);
      this.options.onChange!();
    }
  }

  private async search(state: State, select: Selection): Promise<void> {
    let taken = 0;
    const take = (found: EventRecord[], searched?: number) => {
      state.latest = [...state.latest, ...found.slice(taken)];
      [taken, state.searched] = [found.length, searched];
      this.options.onChange!();
    };
    state.searched = 0;
    take(await latestEvents(this.stream, select, MAX_LATEST, take));
  }

  /** The first details are fetched at once, and later ones in their turn among those of all views. */
  private keepDetails(state: State, moment: Moment, head: Cursor, now: number): void {
    const { detailed, waiting, stop } = state;
    const subject = `${head} ${moment.timing.from} ${moment.timing.to} ${moment.before} ${moment.timing.current && Math.floor(now / (30 * SECOND))}`;
    if (
      detailed.busy ||
      [...waiting].some(({ spec }) => spec.shape !== 'ever') ||
      subject === detailed.subject ||
      Math.abs(now - detailed.at) < DETAILS_EVERY
    )
      return;
    const isFirst = detailed.subject === '';
    const load = async () => (stop.signal.aborted ? undefined : this.loadDetails(state, moment, head));
    const work = isFirst ? load() : this.scheduler.queue(load);
    Object.assign(detailed, { subject, at: now, busy: true });
    this.inBackground(
      state,
      work.finally(() => {
        [detailed.busy, detailed.isWhole] = [false, true];
        if (isFirst) this.options.onChange!();
      }),
    );
  }

  /** A table or a grid has nothing to show without its details, so they go first. The others' queries share their scans. */
  private async loadDetails(
    state: State,
    moment: Moment,
    through: Cursor,
    only?: PanelKindName,
  ): Promise<void> {
    const context = {
      stream: batching(this.stream),
      isRead: this.options.isRead,
      extent: state.extent,
      view: this.view,
      moment,
      select: this.selectionOf(state, moment, through),
    };
    const panels = this.rendered(state, moment).filter(({ data }) => data.kind === (only ?? data.kind));
    for (const isTable of [true, false]) {
      await Promise.all(
        panels
          .filter(({ data }) => isEmptyYet(data) === isTable)
          .map(async ({ index, data }) => {
            const details = await detailsOf(state.plan.panels[index]!, data, context);
            if (JSON.stringify(details) === JSON.stringify(state.details.get(index) ?? {})) return;
            state.details.set(index, details);
            this.options.onChange?.();
          }),
      );
    }
  }

  /** A failure is thrown by the next refresh. */
  private inBackground(state: State, work: Promise<void>): void {
    work.catch((error: unknown) => {
      state.failure = error;
      this.options.onChange!();
    });
  }
}
