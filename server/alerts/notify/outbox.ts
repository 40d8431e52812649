import { randomUUID } from 'node:crypto';
import type { Episode } from '../../../shared/api/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/time.ts';
import { backoff } from '../../runtime/backoff.ts';
import { dropOldest } from '../../runtime/bounded.ts';
import { Signal } from '../../runtime/signal.ts';
import { pause } from '../../runtime/timers.ts';
import type { Warn } from '../../sources/source.ts';
import type { StreamStore } from '../../store/store.ts';
import { ALERTS } from '../episodes/episodes.ts';
import type { Notifier } from '../episodes/news.ts';
import { idsWanting, type AlertEvent, type EpisodeIdentity, type Target } from './target.ts';

const GIVE_UP_AFTER = DAY;
const LINGER_MS = 1500;
const PREFIX = 'outbox/';

/** The firing episodes that a target has been told of. */
type Announced = (target: string) => [Episode, EpisodeIdentity][];

interface Notification extends AlertEvent {
  webhook: string;
  number: number;
  written: number;
}

/** Notifications that are stored until they are delivered: in order, at least once, and each target at its own pace. */
export class Outbox implements Notifier {
  private readonly pending = new Map<string, Notification>();
  private readonly wakeups = new Map<Target, Signal>();
  /** The latest that were delivered. They may not be struck from the store yet, or have been read from it just before. */
  private readonly delivered = new Set<string>();
  private count = 0;

  constructor(
    private readonly stream: StreamStore,
    targets: Target[],
  ) {
    for (const target of targets) this.wakeups.set(target, new Signal());
  }

  /** Takes up what an earlier run, or another server, has left. */
  async load(): Promise<void> {
    const records = await this.stream.records(ALERTS);
    this.pending.clear();
    this.release([...records]);
  }

  targetsFor(episode: Episode): string[] {
    return idsWanting([...this.wakeups.keys()], episode);
  }

  prepare(
    event: AlertEvent['event'],
    episode: Episode,
    target: string,
    { rule, severity }: EpisodeIdentity,
  ): [string, Json][] {
    if (![...this.wakeups.keys()].some(({ id }) => id === target)) return [];
    const notification: Notification = {
      event,
      episode,
      identity: { rule, severity },
      webhook: target,
      number: ++this.count,
      written: Date.now(),
    };
    return [[PREFIX + randomUUID(), notification as unknown as Json]];
  }

  release(records: [string, Json][]): void {
    for (const [key, notification] of records as unknown as [string, Notification][]) {
      if (!key.startsWith(PREFIX)) continue;
      this.pending.set(key, notification);
      this.count = Math.max(this.count, notification.number);
    }
    for (const wakeup of this.wakeups.values()) wakeup.notify();
  }

  async run(signal: AbortSignal, warn: Warn, announced: Announced): Promise<void> {
    await Promise.all(
      [...this.wakeups].map(([target, wakeup]) => this.deliver(target, wakeup, signal, warn, announced)),
    );
  }

  private async deliver(
    target: Target,
    wakeup: Signal,
    signal: AbortSignal,
    warn: Warn,
    announced: Announced,
  ): Promise<void> {
    const over = new AbortController();
    signal.addEventListener('abort', () => setTimeout(() => over.abort(), LINGER_MS).unref());
    let repeatedAt = -Infinity;
    for (let failures = 0; !signal.aborted;) {
      const [next] = [...this.pending]
        .filter(([, notification]) => notification.webhook === target.id)
        .sort(([, a], [, b]) => a.number - b.number);
      if (!next) {
        if (target.repeats && performance.now() - repeatedAt >= MINUTE) {
          repeatedAt = performance.now();
          // One that fails is made up for by the next.
          for (const [episode, identity] of announced(target.id))
            await target.post({ event: 'raised', episode, identity }, over.signal);
          continue;
        }
        await wakeup.wait(target.repeats ? 10 * SECOND : HOUR, signal);
        continue;
      }
      const [key, notification] = next;
      // To break off a post that is under way would have the next server send it again.
      const failure = this.delivered.has(key) ? undefined : await target.post(notification, over.signal);
      if (failure && signal.aborted) return;
      if (failure?.retryAfter !== undefined && Date.now() - notification.written < GIVE_UP_AFTER) {
        if (failures === 0)
          warn(`A notification to the ${target.label} failed: ${failure.cause}; trying again.`);
        const wait = Math.max(Math.min(failure.retryAfter, HOUR), backoff(++failures, 5 * MINUTE));
        await pause(wait, signal);
        continue;
      }
      if (failure) warn(`A notification to the ${target.label} is given up: ${failure.cause}.`);
      failures = 0;
      dropOldest(this.delivered.add(key), 1000);
      try {
        await this.stream.putRecords(ALERTS, new Map([[key, null]]));
        this.pending.delete(key);
      } catch {
        await pause(1000, signal);
      }
    }
  }
}
