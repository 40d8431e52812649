import { setTimeout as sleep } from 'node:timers/promises';
import type { EventHubConsumerClient, EventHubProperties, PartitionProperties } from '@azure/event-hubs';
import pLimit from 'p-limit';
import { SECOND } from '../../../shared/time.ts';
import { isThrottling } from '../../azure/hub-errors.ts';
import { withTimeout } from '../../runtime/timeout.ts';

/** Azure allows a consumer group 50 such calls a second. Other servers, and the SDK's balancer, use some of them. */
const MAX_CALLS_PER_SECOND = 40;
const MIN_CALLS_PER_SECOND = 4;

/** Asks a hub about itself, within the limit on such calls. When the hub says that it is busy, it slows down and asks again. */
export class HubManagement {
  private limit = MAX_CALLS_PER_SECOND;
  private pausedUntil = 0;
  /** When each of the last second's calls was made. */
  private calls: number[] = [];
  private readonly queue = pLimit(1);

  constructor(
    private readonly client: EventHubConsumerClient,
    private readonly answerMs: number,
    private readonly signal: AbortSignal,
  ) {}

  hub(): Promise<EventHubProperties> {
    return this.call((abortSignal) => this.client.getEventHubProperties({ abortSignal }));
  }

  partition(id: string): Promise<PartitionProperties> {
    return this.call((abortSignal) => this.client.getPartitionProperties(id, { abortSignal }));
  }

  private async call<T>(ask: (signal: AbortSignal) => Promise<T>): Promise<T> {
    for (;;) {
      await this.queue(() => this.waitForRoom());
      try {
        const answer = await withTimeout(this.answerMs, this.signal, ask);
        this.signal.throwIfAborted();
        this.limit = Math.min(MAX_CALLS_PER_SECOND, this.limit + 0.05);
        return answer;
      } catch (error) {
        if (!isThrottling(error)) throw error;
        if (performance.now() < this.pausedUntil) continue;
        this.limit = Math.max(MIN_CALLS_PER_SECOND, this.limit / 2);
        this.pausedUntil = performance.now() + SECOND;
      }
    }
  }

  private async waitForRoom(): Promise<void> {
    for (;;) {
      const now = performance.now();
      // A little more than a second, as calls do not arrive as evenly as they leave.
      this.calls = this.calls.filter((at) => now - at < 1.1 * SECOND);
      const until = Math.max(
        this.pausedUntil,
        this.calls.length < this.limit ? 0 : this.calls[0]! + 1.1 * SECOND,
      );
      if (until <= now) return void this.calls.push(now);
      await sleep(until - now, undefined, { signal: this.signal });
    }
  }
}
