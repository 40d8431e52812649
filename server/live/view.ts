import { setTimeout as sleep } from 'node:timers/promises';
import type { Frame } from '../../shared/api/results.ts';
import { publicColumns } from '../../shared/columns.ts';
import { sketchesFor } from '../../shared/measures/registry.ts';
import { isInSight, type PanelData } from '../../shared/panels/registry.ts';
import { totalOf, type Cell, type Cursor, type Query } from '../../shared/query.ts';
import { floorTo, SECOND } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import type { Dashboard } from '../dashboard/dashboard.ts';
import { Allowance } from '../runtime/allowance.ts';
import { LARGE_STORE } from '../store/planner.ts';
import type { StreamStore } from '../store/store.ts';
import { aggregatorOf, batching, type Job } from './job.ts';
import { LatestEvents, type Listed } from './latest.ts';
import { Page, type ShownPanel } from './page.ts';
import { contextOf, sceneOf, type Archived, type Scene } from './period.ts';
import { QueryScheduler } from './scheduler.ts';
import type { Ask } from './subscription.ts';

/** Tables, grids and comparisons follow commits this often, and the clock alone less often. */
const [SLOW_EVERY, IDLE_EVERY] = [2 * SECOND, 30 * SECOND];
/** They follow this many times less often while commits keep coming. */
const BUSY_FACTOR = 3;
/** The time that a view may spend on following each commit with all of its panels. */
const PANEL_MS = { perSecond: 30, burst: 1000 };
/** A view with more splits than this is filled in one by one, whatever the size of the store. */
const MANY_SPLITS = 25;
/** How long the first frame of a large store waits for exact numbers, if estimates will do. */
const FIRST_WAIT_MS = 150;
/** With fewer events in its range than this share of a large store, a view is exact about as soon as an estimate is there. */
const QUICK_SHARE = 0.25;

export interface ViewOptions {
  scheduler?: QueryScheduler;
  signal?: AbortSignal;
  /** Given for a view that is being watched, which then works between refreshes too. It asks for the next refresh. */
  onChange?(): void;
  /** With more events than this, the costly panels of a watched view are filled in one by one. */
  large?: number;
  archives?: Archived;
}

/** All that is held for one page. */
interface State {
  page: Page;
  latest: LatestEvents;
  /** As of the last refresh. */
  scene: Scene;
  head: Cursor;
  stop: AbortController;
  /** Asks the sample, if that is worth its time. */
  estimator?: Promise<((query: Query) => Promise<Cell[]>) | undefined>;
  isQueued?: boolean;
  failure?: unknown;
}

/** A view, kept up to date. A refresh waits for what needs only the new events, and the rest follows in the background. */
export class LiveView {
  private state: State | undefined;
  private readonly scheduler: QueryScheduler;
  private readonly allowance = new Allowance(PANEL_MS.perSecond, PANEL_MS.burst);
  private readonly ofNewEvents = batching((queries) => this.stream.planner.answer(queries));
  private readonly ofPeriod = batching((queries) => this.stream.planner.answer(queries));
  private readonly ofAllTime = batching((queries) => this.stream.planner.answer(queries));
  /** The estimates that are being made. Scans wait for them, and then begin together. */
  private estimating: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly stream: StreamStore,
    private readonly view: View,
    private readonly dashboard: Pick<Dashboard, 'panels' | 'kinds'>,
    private readonly options: ViewOptions = {},
  ) {
    this.scheduler = options.scheduler ?? new QueryScheduler();
    options.signal?.addEventListener('abort', () => this.state?.stop.abort());
  }

  /** The frame of a view that is not being watched is whole. */
  async refresh(now: number): Promise<Frame> {
    const { stream, view, options } = this;
    const { head, columns, events: stored } = stream;
    const scene = await sceneOf(stream, view, now, options.archives);
    const panels = view.panels ?? (await this.dashboard.panels(view.filters));
    options.signal?.throwIfAborted();
    const old = this.state;
    const isFirst =
      !old?.page.follows(columns, panels, scene.timing) || old.scene.eventsFrom !== scene.eventsFrom;
    if (isFirst) {
      old?.stop.abort();
      const page = new Page(
        columns,
        panels,
        scene.timing,
        view,
        scene.eventsFrom !== undefined,
        this.scheduler.cells,
      );
      this.state = { page, latest: new LatestEvents(stream), scene, head, stop: new AbortController() };
    }
    const state = this.state!;
    Object.assign(state, { scene, head });
    const { from: since, to: until } = scene.timing;
    const select = {
      filters: [view.filters],
      search: view.search,
      since,
      until,
      through: head,
      signal: state.stop.signal,
    };
    try {
      if (options.onChange && !isFirst) await this.goOn(state, select);
      else {
        const listing = isFirst ? state.latest.search(select, options.onChange) : state.latest.update(select);
        await (options.onChange ? this.begin(state, listing) : this.runAll(state, listing));
      }
      if (state.failure) throw state.failure;
    } catch (error) {
      state.stop.abort();
      this.state = undefined;
      throw error;
    }
    if (options.onChange) this.queueSlow(state);
    return this.frameOf(state, stored, await this.dashboard.kinds());
  }

  private async runAll(state: State, listing: Promise<void>): Promise<void> {
    await Promise.all([listing, ...state.page.jobs.map((job) => this.run(state, job).done)]);
    await Promise.all(state.page.comparisons.map((job) => this.run(state, job).done));
  }

  private async begin(state: State, listing: Promise<void>): Promise<void> {
    const [{ page }, { stream, view }, { large = LARGE_STORE }] = [state, this, this.options];
    const splits = page.shown.filter(({ panel }) => panel.by !== undefined).length;
    const isLarge = stream.events * (splits > MANY_SPLITS ? splits : 1) > large;
    const done = new Map(page.jobs.map((job) => [job, this.run(state, job, isLarge && view.estimates).done]));
    const waitFor = (...jobs: (Job | undefined)[]) => Promise.all(jobs.map((job) => job && done.get(job)));
    this.inBackground(state, listing);
    if (isLarge && view.estimates)
      return void (await Promise.race([waitFor(...done.keys()), sleep(FIRST_WAIT_MS)]));
    const first = page.shown.filter(
      (one) => !one.kind.placeholder && (!isLarge || this.comesFirst(one, page)),
    );
    await waitFor(
      page.count,
      page.ever,
      page.ignored,
      ...first.slice(0, isLarge ? MANY_SPLITS : undefined).map(({ own }) => own),
    );
    if (isLarge || state.failure) return;
    // A program's first frame has its tiles' comparisons too.
    const tiles = first.filter(({ panel }) => panel.kind === 'tile');
    await Promise.all([listing, ...tiles.map(({ comparison }) => this.run(state, comparison!).done)]);
  }

  /** The counts behind the tiles, and the first chart. A program that names no section also gets the plain panels of the first. */
  private comesFirst({ panel }: ShownPanel, { panels }: Page): boolean {
    if (this.view.section !== undefined)
      return panel === panels.find(({ kind }) => kind === 'chart') || (panel.kind === 'tile' && !panel.field);
    return (
      isInSight(panel, panels, '') && (panel.by === undefined || sketchesFor(panel.measures).length === 0)
    );
  }

  /** Counts follow every commit. So do the other panels, until commits keep coming: then they follow once a second. */
  private async goOn(state: State, select: Listed): Promise<void> {
    const { page, scene } = state;
    const isNewSecond = (job: Job) => floorTo(scene.now, SECOND) !== floorTo(job.last.at, SECOND);
    const [mayAll, began] = [this.allowance.wait === 0, performance.now()];
    const isDue = (job: Job) =>
      isNewSecond(job) || (job.last.subject !== subjectOf(state) && (mayAll || page.counts.includes(job)));
    const isChanged = page.jobs.some(({ last, isSlow }) => !isSlow && last.subject !== subjectOf(state));
    const isAll = mayAll || isNewSecond(page.count);
    const due = page.jobs.filter((job) => !job.running && !job.isSlow && isDue(job));
    await Promise.all([
      isAll && state.latest.update(select),
      ...due.map((job) => this.run(state, job).quick),
    ]);
    if (isAll && isChanged) this.allowance.spend(performance.now() - began);
  }

  /** A job's first round begins at once. Later ones take their turn among those of all views. */
  private queueSlow(state: State): void {
    const { page } = state;
    const slow = [...page.jobs, ...page.comparisons].filter(({ isSlow }) => isSlow);
    const isDue = (job: Job) => {
      const [{ subject, at }, { now, timing }] = [job.last, state.scene];
      const [isChanged, age] = [subject !== subjectOf(state), Math.abs(now - at)];
      const { isPaced } = job.options;
      return (
        !job.running &&
        (isChanged
          ? age >= (isPaced ? SLOW_EVERY : SECOND) * (this.allowance.wait > 0 ? BUSY_FACTOR : 1)
          : timing.current && age >= (isPaced ? IDLE_EVERY : SECOND))
      );
    };
    if (page.jobs.some(({ data }) => data === undefined)) return;
    for (const job of slow) if (job.data === undefined && !job.running) this.run(state, job);
    if (state.isQueued || !slow.some(isDue)) return;
    state.isQueued = true;
    void this.scheduler.queue(async () => {
      const due = state.stop.signal.aborted ? [] : slow.filter(isDue);
      await Promise.all(due.map((job) => this.run(state, job).done));
      state.isQueued = false;
    });
  }

  /** Begins a round. `quick` also resolves as soon as it turns out to need more than the new events. Neither rejects. */
  private run(state: State, job: Job, mayEstimate = false): { done: Promise<void>; quick: Promise<void> } {
    const { scene, head, stop } = state;
    let [isSlow, onSlow] = [false, () => {}];
    const slow = new Promise<void>((resolve) => (onSlow = resolve));
    const ask: Ask = async (query, isOfNewEvents) => {
      if (isOfNewEvents) return this.ofNewEvents(query);
      isSlow = true;
      onSlow();
      if (mayEstimate && !(await this.stream.planner.explain(query)).isRolledUp)
        await this.estimate(state, job);
      return (query.select.since === undefined ? this.ofAllTime : this.ofPeriod)(query);
    };
    const [before, isAwaited] = [job.data, !job.isSlow];
    job.last = { subject: subjectOf(state), at: scene.now };
    const done = (job.running = job.round(this.stream, scene, head, ask, stop.signal).then(
      () => {
        job.running = undefined;
        if ((isSlow || !isAwaited) && JSON.stringify(job.data) !== JSON.stringify(before))
          this.options.onChange?.();
      },
      (error: unknown) => this.fail(state, error),
    ));
    return { done, quick: Promise.race([done, slow]) };
  }

  /** Computes a job from the sample, once. Resolves when all estimates that have been asked for are there. */
  private async estimate(state: State, job: Job): Promise<void> {
    const { stream, options } = this;
    const contextFor = (answer: (query: Query) => Promise<Cell[]>) =>
      contextOf(state.scene, aggregatorOf(stream, answer));
    state.estimator ??= (async () => {
      const { sample } = stream.planner;
      const { from: since, to: until } = state.scene.timing;
      // The sample knows nothing of the events that only trends still count.
      if (!sample || since < (state.scene.eventsFrom ?? since)) return undefined;
      const [inRange] = await sample.aggregate([{ select: { since, until } }]);
      if (totalOf(inRange).count < QUICK_SHARE * (options.large ?? LARGE_STORE)) return undefined;
      return batching((queries) => {
        const cells = sample.aggregate(queries);
        return queries.map(async (_, at) => (await cells)[at]!);
      });
    })();
    if (job.estimate === undefined && job.options.toEstimate) {
      job.estimate = null;
      const made = state.estimator.then(async (answer) => {
        if (answer) job.estimate = job.options.toEstimate!(await job.compute(contextFor(answer))) ?? null;
        options.onChange!();
      });
      // The sample may be rebuilt under the query. The exact answer comes all the same.
      this.estimating = Promise.all([this.estimating, made.catch(() => {})]);
    }
    await state.estimator.catch(() => {});
    await this.estimating;
  }

  private inBackground(state: State, work: Promise<void>): void {
    work.catch((error: unknown) => this.fail(state, error));
  }

  /** The next refresh throws it. */
  private fail(state: State, error: unknown): void {
    state.failure ??= error;
    this.options.onChange?.();
  }

  private frameOf({ page, scene, latest }: State, stored: number, kinds: Frame['layout']['kinds']): Frame {
    const [{ count, ever, ignored, shown }, { timing, extent, eventsFrom = -Infinity }] = [page, scene];
    const { from, to, pane, current } = timing;
    const events = count.data ?? count.estimate ?? 0;
    const isBusy = [...page.jobs, ...page.comparisons].some(({ data }) => data === undefined);
    const dataOf = ({ own, comparison, kind }: ShownPanel) =>
      own.data
        ? ({
            ...own.data,
            ...comparison?.data,
            ...(Object.keys(own.reach).length > 0 && { reach: own.reach }),
          } as PanelData)
        : (own.estimate ?? kind.placeholder);
    const pending = {
      events:
        count.data !== undefined ? undefined : count.estimate ? ('estimate' as const) : ('loading' as const),
      estimates: shown.filter(({ own }) => !own.data && own.estimate).map(({ index }) => index),
    };
    const isThinned = from < eventsFrom && (count.reach.fromRollups || count.reach.since !== undefined);
    return {
      layout: {
        stream: this.stream.name,
        columns: publicColumns(page.columns),
        panels: page.panels,
        kinds,
        ...(extent.dated && (extent.first ?? extent.firstAhead) !== null && { dated: true }),
      },
      period: { from, to, pane, current },
      totals: {
        events,
        ever: ever ? (ever.data ?? events) : stored,
        stored,
        ...(typeof ignored?.data === 'number' && { ignored: ignored.data }),
        newest: extent.last,
      },
      ...(isThinned && { removed: { before: eventsFrom, reach: count.reach } }),
      latest: latest.records,
      ...(latest.searched !== undefined && { searched: latest.searched }),
      ...(this.view.estimates && this.options.onChange && isBusy && { pending }),
      ...Object.fromEntries(
        shown.flatMap((one) => (dataOf(one) ? [[`panel${one.index}`, dataOf(one)]] : [])),
      ),
    };
  }
}

const subjectOf = ({ head, scene: { timing, archives } }: State): string =>
  `${head} ${timing.from} ${timing.to} ${archives?.isRead([2 * timing.from - timing.to, timing.to])}`;
