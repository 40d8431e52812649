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
  private count = 0;

  private constructor(
    private readonly stream: StreamStore,
    webhooks: Webhook[],
  ) {
    for (const webhook of webhooks) this.doorbells.set(webhook, new Doorbell());
  }

  static async open(stream: StreamStore, webhooks: Webhook[]): Promise<Outbox> {
    const outbox = new Outbox(stream, webhooks);
    const stored = [...(await stream.records(ALERTS))].filter(([key]) => key.startsWith(PREFIX));
    outbox.release(stored);
    outbox.count = Math.max(0, ...[...outbox.letters.values()].map(({ number }) => number));
    return outbox;
  }

  prepare(event: News['event'], episode: Episode): [string, Json][] {
    return [...this.doorbells.keys()].map(({ id }) => {
      const letter: Letter = { event, episode, webhook: id, number: ++this.count, written: Date.now() };
      return [PREFIX + letter.number, letter as unknown as Json];
    });
  }

  release(records: [string, Json][]): void {
    for (const [key, letter] of records) this.letters.set(key, letter as unknown as Letter);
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
    for (let failures = 0; !signal.aborted;) {
      const [next] = [...this.letters]
        .filter(([, letter]) => letter.webhook === webhook.id)
        .sort(([, a], [, b]) => a.number - b.number);
      if (!next) {
        await doorbell.wait(HOUR, signal);
        continue;
      }
      const [key, letter] = next;
      const failure = await webhook.post(letter, signal);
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
      this.letters.delete(key);
      // If this fails, the worst is that the next start sends it again.
      await this.stream.putRecords(ALERTS, new Map([[key, null]])).catch(() => {});
    }
  }
}
