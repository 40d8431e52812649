import { writeView, type View } from '../../shared/view.ts';
import type { Dashboard } from '../dashboard/dashboard.ts';
import type { Archives } from '../history/archives.ts';
import { UserError } from '../runtime/errors.ts';
import type { StreamStore } from '../store/store.ts';
import { Broadcast } from './broadcast.ts';
import { QueryScheduler } from './scheduler.ts';
import { LiveView } from './view.ts';

const MAX_VIEWS = 200;

export interface Watchable {
  store: StreamStore;
  dashboard: Dashboard;
  archives: Archives;
  /** How many of its views are open. */
  audience: { views: number };
}

/** The views that are being watched. One is dropped when its last watcher leaves. */
export class ViewRegistry {
  private readonly open = new Map<string, { broadcast: Broadcast; stop: AbortController }>();

  private readonly scheduler = new QueryScheduler();

  get size(): number {
    return this.open.size;
  }

  watch(stream: Watchable, view: View, notify: () => void): { broadcast: Broadcast; leave(): void } {
    const key = writeView({ ...view, stream: stream.store.name });
    if (!this.open.has(key)) {
      if (this.open.size >= MAX_VIEWS)
        throw new UserError(`The limit of ${MAX_VIEWS} open views is reached.`);
      const entry = { broadcast: new Broadcast(), stop: new AbortController() };
      this.open.set(key, entry);
      stream.audience.views++;
      const span = stream.archives.spanOfView(view, Date.now());
      if (span) void stream.archives.need(span, entry.stop.signal);

      void entry.broadcast.run(
        stream.store,
        (onChange) =>
          new LiveView(stream.store, view, stream.dashboard, {
            scheduler: this.scheduler,
            onChange,
            archives: stream.archives,
            signal: entry.stop.signal,
          }),
        this.scheduler,
        entry.stop.signal,
      );
    }
    const { broadcast, stop } = this.open.get(key)!;
    broadcast.watchers.add(notify);
    const leave = () => {
      if (!broadcast.watchers.delete(notify) || broadcast.watchers.size > 0) return;
      stop.abort();
      this.open.delete(key);
      stream.audience.views--;
    };
    return { broadcast, leave };
  }
}
