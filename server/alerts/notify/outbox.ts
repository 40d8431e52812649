import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Episode } from '../../../shared/alerts.ts';
import type { Json } from '../../../shared/columns.ts';
import { DAY, HOUR, MINUTE } from '../../../shared/time.ts';
import { backoff } from '../../backoff.ts';
import { Doorbell } from '../../doorbell.ts';
import type { Warn } from '../../sources/source.ts';
import type { StreamStore } from '../../store/store.ts';
import { ALERTS, type Announcer } from '../episodes.ts';
import type { News } from './payloads.ts';
import type { Webhook } from './webhook.ts';

const GIVE_UP_AFTER = DAY;
const LINGER_MS = 1500;
const PREFIX = 'outbox/';

interface Letter extends News {
  webhook: string;
  number: number;
  written: number;
}

/** Notifications that are stored until they are delivered: in order, at least once, and each webhook at its own pace. */
export class Outbox implements Announcer {
  private readonly letters = new Map<string, Letter>();
  private readonly doorbells = new Map<Webhook, Doorbell>();
  /** The latest that were delivered. They may not be struck from the store yet, or have been read from it just before. */
  private readonly delivered = new Set<string>();
  private count = 0;

  constructor(
    private readonly stream: StreamStore,
    webhooks: Webhook[],
  ) {
    for (const webhook of webhooks) this.doorbells.set(webhook, new Doorbell());
  }

  /** Takes up what an earlier run, or another server, has left. */
  async load(): Promise<void> {
    const records = await this.stream.records(ALERTS);
    this.letters.clear();
    this.release([...records]);
  }

  prepare(event: News['event'], episode: Episode): [string, Json][] {
    return [...this.doorbells.keys()].map(({ id }) => {
      const letter: Letter = { event, episode, webhook: id, number: ++this.count, written: Date.now() };
      return [PREFIX + randomUUID(), letter as unknown as Json];
    });
  }

  release(records: [string, Json][]): void {
    for (const [key, letter] of records as unknown as [string, Letter][]) {
      if (!key.startsWith(PREFIX)) continue;
      this.letters.set(key, letter);
      this.count = Math.max(this.count, letter.number);
    }
    for (const doorbell of this.doorbells.values()) doorbell.ring();
  }

  async run(signal: AbortSignal, warn: Warn): Promise<void> {
    await Promise.all(
      [...this.doorbells].map(([webhook, doorbell]) => this.deliver(webhook, doorbell, signal, warn)),
    );
  }

  private async deliver(
    webhook: Webhook,
    doorbell: Doorbell,
    signal: AbortSignal,
    warn: Warn,
  ): Promise<void> {
    const over = new AbortController();
    signal.addEventListener('abort', () => setTimeout(() => over.abort(), LINGER_MS).unref());
    for (let failures = 0; !signal.aborted;) {
      const [next] = [...this.letters]
        .filter(([, letter]) => letter.webhook === webhook.id)
        .sort(([, a], [, b]) => a.number - b.number);
      if (!next) {
        await doorbell.wait(HOUR, signal);
        continue;
      }
      const [key, letter] = next;
      // To break off a post that is under way would have the next server send it again.
      const failure = this.delivered.has(key) ? undefined : await webhook.post(letter, over.signal);
      if (failure && signal.aborted) return;
      if (failure?.retryAfter !== undefined && Date.now() - letter.written < GIVE_UP_AFTER) {
        if (failures === 0)
          warn(`A notification to the ${webhook.label} failed: ${failure.cause}; trying again.`);
        const wait = Math.max(Math.min(failure.retryAfter, HOUR), backoff(++failures, 5 * MINUTE));
        await sleep(wait, undefined, { signal }).catch(() => {});
        continue;
      }
      if (failure) warn(`A notification to the ${webhook.label} is given up: ${failure.cause}.`);
      failures = 0;
      if (this.delivered.add(key).size > 1000) this.delivered.delete(this.delivered.values().next().value!);
      try {
        await this.stream.putRecords(ALERTS, new Map([[key, null]]));
        this.letters.delete(key);
      } catch {
        await sleep(1000, undefined, { signal }).catch(() => {});
      }
    }
  }
}
