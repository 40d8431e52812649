import type { EventPosition, PartitionProperties, ReceivedEventData } from '@azure/event-hubs';
import type { InputStatus } from '../../../shared/api/sources.ts';
import type { Batch } from '../../events/batch.ts';
import { countOf, lastTimeOf } from '../../events/chunk.ts';
import type { MessageEvents } from '../../formats/reading/message.ts';
import { backoff } from '../../runtime/backoff.ts';
import type { MessageBlock } from '../pipeline.ts';
import { blockOf } from './block.ts';
import { BATCH, type PartitionLink, type PartitionReceiver } from './link.ts';
import {
  afterGap,
  afterReuse,
  isAhead,
  isReplaced,
  isReused,
  reconciled,
  resumeAt,
  type Position,
} from './position.ts';

/**
 * The SDK grants the hub a batch of credit on every call, used or not, so a quiet link builds up the right to flood
 * us. A link is therefore closed when the store keeps it waiting this long, and renewed after this many calls.
 */
const MAX_HOLD_MS = 1000;
const MAX_IDLE_CALLS = 5000;

export interface PartitionHost {
  parse(block: MessageBlock): Promise<MessageEvents & Pick<Batch, 'positions'>>;
  /** Resolves when the batch has been taken. One that cannot be made ends the source, which starts again from what is stored. */
  send(batch: Batch | Promise<Batch>): Promise<void>;
  /** Asks for `check` to be called soon. */
  wake(): void;
  /** Names the present connection to the hub. */
  connectionId(): string | undefined;
  say(message: string): void;
  explain(error: unknown): string;
  /** How long events may wait in the hub, with none arriving, before the link is taken to have stalled. */
  stallMs: number;
  /** Whether other servers read the hub too. */
  shared: boolean;
}

/** The link to one partition. Events leave it in order, each once, whatever the link repeats or drops. */
export class Partition implements PartitionReceiver {
  /** When the hub was last asked about it. */
  checkedAt = -Infinity;
  private link: PartitionLink | undefined;
  private connectionId: string | undefined;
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
  private hubCreated = 0;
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
      untimed: this.position.untimed,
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
    const now = (this.checkedAt = performance.now());
    [this.older, this.newest] = [this.newest, properties.lastEnqueuedSequenceNumber];
    this.oldest = properties.isEmpty ? this.newest + 1 : properties.beginningSequenceNumber;
    this.waitingSince =
      this.link && this.behind > 0 && !this.sending ? (this.waitingSince ?? now) : undefined;
    if (now - (this.waitingSince ?? now) >= this.host.stallMs) {
      this.note('the partition stalled, and was reopened');
      this.close();
    }
    this.hubCreated = hubCreated;
    if (isReplaced(this.position, properties, hubCreated)) this.close();
  }

  /** Takes a stored position, if another server has brought that further. */
  follow(stored: Position | undefined): void {
    if (this.link || !stored || !isAhead(stored, this.position)) return;
    [this.position, this.failure] = [stored, undefined];
  }

  /** To be called before a link is opened. */
  reconcile(properties: PartitionProperties, hubCreated: number): void {
    this.hubCreated = hubCreated;
    this.move(reconciled(this.position, properties, hubCreated));
  }

  attach(link: PartitionLink): void {
    [this.link, this.idleCalls, this.connectionId] = [link, 0, this.host.connectionId()];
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
    // On a new connection the SDK goes on after the last number, unchecked. A failover may have given that to another event.
    if (this.connectionId !== this.host.connectionId()) this.close();
    else if (events.length > 0) await this.forward(link, events);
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
    const wanted: ReceivedEventData[] = [];
    // The one that went with the last batch must stay as it was.
    this.position = { ...this.position };
    let last: ReceivedEventData | undefined;
    for (const event of events) {
      const verdict = this.classify(event);
      if (verdict === 'new') {
        last = event;
        this.position.sequence = event.sequenceNumber;
        this.position.enqueued = event.enqueuedTimeUtc.getTime();
        if (this.position.enqueued >= (this.position.since ?? -Infinity)) wanted.push(event);
      }
      if (verdict !== 'reopen') continue;
      this.close();
      break;
    }
    this.waitingSince = undefined;
    this.sending++;
    const holdTimer = setTimeout(() => this.detach(link), MAX_HOLD_MS);
    const stored = last && link.stored?.bind(link, last);
    await this.host.send(
      this.batchOf(wanted, this.position).then((batch) => ({ ...batch, run, more, stored })),
    );
    clearTimeout(holdTimer);
    this.sending--;
  }

  private classify({ sequenceNumber, enqueuedTimeUtc }: ReceivedEventData): 'new' | 'repeat' | 'reopen' {
    const { sequence } = this.position;
    if (sequence === null || sequenceNumber === sequence + 1) return 'new';
    if (sequenceNumber <= sequence) {
      if (!isReused(this.position, sequenceNumber, +enqueuedTimeUtc)) return 'repeat';
      this.move(afterReuse(this.position, this.hubCreated));
      return 'reopen';
    }
    const known = this.gap?.confirmed;
    this.gap = { before: sequenceNumber, confirmed: known || this.gap?.before === sequenceNumber };
    if (!this.gap.confirmed) return 'reopen';
    if (known) this.position = afterGap(this.position, sequenceNumber);
    else this.move(afterGap(this.position, sequenceNumber));
    return 'new';
  }

  /** Adds what the events hold to the counts of `position`, which goes with them. */
  private async batchOf(events: ReceivedEventData[], position: Position): Promise<Batch> {
    const { chunks, rejected, declared, format, time, untimed, positions } = await this.host.parse(
      blockOf(events, this.id, this.name),
    );
    const from = { id: this.key, name: this.name, before: position.events };
    position.events += countOf(chunks);
    position.rejected += rejected.length;
    if (chunks.length > 0)
      Object.assign(position, {
        lastEvent: lastTimeOf(chunks),
        format: format ?? null,
        time: time ?? null,
        untimed,
      });
    return { chunks, rejected, declared, from, positions: new Map([...positions, [this.key, position]]) };
  }

  /** Takes a corrected position, and says and stores what was lost. */
  private move(position: Position): void {
    const lost = position.loss !== this.position.loss || position.generation !== this.position.generation;
    this.position = position;
    if (!lost) return;
    this.host.say(`${this.name}: ${position.loss}`);
    // Within `forward`, the position must not be stored ahead of the rows that have been read so far.
    if (!this.link)
      void this.host.send({ chunks: [], rejected: [], positions: new Map([[this.key, position]]) });
  }

  private note(text: string): void {
    if (text !== this.lastError?.text) this.host.say(this.failure ? text : `${this.name}: ${text}`);
    this.lastError = { at: Date.now(), text };
  }
}
