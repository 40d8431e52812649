import type { Frame } from '../../shared/api/results.ts';
import { publicColumns } from '../../shared/columns.ts';
import type { PanelData } from '../../shared/panels/registry.ts';
import type { View } from '../../shared/view.ts';
import type { Dashboard } from '../dashboard/dashboard.ts';
import { Overtaken } from '../store/planner.ts';
import type { StreamStore } from '../store/store.ts';
import { Page, type ShownPanel } from './page.ts';
import { sceneOf, type Archived } from './period.ts';
import { Runner, type RunOptions } from './runner.ts';
import { QueryScheduler } from './scheduler.ts';

export interface ViewOptions extends RunOptions {
  scheduler?: QueryScheduler;
  signal?: AbortSignal;
  archives?: Archived;
}

/** A view, kept up to date. After the first, a refresh mostly queries only the events committed since the last. */
export class LiveView {
  private runner: Runner | undefined;
  private readonly scheduler: QueryScheduler;

  constructor(
    private readonly stream: StreamStore,
    private readonly view: View,
    private readonly dashboard: Pick<Dashboard, 'panels' | 'kinds'>,
    private readonly options: ViewOptions = {},
  ) {
    this.scheduler = options.scheduler ?? new QueryScheduler();
    options.signal?.addEventListener('abort', () => this.runner?.stop.abort());
  }

  /** The frame of a view that is not being watched is whole. */
  async refresh(now: number): Promise<Frame> {
    const { stream, view, options } = this;
    const { head, columns, events: stored } = stream;
    const scene = await sceneOf(stream, view, now, options.archives);
    const panels = view.panels ?? (await this.dashboard.panels(view.filters));
    options.signal?.throwIfAborted();
    const old = this.runner;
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
      this.runner = new Runner(stream, page, scene, head, this.scheduler, options);
    }
    const runner = Object.assign(this.runner!, { scene, head });
    const [{ from: since, to: until }, { latest, stop }] = [scene.timing, runner];
    const select = {
      filters: [view.filters],
      search: view.search,
      since,
      until,
      through: head,
      signal: stop.signal,
    };
    try {
      if (options.onChange && !isFirst) await runner.goOn(select);
      else {
        const listing = isFirst ? latest.search(select, options.onChange) : latest.update(select);
        await (options.onChange ? runner.begin(listing) : runner.runAll(listing));
      }
      if (runner.failure) throw runner.failure;
    } catch (error) {
      stop.abort();
      this.runner = undefined;
      if (error instanceof Overtaken && head !== stream.head) return this.refresh(now);
      throw error;
    }
    if (options.onChange) runner.queueSlow();
    return this.frameOf(runner, stored, await this.dashboard.kinds());
  }

  private frameOf({ page, scene, latest }: Runner, stored: number, kinds: Frame['layout']['kinds']): Frame {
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
