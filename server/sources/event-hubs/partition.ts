import type { EventPosition, PartitionProperties, ReceivedEventData } from '@azure/event-hubs';
import type { InputStatus } from '../../../shared/status.ts';
import type { Batch } from '../../events/batch.ts';
import { describeTime } from '../../formats/event-time.ts';
import { labelOf } from '../../formats/format.ts';
import { readMessage, type MessageOptions } from '../../formats/message.ts';
import { backoff } from '../../runtime/backoff.ts';
import { BATCH, type PartitionLink } from './link.ts';
import { afterGap, afterRecreation, isAhead, reconciled, resumeAt, type Position } from './position.ts';

/**
 * The SDK grants the hub a batch of credit on every call, used or not, so a quiet link builds up the right to flood
 * us. A link is therefore closed when the store keeps it waiting this long, and renewed after this many calls.
 */
const MAX_HOLD_MS = 1000;
const MAX_IDLE_CALLS = 5000;

export interface PartitionHost extends MessageOptions {
  /** Resolves when the batch has been taken. */
  send(batch: Batch): Promise<void>;
  /** Asks for `check` to be called soon. */
  wake(): void;
  say(message: string): void;
  explain(error: unknown): string;
  /** How long events may wait in the hub, with none arriving, before the link is taken to have stalled. */
  stallMs: number;
  /** Whether other servers read the hub too. */
  shared: boolean;
}

/** The link to one partition. Events leave it in order, each once, whatever the link repeats or drops. */
export class Partition {
  private link: PartitionLink | undefined;
  private idleCalls = 0;
  private sending = 0;
  private failures = 0;
  private retryAt = 0;
  private failure: string | undefined;
  private lastError: InputStatus['lastError'];
  private newest = -1;
  /** What was newest at the check before. Another server's position is always a moment old. */
  private older = -1;
  private oldest = 0;
  private waitingSince: number | undefined;
  /** Where events skipped numbers. That is believed when a second link shows it too, as on a compacted hub. */
  private gap: { before: number; confirmed: boolean } | undefined;

  constructor(
    readonly id: string,
    readonly key: string,
    private readonly name: string,
    private position: Position,
    private readonly host: PartitionHost,
  ) {}

  private get behind(): number {
    const newest = this.host.shared && !this.link ? this.older : this.newest;
    return Math.max(0, newest - Math.max(this.position.sequence ?? -1, this.oldest - 1));
  }

  get start(): EventPosition {
    return resumeAt(this.position);
  }

  /** Whether it is waiting after a failure. */
  get resting(): boolean {
    return performance.now() < this.retryAt;
  }

  get wantsLink(): boolean {
    return !this.link && !this.sending && !this.resting;
  }

  status(): InputStatus {
    const { sequence, events, rejected, lastEvent, format, time, loss } = this.position;
    return {
      kind: 'partition',
      name: this.name,
      state: this.failure ? 'failed' : this.behind > BATCH ? 'reading' : 'following',
      note:
        [
          this.failure ??
            (this.host.shared && (this.link ? 'read by this server' : 'left to another server')),
          loss,
        ]
          .filter(Boolean)
          .join('; ') || undefined,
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

  /** Closes the link if it has stalled. */
  check(properties: PartitionProperties, hubCreated: number): void {
    const now = performance.now();
    [this.older, this.newest] = [this.newest, properties.lastEnqueuedSequenceNumber];
    this.oldest = properties.isEmpty ? this.newest + 1 : properties.beginningSequenceNumber;
    this.waitingSince =
      this.link && this.behind > 0 && !this.sending ? (this.waitingSince ?? now) : undefined;
    if (now - (this.waitingSince ?? now) >= this.host.stallMs) {
      this.note('the partition stalled, and was reopened');
      this.close();
    }
    const replaced =
      hubCreated > (this.position.enqueued ?? Infinity) && this.newest < this.position.sequence!;
    if (replaced) this.close();
  }

  /** Takes a stored position, if another server has brought that further. */
  follow(stored: Position | undefined): void {
    if (this.link || !stored || !isAhead(stored, this.position)) return;
    [this.position, this.failure] = [stored, undefined];
  }

  /** To be called before a link is opened. */
  reconcile(properties: PartitionProperties, hubCreated: number): void {
    this.move(reconciled(this.position, properties, hubCreated));
  }

  attach(link: PartitionLink): void {
    [this.link, this.idleCalls] = [link, 0];
  }

  detach(link: PartitionLink): void {
    if (this.link === link) this.close();
  }

  fail(link: PartitionLink, error: unknown): void {
    if (this.link !== link) return;
    this.close();
    this.retryAt = performance.now() + backoff(++this.failures);
    this.note((this.failure = this.host.explain(error)));
  }

  async receive(link: PartitionLink, events: ReceivedEventData[]): Promise<void> {
    if (this.link !== link) return;
    [this.failure, this.failures] = [undefined, 0];
    if (events.length > 0) await this.forward(link, events);
    if (events.length < BATCH && ++this.idleCalls > MAX_IDLE_CALLS) this.detach(link);
    if (!this.link) this.host.wake();
  }

  /** Another server has it now, so what went wrong with our link is no longer its state. */
  leave(): void {
    this.failure = undefined;
  }

  /** The whole connection has failed. */
  lose(problem: string): void {
    this.close();
    this.failure = undefined;
    this.lastError = { at: Date.now(), text: problem };
  }

  close(): void {
    this.link?.close();
    this.link = undefined;
    this.waitingSince = undefined;
  }

  private async forward(link: PartitionLink, events: ReceivedEventData[]): Promise<void> {
    const run = `${this.key}/${this.position.generation ?? 0}`;
    const more = events.length === BATCH && events.at(-1)!.sequenceNumber !== this.newest;
    const batch: Batch = { rows: [], rejected: [], positions: new Map(), run, more };
    // The one that went with the last batch must stay as it was.
    this.position = { ...this.position };
    let last: ReceivedEventData | undefined;
    for (const event of events) {
      const verdict = this.classify(event);
      if (verdict === 'new') this.read((last = event), batch);
      if (verdict !== 'reopen') continue;
      this.close();
      break;
    }
    this.waitingSince = undefined;
    this.sending++;
    const holdTimer = setTimeout(() => this.detach(link), MAX_HOLD_MS);
    const stored = last && link.stored?.bind(link, last);
    await this.host.send({ ...batch, positions: new Map([[this.key, this.position]]), stored });
    clearTimeout(holdTimer);
    this.sending--;
  }

  private classify({ sequenceNumber, enqueuedTimeUtc }: ReceivedEventData): 'new' | 'repeat' | 'reopen' {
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
    const wanted = enqueued.getTime() >= (this.position.since ?? -Infinity);
    this.position.sequence = sequence;
    this.position.enqueued = enqueued.getTime();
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
    // Within `forward`, the position must not be stored ahead of the rows that have been read so far.
    if (!this.link)
      void this.host.send({ rows: [], rejected: [], positions: new Map([[this.key, position]]) });
  }

  private note(text: string): void {
    if (text !== this.lastError?.text) this.host.say(this.failure ? text : `${this.name}: ${text}`);
    this.lastError = { at: Date.now(), text };
  }
}
