import { setTimeout as sleep } from 'node:timers/promises';
import type { Frame } from '../../shared/api/results.ts';
import { causeOf } from '../runtime/errors.ts';
import { Signal } from '../runtime/signal.ts';
import { isBacklog } from '../store/backlog.ts';
import type { StreamStore } from '../store/store.ts';
import type { QueryScheduler } from './scheduler.ts';
import type { LiveView } from './view.ts';

/** With no new events, a view is still refreshed this often, so that it slides. */
const IDLE_TICK_MS = 1000;
const MIN_REST_MS = 30;

const encode = (parts: [string, string][]): Buffer =>
  Buffer.from(`{${parts.map(([name, json]) => `"${name}":${json}`).join(',')}}`);

/** One view, computed and encoded once for all who watch it. */
export class Broadcast {
  readonly watchers = new Set<() => void>();
  /** Goes up by one with each frame that differs from the last. */
  version = 0;
  /** What takes a watcher from the previous version to this one. */
  change: Buffer = Buffer.alloc(0);
  failure: string | undefined;
  private parts = new Map<string, string>();
  private whole: Buffer | undefined;

  get snapshot(): Buffer {
    return (this.whole ??= encode([...this.parts]));
  }

  async run(
    stream: StreamStore,
    open: (onChange: () => void) => LiveView,
    scheduler: QueryScheduler,
    signal: AbortSignal,
  ): Promise<void> {
    const wakeup = new Signal();
    const view = open(() => wakeup.notify());
    const stopListening = stream.onCommit(() => wakeup.notify());
    for (let failures = 0; !signal.aborted;) {
      const { head } = stream;
      let began = performance.now();
      const refresh = () => {
        began = performance.now();
        return view.refresh(Date.now());
      };
      try {
        this.publish(await (this.version === 0 ? refresh() : scheduler.tick(refresh)));
        failures = 0;
      } catch (error) {
        // A column that changes type under a query fails it once.
        if (++failures > 1) this.failure = `This view cannot be computed: ${causeOf(error)}.`;
      }
      for (const notify of this.watchers) notify();
      // Resting for half as long as the work took leaves time for intake and for other views.
      const rest = Math.min(
        IDLE_TICK_MS,
        Math.max(MIN_REST_MS, this.version > 1 ? (performance.now() - began) / 2 : 0),
      );
      await sleep(rest);
      // A backlog is read sooner if views look on from further back.
      const took = performance.now() - began;
      if (isBacklog(stream, head, took)) await sleep(Math.min(2 * took, 2000));
      await wakeup.wait(IDLE_TICK_MS - (Date.now() % IDLE_TICK_MS) + 5, signal);
    }
    stopListening();
  }

  private publish(frame: Frame): void {
    const parts = Object.entries(frame).map(([name, part]): [string, string] => [name, JSON.stringify(part)]);
    const changed = parts.filter(([name, json]) => this.parts.get(name) !== json);
    if (changed.length === 0 && !this.failure && parts.length === this.parts.size) return;
    // Skipping a version sends everyone a snapshot, which is how parts are taken away.
    this.version += this.failure || [...this.parts.keys()].some((name) => !(name in frame)) ? 2 : 1;
    this.failure = undefined;
    this.parts = new Map(parts);
    this.change = encode(changed);
    this.whole = undefined;
  }
}
