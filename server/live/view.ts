import type { EventRecord } from '../../shared/columns.ts';
import type { Frame } from '../../shared/frame.ts';
import type { Moment } from '../../shared/panels/kind.ts';
import type { PanelData } from '../../shared/panels/registry.ts';
import { SECOND, type Timing } from '../../shared/time.ts';
import type { View } from '../../shared/view.ts';
import type { Dashboard } from '../dashboard/dashboard.ts';
import { coverageOf } from '../store/coverage.ts';
import { LARGE_STORE, latestEvents } from '../store/latest.ts';
import type { Cursor, Extent, Selection, StreamStore } from '../store/store.ts';
import type { WindowedAggregate } from './aggregate.ts';
import { detailsOf } from './details.ts';
import { resolvePeriod } from './period.ts';
import { Plan, timingFor } from './plan.ts';
import { QueryScheduler } from './scheduler.ts';

const MAX_LATEST = 50;
const DETAILS_EVERY = 2 * SECOND;

/** What a view that is being watched works on between refreshes. `onChange` asks for the next refresh. */
export interface Background {
  onChange(): void;
  signal: AbortSignal;
}

/** All that is held under one plan. */
interface State {
  plan: Plan;
  /** Stops the work on it. */
  stop: AbortController;
  cursor?: Cursor;
  latest: EventRecord[];
  searched?: number;
  /** The aggregates whose first query runs in the background. */
  waiting: Set<WindowedAggregate>;
  /** By the panel's index. */
  details: Map<number, object>;
  detailed: { subject: string; at: number; busy: boolean };
  failure?: unknown;
}

function momentOf(timing: Timing, { first, last }: Extent, now: number): Moment {
  const { from, to, pane, current, comparable } = timing;
  const end = Math.min(to, current ? now : (last ?? to) + SECOND);
  const elapsed = Math.max(SECOND, end - Math.max(from, first ?? from));
  const reachesBack = comparable && first !== null && first < from - (to - from) + pane;
  return { timing, elapsed, comparedShare: reachesBack ? Math.min(1, elapsed / (to - from)) : 0 };
}

const timeOf = (record: EventRecord): number => Date.parse(record.time as string);

/** A view, kept up to date. After the first, each refresh queries only the events committed since the last. */
export class LiveView {
  private state: State | undefined;

  constructor(
    private readonly stream: StreamStore,
    private readonly view: View,
    private readonly dashboard: Pick<Dashboard, 'panels' | 'kinds'>,
    private readonly scheduler = new QueryScheduler(),
    private readonly background?: Background,
    /** With more events than this, the costly panels of a page are filled in one by one. */
    private readonly large = LARGE_STORE,
  ) {
    background?.signal.addEventListener('abort', () => this.state?.stop.abort());
  }

  /** With `whole`, the frame has its details at once. */
  async refresh(now: number, whole = false): Promise<Frame> {
    const { head, columns, events: stored } = this.stream;
    const extent = await coverageOf(this.stream).update(now);
    const timing = resolvePeriod(this.view.range, extent, now);
    const panels = this.view.panels ?? (await this.dashboard.panels(this.view.filters));
    this.background?.signal.throwIfAborted();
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
    const { state } = this;
    const moment = momentOf(timing, extent, now);
    try {
      await this.update(state, timing, head, now);
      if (whole) await this.loadDetails(state, moment, head);
      else if (this.background) this.keepDetails(state, moment, head, now);
    } catch (error) {
      // A plan that fails halfway through an update is of no more use.
      state.stop.abort();
      this.state = undefined;
      throw error;
    }

    const { plan, latest, searched } = state;
    const { from, to, pane, current } = timing;
    const countOf = (aggregate: WindowedAggregate) => aggregate.window.totals.get(null)?.count ?? 0;
    const parts = this.rendered(state, moment).map(({ index, data }) => [
      `panel${index}`,
      { ...data, ...state.details.get(index) },
    ]);
    return {
      layout: {
        stream: this.stream.name,
        columns: columns.map(({ name, type, filled }) => ({ name, type, filled })),
        panels,
        kinds: await this.dashboard.kinds(),
      },
      period: { from, to, pane, current },
      totals: { events: countOf(plan.inPeriod), ever: countOf(plan.ever), stored, newest: extent.last },
      latest,
      ...(searched !== undefined && { searched }),
      ...Object.fromEntries(parts),
    };
  }

  private rendered({ plan, waiting }: State, moment: Moment): { index: number; data: PanelData }[] {
    return plan.shown
      .filter(({ needs }) => !needs.some((aggregate) => waiting.has(aggregate)))
      .map(({ index, render }) => ({ index, data: render(moment) }));
  }

  private async update(state: State, timing: Timing, head: Cursor, now: number): Promise<void> {
    const { plan, waiting, cursor, stop } = state;
    if (state.failure) throw state.failure;
    const isGradual =
      cursor === undefined && this.background && this.view.section && this.stream.events > this.large;
    if (isGradual) for (const aggregate of this.costly(plan)) waiting.add(aggregate);
    const ready = plan.aggregates.filter((aggregate) => !waiting.has(aggregate));

    // Events that were ahead of the period when they came are not in `latest`.
    const passedOver =
      plan.inPeriod.slide(timing) || (plan.inPeriod.highCardinality && timing.to > plan.timing.to);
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
      this.catchUp(ready, head),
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

  private async catchUp(aggregates: WindowedAggregate[], head: Cursor): Promise<void> {
    const asked = aggregates.map((aggregate) =>
      head === aggregate.cursor ? [] : aggregate.groupings(head, aggregate.cursor),
    );
    const cells = await this.stream.aggregate(asked.flat());
    aggregates.forEach((aggregate, index) => aggregate.add(cells.splice(0, asked[index]!.length), head));
    for (const aggregate of aggregates)
      if (aggregate.highCardinality) await aggregate.refresh(this.stream, head);
  }

  /** All but the counts behind the tiles and the first chart, in the order of the page. */
  private costly({ shown, aggregates, inPeriod, ever }: Plan): WindowedAggregate[] {
    const chart = shown.find(({ panel }) => panel.kind === 'chart');
    const first = shown.filter((one) => one === chart || (one.panel.kind === 'tile' && !one.panel.field));
    const needed = [inPeriod, ever, ...first.flatMap(({ needs }) => needs)];
    return aggregates.filter((aggregate) => !needed.includes(aggregate));
  }

  private async fillIn({ waiting }: State, head: Cursor): Promise<void> {
    for (const aggregate of waiting) {
      await this.catchUp([aggregate], head);
      waiting.delete(aggregate);
      this.background!.onChange();
    }
  }

  private async search(state: State, select: Selection): Promise<void> {
    let taken = 0;
    const take = (found: EventRecord[], searched?: number) => {
      state.latest = [...state.latest, ...found.slice(taken)];
      [taken, state.searched] = [found.length, searched];
      this.background!.onChange();
    };
    state.searched = 0;
    take(await latestEvents(this.stream, select, MAX_LATEST, take));
  }

  /** The first details are fetched at once, and later ones in their turn among those of all views. */
  private keepDetails(state: State, moment: Moment, head: Cursor, now: number): void {
    const { detailed, waiting, stop } = state;
    const subject = `${head} ${moment.timing.from} ${moment.timing.to}`;
    if (
      detailed.busy ||
      waiting.size > 0 ||
      subject === detailed.subject ||
      Math.abs(now - detailed.at) < DETAILS_EVERY
    )
      return;
    const load = async () => (stop.signal.aborted ? undefined : this.loadDetails(state, moment, head));
    const work = detailed.subject === '' ? load() : this.scheduler.inTurn(load);
    Object.assign(detailed, { subject, at: now, busy: true });
    this.inBackground(
      state,
      work.finally(() => (detailed.busy = false)),
    );
  }

  private async loadDetails(state: State, moment: Moment, through: Cursor): Promise<void> {
    const { stream, view } = this;
    const { from: since, to: until } = moment.timing;
    const select = { filters: [view.filters], since, until, through, signal: state.stop.signal };
    const show = (index: number, details: object) => {
      if (JSON.stringify(details) === JSON.stringify(state.details.get(index) ?? {})) return;
      state.details.set(index, details);
      this.background?.onChange();
    };
    // A table has nothing to show without its details, so it goes first, and is completed last.
    const isTable = ({ data }: { data: PanelData }) => Number(data.kind === 'table');
    const unfinished = new Map<number, () => Promise<object>>();
    for (const { index, data } of this.rendered(state, moment).sort((a, b) => isTable(b) - isTable(a))) {
      const details = await detailsOf(state.plan.panels[index]!, data, { stream, view, moment, select });
      if (details.complete) unfinished.set(index, details.complete);
      if (!details.complete || !state.details.has(index)) show(index, details.data);
    }
    for (const [index, complete] of unfinished) show(index, await complete());
  }

  /** A failure is thrown by the next refresh. */
  private inBackground(state: State, work: Promise<void>): void {
    work.catch((error: unknown) => {
      state.failure = error;
      this.background!.onChange();
    });
  }
}
