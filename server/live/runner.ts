import { setTimeout as sleep } from 'node:timers/promises';
import { sketchesFor } from '../../shared/measures/registry.ts';
import { isInSight } from '../../shared/panels/registry.ts';
import { totalOf, type Cell, type Cursor, type Query } from '../../shared/query.ts';
import { floorTo, SECOND } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import { Allowance } from '../runtime/allowance.ts';
import { LARGE_STORE } from '../store/planner.ts';
import type { StreamStore } from '../store/store.ts';
import { aggregatorOf, batching, type Job } from './job.ts';
import { LatestEvents, type Listed } from './latest.ts';
import type { Page, ShownPanel } from './page.ts';
import { contextOf, type Scene } from './period.ts';
import type { QueryScheduler } from './scheduler.ts';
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

export interface RunOptions {
  /** Given for a view that is being watched, which then works between refreshes too. It asks for the next refresh. */
  onChange?(): void;
  /** With more events than this, the costly panels of a watched view are filled in one by one. */
  large?: number;
}

/** Decides when each job of a page runs. A refresh waits for what needs only the new events, and the rest follows in the background. */
export class Runner {
  readonly latest: LatestEvents;
  readonly stop = new AbortController();
  failure: unknown;
  private readonly view: View;
  private readonly allowance = new Allowance(PANEL_MS.perSecond, PANEL_MS.burst);
  /** Queries of each kind share scans, and do not wait for those of a costlier kind. */
  private readonly batches: Record<'ofNewEvents' | 'ofPeriod' | 'ofAllTime', ReturnType<typeof batching>>;
  /** Asks the sample, if that is worth its time. */
  private estimator: Promise<((query: Query) => Promise<Cell[]>) | undefined> | undefined;
  /** The estimates that are being made. Scans wait for them, and then begin together. */
  private estimating: Promise<unknown> = Promise.resolve();
  private isQueued = false;

  /** `scene` and `head` are those of the last refresh. */
  constructor(
    private readonly stream: StreamStore,
    readonly page: Page,
    public scene: Scene,
    public head: Cursor,
    private readonly scheduler: QueryScheduler,
    private readonly options: RunOptions,
  ) {
    this.view = scene.view;
    this.latest = new LatestEvents(stream);
    const { planner } = stream;
    this.batches = {
      ofNewEvents: batching(planner),
      ofPeriod: batching(planner),
      ofAllTime: batching(planner),
    };
  }

  /** A job that has run for this has nothing new to find. */
  private get subject(): string {
    const { from, to } = this.scene.timing;
    return `${this.head} ${from} ${to} ${this.scene.archives?.isRead([2 * from - to, to])}`;
  }

  /** Computes everything, for a view that nobody watches. */
  async runAll(listing: Promise<void>): Promise<void> {
    await Promise.all([listing, ...this.page.jobs.map((job) => this.run(job).done)]);
    await Promise.all(this.page.comparisons.map((job) => this.run(job).done));
  }

  /** Begins every job, and waits for those that a first frame must have. */
  async begin(listing: Promise<void>): Promise<void> {
    const [{ page, stream, view }, { large = LARGE_STORE }] = [this, this.options];
    const splits = page.shown.filter(({ panel }) => panel.by !== undefined).length;
    const isLarge = stream.events * (splits > MANY_SPLITS ? splits : 1) > large;
    const done = new Map(page.jobs.map((job) => [job, this.run(job, isLarge && view.estimates).done]));
    const waitFor = (...jobs: (Job | undefined)[]) => Promise.all(jobs.map((job) => job && done.get(job)));
    listing.catch((error: unknown) => this.fail(error));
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
    if (isLarge || this.failure) return;
    // A program's first frame has its tiles' comparisons too.
    const tiles = first.filter(({ panel }) => panel.kind === 'tile');
    await Promise.all([listing, ...tiles.map(({ comparison }) => this.run(comparison!).done)]);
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
  async goOn(select: Listed): Promise<void> {
    const { page, scene } = this;
    const isNewSecond = (job: Job) => floorTo(scene.now, SECOND) !== floorTo(job.last.at, SECOND);
    const [mayAll, began] = [this.allowance.wait === 0, performance.now()];
    const isDue = (job: Job) =>
      isNewSecond(job) || (job.last.subject !== this.subject && (mayAll || page.counts.includes(job)));
    const isChanged = page.jobs.some(({ last, isSlow }) => !isSlow && last.subject !== this.subject);
    const isAll = mayAll || isNewSecond(page.count);
    const due = page.jobs.filter((job) => !job.running && !job.isSlow && isDue(job));
    await Promise.all([isAll && this.latest.update(select), ...due.map((job) => this.run(job).quick)]);
    if (isAll && isChanged) this.allowance.spend(performance.now() - began);
  }

  /** A job's first round begins at once. Later ones take their turn among those of all views. */
  queueSlow(): void {
    const { page } = this;
    const slow = [...page.jobs, ...page.comparisons].filter(({ isSlow }) => isSlow);
    const isDue = (job: Job) => {
      const [{ subject, at }, { now, timing }] = [job.last, this.scene];
      const [isChanged, age] = [subject !== this.subject, Math.abs(now - at)];
      const { isPaced } = job.options;
      return (
        !job.running &&
        (isChanged
          ? age >= (isPaced ? SLOW_EVERY : SECOND) * (this.allowance.wait > 0 ? BUSY_FACTOR : 1)
          : timing.current && age >= (isPaced ? IDLE_EVERY : SECOND))
      );
    };
    if (page.jobs.some(({ data }) => data === undefined)) return;
    for (const job of slow) if (job.data === undefined && !job.running) this.run(job);
    if (this.isQueued || !slow.some(isDue)) return;
    this.isQueued = true;
    void this.scheduler.queue(async () => {
      const due = this.stop.signal.aborted ? [] : slow.filter(isDue);
      await Promise.all(due.map((job) => this.run(job).done));
      this.isQueued = false;
    });
  }

  /** Begins a round. `quick` also resolves as soon as it turns out to need more than the new events. Neither rejects. */
  private run(job: Job, mayEstimate = false): { done: Promise<void>; quick: Promise<void> } {
    const { scene, head, stop } = this;
    let [isSlow, onSlow] = [false, () => {}];
    const slow = new Promise<void>((resolve) => (onSlow = resolve));
    const ask: Ask = async (query, isOfNewEvents) => {
      if (isOfNewEvents) return this.batches.ofNewEvents(query);
      isSlow = true;
      onSlow();
      if (mayEstimate && (await this.isLong(query))) await this.estimate(job);
      return this.batches[query.select.since === undefined ? 'ofAllTime' : 'ofPeriod'](query);
    };
    const compared = this.page.shown.find(({ comparison }) => comparison === job);
    if (compared) job.narrow(compared.own.past);
    const [before, isAwaited] = [job.data, !job.isSlow];
    job.last = { subject: this.subject, at: scene.now };
    const done = (job.running = job.round(this.stream, scene, head, ask, stop.signal).then(
      () => {
        job.running = undefined;
        if ((isSlow || !isAwaited) && JSON.stringify(job.data) !== JSON.stringify(before))
          this.options.onChange?.();
      },
      (error: unknown) => this.fail(error),
    ));
    return { done, quick: Promise.race([done, slow]) };
  }

  /** Whether a query goes over most of the period, with no rollup that makes that quick. */
  private async isLong(query: Query): Promise<boolean> {
    const { from, to } = this.scene.timing;
    const { since = from, until = to } = query.select;
    return until - since > (to - from) / 2 && !(await this.stream.planner.explain(query)).isRolledUp;
  }

  /** Computes a job from the sample, once. Resolves when all estimates that have been asked for are there. */
  private async estimate(job: Job): Promise<void> {
    const { stream, options } = this;
    const contextFor = (answer: (query: Query) => Promise<Cell[]>) =>
      contextOf(this.scene, aggregatorOf(stream, answer));
    this.estimator ??= (async () => {
      const { sample } = stream.planner;
      const { from: since, to: until } = this.scene.timing;
      // The sample knows nothing of the events that only trends still count.
      if (!sample || since < (this.scene.eventsFrom ?? since)) return undefined;
      const [inRange] = await sample.aggregate([{ select: { since, until } }]);
      if (totalOf(inRange).count < QUICK_SHARE * (options.large ?? LARGE_STORE)) return undefined;
      return batching({
        answer(queries) {
          const cells = sample.aggregate(queries);
          return queries.map(async (_, at) => (await cells)[at]!);
        },
      });
    })();
    if (job.estimate === undefined && job.options.toEstimate) {
      job.estimate = null;
      const made = this.estimator.then(async (answer) => {
        if (answer) job.estimate = job.options.toEstimate!(await job.compute(contextFor(answer))) ?? null;
        options.onChange!();
      });
      // The sample may be rebuilt under the query. The exact answer comes all the same.
      this.estimating = Promise.all([this.estimating, made.catch(() => {})]);
    }
    await this.estimator.catch(() => {});
    await this.estimating;
  }

  /** The next refresh throws it. */
  private fail(error: unknown): void {
    this.failure ??= error;
    this.options.onChange?.();
  }
}
