import type {
  EventHubConsumerClient,
  PartitionProperties,
  ReceivedEventData,
  Subscription,
} from '@azure/event-hubs';
import type { InputStatus } from '../../../shared/status.ts';
import { backoff } from '../../backoff.ts';
import { letGo } from '../../event-hubs/clients.ts';
import { readMessage, type MessageOptions } from '../../event-hubs/message.ts';
import type { Batch } from '../../events.ts';
import { describeTime } from '../../formats/event-time.ts';
import { labelOf } from '../../formats/format.ts';
import { afterGap, afterRecreation, reconciled, resumeAt, type Position } from './position.ts';

const BATCH = 500;
/**
 * The SDK grants the hub a batch of credit on every call, used or not, so a quiet link builds up the right to flood
 * us. A link is therefore closed when the store keeps it waiting this long, and renewed after this many calls.
 */
const LONGEST_HOLD_MS = 1000;
const MOST_IDLE_CALLS = 5000;

export interface PartitionHost extends MessageOptions {
  /** Resolves when the batch has been taken. */
  hand(batch: Batch): Promise<void>;
  /** Asks for `check` to be called soon. */
  wake(): void;
  say(message: string): void;
  explain(error: unknown): string;
  /** How long events may wait in the hub, with none arriving, before the link is taken to have stalled. */
  stallMs: number;
}

/** The link to one partition. Events leave it in order, each once, whatever the link repeats or drops. */
export class Partition {
  private link: Subscription | undefined;
  private handing = false;
  private failures = 0;
  private retryAt = 0;
  private failure: string | undefined;
  private lastError: InputStatus['lastError'];
  private newest = -1;
  private oldest = 0;
  private waitingSince: number | undefined;
  /** Where events skipped numbers. That is believed when a second link shows it too, as on a compacted hub. */
  private gap: { before: number; confirmed: boolean } | undefined;

  constructor(
    private readonly id: string,
    private readonly key: string,
    private readonly name: string,
    private position: Position,
    private readonly host: PartitionHost,
  ) {}

  private get behind(): number {
    return Math.max(0, this.newest - Math.max(this.position.sequence ?? -1, this.oldest - 1));
  }

  status(): InputStatus {
    const { sequence, events, rejected, lastEvent, format, time, loss } = this.position;
    return {
      kind: 'partition',
      name: this.name,
      state: this.failure ? 'failed' : this.behind > BATCH ? 'reading' : 'following',
      note: [this.failure, loss].filter(Boolean).join('; ') || undefined,
      format: format ?? undefined,
      time: time ?? undefined,
      position: sequence === null || sequence < 0 ? 'at the start' : `number ${sequence}`,
      behind: this.behind,
      events,
      rejected,
      lastEvent: lastEvent ?? undefined,
      lastError: this.lastError,
    };
  }

  /** Opens the link if it is closed, and reopens it if it has stalled. */
  check(client: EventHubConsumerClient, properties: PartitionProperties, hubCreated: number): void {
    const now = performance.now();
    this.newest = properties.lastEnqueuedSequenceNumber;
    this.oldest = properties.isEmpty ? this.newest + 1 : properties.beginningSequenceNumber;
    this.waitingSince =
      this.link && this.behind > 0 && !this.handing ? (this.waitingSince ?? now) : undefined;
    if (now - (this.waitingSince ?? now) >= this.host.stallMs) {
      this.note('the partition stalled, and was reopened');
      this.close();
    }
    const replaced =
      hubCreated > (this.position.enqueued ?? Infinity) && this.newest < this.position.sequence!;
    if (replaced) this.close();
    if (this.link || this.handing || now < this.retryAt) return;
    this.move(reconciled(this.position, properties, hubCreated));
    this.open(client);
  }

  /** The whole connection has failed. */
  lose(problem: string): void {
    this.close();
    this.lastError = { at: Date.now(), text: problem };
  }

  close(): void {
    void letGo(this.link);
    this.link = undefined;
    this.waitingSince = undefined;
  }

  private open(client: EventHubConsumerClient): void {
    let idleCalls = 0;
    const link: Subscription = client.subscribe(
      this.id,
      {
        processEvents: async (events) => {
          if (this.link !== link) return;
          [this.failure, this.failures] = [undefined, 0];
          if (events.length > 0) await this.receive(events);
          if (events.length < BATCH && ++idleCalls > MOST_IDLE_CALLS) this.close();
          if (!this.link) this.host.wake();
        },
        processError: async (error) => {
          if (this.link !== link) return;
          this.close();
          this.retryAt = performance.now() + backoff(++this.failures);
          this.note((this.failure = this.host.explain(error)));
        },
      },
      {
        startPosition: resumeAt(this.position),
        maxBatchSize: BATCH,
        prefetchCount: 2 * BATCH,
        // Also how soon the SDK replaces a link that was dropped.
        maxWaitTimeInSeconds: 1,
        // Its own parsing would round 64-bit ids.
        skipParsingBodyAsJson: true,
      },
    );
    this.link = link;
  }

  private async receive(events: ReceivedEventData[]): Promise<void> {
    const batch: Batch = { rows: [], rejected: [], positions: new Map(), more: events.length === BATCH };
    for (const event of events) {
      const verdict = this.judge(event);
      if (verdict === 'new') this.read(event, batch);
      if (verdict !== 'reopen') continue;
      this.close();
      break;
    }
    this.waitingSince = undefined;
    this.handing = true;
    const impatience = setTimeout(() => this.close(), LONGEST_HOLD_MS);
    await this.host.hand({ ...batch, positions: new Map([[this.key, this.position]]) });
    clearTimeout(impatience);
    this.handing = false;
  }

  private judge({ sequenceNumber, enqueuedTimeUtc }: ReceivedEventData): 'new' | 'repeat' | 'reopen' {
    const { sequence, enqueued } = this.position;
    if (sequence === null || sequenceNumber === sequence + 1) return 'new';
    if (sequenceNumber <= sequence) {
      if (enqueued === null || +enqueuedTimeUtc <= enqueued || sequenceNumber < sequence) return 'repeat';
      this.move(afterRecreation(this.position));
      return 'reopen';
    }
    const known = this.gap?.confirmed;
    this.gap = { before: sequenceNumber, confirmed: known || this.gap?.before === sequenceNumber };
    if (!this.gap.confirmed) return 'reopen';
    if (known) this.position = afterGap(this.position, sequenceNumber);
    else this.move(afterGap(this.position, sequenceNumber));
    return 'new';
  }

  private read(event: ReceivedEventData, batch: Batch): void {
    const { sequenceNumber: sequence, enqueuedTimeUtc: enqueued } = event;
    const wanted = +enqueued >= (this.position.since ?? -Infinity);
    this.position = { ...this.position, sequence, enqueued: +enqueued };
    if (!wanted) return;
    const message = {
      partition: this.id,
      sequence,
      enqueued,
      body: event.body,
      properties: event.getRawAmqpMessage().applicationProperties,
      device: event.systemProperties?.['iothub-connection-device-id'],
    };
    const { rows, rejected, format, declared, timeOrigin } = readMessage(message, this.name, this.host);
    for (const row of rows) batch.rows.push(row);
    for (const rejection of rejected) batch.rejected.push(rejection);
    batch.declared ??= declared;
    this.position.events += rows.length;
    this.position.rejected += rejected.length;
    if (rows.length === 0) return;
    this.position.lastEvent = rows.at(-1)!.time;
    this.position.format = format ? labelOf(format.name, timeOrigin) : null;
    this.position.time = describeTime(timeOrigin, 'when the event was enqueued') ?? null;
  }

  /** Takes a corrected position, and says and stores what was lost. */
  private move(position: Position): void {
    const lost = position.sequence !== this.position.sequence;
    this.position = position;
    if (!lost) return;
    this.host.say(`${this.name}: ${position.loss}`);
    // Within `receive`, the position must not be stored ahead of the rows that have been read so far.
    if (!this.link)
      void this.host.hand({ rows: [], rejected: [], positions: new Map([[this.key, position]]) });
  }

  private note(text: string): void {
    if (text !== this.lastError?.text) this.host.say(this.failure ? text : `${this.name}: ${text}`);
    this.lastError = { at: Date.now(), text };
  }
}
