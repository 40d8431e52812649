import { setTimeout as sleep } from 'node:timers/promises';
import type { EventDataBatch, EventHubProducerClient } from '@azure/event-hubs';
import { isSignInFailure } from '../azure/entra.ts';
import type { HubSettings } from '../azure/hub-address.ts';
import { closeQuietly, openProducer } from '../azure/hub-clients.ts';
import { problemOf } from '../azure/hub-errors.ts';
import { backoff } from '../runtime/backoff.ts';
import { UserError } from '../runtime/errors.ts';
import { withTimeout } from '../runtime/timeout.ts';
import type { Warn } from '../sources/source.ts';

const ANSWER_MS = 20_000;

export interface SenderOptions extends HubSettings {
  partitionKey?: string;
  /** How often in a row a fault that may pass is put up with. */
  retries: number;
}

export interface Outgoing {
  body: Buffer;
  properties: Record<string, string | number>;
}

/** Sends events to a hub in batches as full as it allows. A batch whose fate is unknown is sent again. */
export class HubSender {
  sent = 0;
  private client: EventHubProducerClient | undefined;
  private batch: EventDataBatch | undefined;
  /** What `batch` holds. A batch belongs to its client, so a new client needs it made again. */
  private events: Outgoing[] = [];

  constructor(
    private readonly options: SenderOptions,
    private readonly signal: AbortSignal,
    private readonly warn: Warn,
  ) {}

  /** Connects, and resolves to the size in bytes that an event must stay under. */
  async limit(): Promise<number> {
    return (this.batch ?? (await this.persist((signal) => this.open(signal)))).maxSizeInBytes;
  }

  /** `sent` if the events before it had to be sent first. */
  async add(event: Outgoing): Promise<'added' | 'sent' | 'too large'> {
    const limit = await this.limit();
    if (event.body.length >= limit) return 'too large';
    if (this.batch!.tryAdd(event)) {
      this.events.push(event);
      return 'added';
    }
    if (this.events.length === 0) return 'too large';
    await this.flush();
    return (await this.add(event)) === 'added' ? 'sent' : 'too large';
  }

  async flush(): Promise<void> {
    if (this.events.length === 0) return;
    await this.persist(async (abortSignal) => {
      const batch = this.batch ?? (await this.open(abortSignal));
      await this.client!.sendBatch(batch, { abortSignal });
    });
    this.sent += this.events.length;
    [this.batch, this.events] = [undefined, []];
  }

  async close(): Promise<void> {
    const { client } = this;
    this.client = this.batch = undefined;
    await closeQuietly(client);
  }

  private async open(abortSignal: AbortSignal): Promise<EventDataBatch> {
    this.client ??= await openProducer(this.options);
    const batch = await this.client.createBatch({ partitionKey: this.options.partitionKey, abortSignal });
    if (!this.events.every((event) => batch.tryAdd(event))) throw new Error('its limit on size has shrunk');
    return (this.batch = batch);
  }

  private async persist<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    for (let failures = 1, said = ''; ; failures++) {
      try {
        return await withTimeout(ANSWER_MS, this.signal, work);
      } catch (error) {
        this.signal.throwIfAborted();
        await this.close();
        const { text, lasting } = problemOf(error, this.options, 'Send');
        // A sign-in that has worked in this run is far likelier to be out for a while than to have been withdrawn.
        const passing = !lasting || (this.sent > 0 && isSignInFailure(error));
        if (!passing || failures > this.options.retries) throw new UserError(`Sending failed: ${text}.`);
        if (text !== said) this.warn(`Sending failed: ${(said = text)}; trying again.`);
        await sleep(backoff(failures), undefined, { signal: this.signal });
      }
    }
  }
}
