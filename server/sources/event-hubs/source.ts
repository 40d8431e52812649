import { setTimeout as sleep } from 'node:timers/promises';
import type { EventHubConsumerClient } from '@azure/event-hubs';
import type { InputStatus } from '../../../shared/status.ts';
import { addressOf, keyOf, type HubSettings } from '../../azure/hub-address.ts';
import { closeQuietly, openConsumer } from '../../azure/hub-clients.ts';
import { problemOf } from '../../azure/hub-errors.ts';
import type { Sharing } from '../../cluster/lease.ts';
import type { Batch, Identity, Positions } from '../../events/batch.ts';
import { timeSettingsOf } from '../../formats/format.ts';
import { RESENT, SAME_EVENT, type MessageOptions } from '../../formats/message.ts';
import { backoff } from '../../runtime/backoff.ts';
import { Channel } from '../../runtime/channel.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import { Signal } from '../../runtime/signal.ts';
import { withTimeout } from '../../runtime/timeout.ts';
import type { Source, Warn } from '../source.ts';
import type { Balancer } from './balancer.ts';
import { openLink } from './link.ts';
import { Partition, type PartitionHost } from './partition.ts';
import { firstPosition, type Position, type Start } from './position.ts';

const TIMING = { checkMs: 4000, stallMs: 8000, answerMs: 15_000 };

export interface HubOptions extends HubSettings, MessageOptions {
  consumerGroup?: string;
  start?: Start;
  /** Whether events may also come from Capture, and come from there first. */
  captured?: boolean;
  sharing?: Sharing;
  timing?: typeof TIMING;
}

/** The partitions of an Event Hub: all of them, or with `sharing` those that fall to this server. */
export class HubSource implements Source {
  readonly id = 'event-hub';
  readonly identities: Identity[];
  private readonly name: string;
  /** Begins the key of each position, so that pointing a stream at another hub starts afresh. */
  private readonly prefix: string;
  private readonly partitions = new Map<string, Partition>();
  /** As the SDK has it. */
  private namespace: string | undefined;
  private failure: string | undefined;
  private lastSaid: string | undefined;

  constructor(
    private readonly options: HubOptions,
    private readonly warn: Warn,
  ) {
    this.identities = options.captured ? [RESENT, SAME_EVENT] : [RESENT];
    this.name = addressOf(options).name;
    this.prefix = `${keyOf(options)}/`;
  }

  status(): InputStatus[] {
    const { failure: note, name } = this;
    const inputs = [...this.partitions.values()].map((partition) => partition.status());
    if (inputs.length === 0)
      return [{ kind: 'partition', name, state: note ? 'failed' : 'waiting', note: note ?? 'connecting' }];
    return note ? inputs.map((input) => ({ ...input, state: 'failed', note })) : inputs;
  }

  async *read(positions: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    const channel = new Channel<Batch>();
    const done = new AbortController();
    this.partitions.clear();
    const stop = AbortSignal.any([signal, done.signal]);
    const { sharing, consumerGroup = '$Default' } = this.options;
    const failing = () =>
      this.failure && this.namespace
        ? { fullyQualifiedNamespace: this.namespace, eventHubName: this.name, consumerGroup }
        : undefined;
    const connected = Promise.all([
      this.stayConnected(positions, channel, stop),
      sharing &&
        import('../../cluster/lease.ts').then(({ leadWhileHubIsDown }) =>
          leadWhileHubIsDown(sharing, failing, stop),
        ),
    ]);
    try {
      yield* channel.receive(signal);
    } finally {
      done.abort();
      await connected;
    }
  }

  private say(problem: string): void {
    if (problem !== this.lastSaid)
      this.warn(`${problem.startsWith(`${this.name}/`) ? '' : `${this.name}: `}${problem}.`);
    this.lastSaid = problem;
  }

  private async stayConnected(
    positions: Positions,
    channel: Channel<Batch>,
    signal: AbortSignal,
  ): Promise<void> {
    const { options } = this;
    const { consumerGroup = '$Default', timing = TIMING } = options;
    const wakeup = new Signal();
    const host: PartitionHost = {
      formats: options.formats,
      ...timeSettingsOf(options),
      stallMs: timing.stallMs,
      shared: Boolean(options.sharing),
      send: (batch) => channel.send(batch),
      wake: () => wakeup.notify(),
      say: (message) => this.say(message),
      explain: (error) => problemOf(error, options, 'Listen', consumerGroup).text,
    };

    for (let failures = 0; !signal.aborted;) {
      let client: EventHubConsumerClient | undefined;
      let balancer: Balancer | undefined;
      let problem = '';
      const faults: unknown[] = [];
      const inTime = <T>(work: (signal: AbortSignal) => Promise<T>) =>
        withTimeout(timing.answerMs, signal, work);
      const check = () => inTime((signal) => this.check(client!, positions, host, signal));
      try {
        balancer =
          options.sharing &&
          (await (
            await import('./balancer.ts')
          ).Balancer.open(options.sharing, {
            prepare: (id) =>
              inTime(async (signal) =>
                this.prepare(client!, this.partitions.get(id) ?? (await check()).get(id)!, signal),
              ),
            fail(error) {
              faults.push(error);
              wakeup.notify();
            },
          }));
        client = await openConsumer(options, consumerGroup, balancer);
        this.namespace = client.fullyQualifiedNamespace;
        await check();
        balancer?.subscribe(client);
        while (!signal.aborted) {
          if (this.failure) this.say('the hub can be read again');
          this.failure = undefined;
          await wakeup.wait(timing.checkMs, signal);
          if (faults.length > 0) throw faults[0];
          await check();
          failures = 0;
        }
      } catch (error) {
        problem = error instanceof UserError ? causeOf(error) : problemOf(error, options, 'Listen').text;
      }
      // Leadership ends before the partitions are given up.
      balancer?.lease.resign();
      for (const partition of this.partitions.values()) partition.lose(problem);
      await closeQuietly(client);
      if (signal.aborted) return;
      this.say((this.failure = problem));
      await sleep(backoff(++failures), undefined, { signal }).catch(() => {});
    }
  }

  /** The hub is asked after the store, so that it is never found to be behind a position. */
  private async prepare(client: EventHubConsumerClient, partition: Partition, abortSignal: AbortSignal) {
    partition.follow((await this.options.sharing!.positions()).get(partition.key) as Position | undefined);
    const { createdOn } = await client.getEventHubProperties({ abortSignal });
    partition.reconcile(await client.getPartitionProperties(partition.id, { abortSignal }), +createdOn);
    return partition;
  }

  private async check(
    client: EventHubConsumerClient,
    atStart: Positions,
    host: PartitionHost,
    abortSignal: AbortSignal,
  ) {
    const hub = await client.getEventHubProperties({ abortSignal });
    const all = await Promise.all(
      hub.partitionIds.map((id) => client.getPartitionProperties(id, { abortSignal })),
    );
    const { sharing } = this.options;
    const stored = (await sharing?.positions()) ?? atStart;
    abortSignal.throwIfAborted();
    // Whatever is in a partition that was added later came after the start.
    const known = this.partitions.size > 0 || [...stored.keys()].some((key) => key.startsWith(this.prefix));
    const { start = 'earliest' } = this.options;
    const firsts = new Map<string, Position>();
    for (const [index, id] of hub.partitionIds.entries()) {
      const key = this.prefix + id;
      if (this.partitions.has(id)) continue;
      if (!stored.has(key))
        firsts.set(key, firstPosition(known && start === 'latest' ? 'earliest' : start, all[index]!));
      const position = firsts.get(key) ?? (stored.get(key) as Position);
      this.partitions.set(id, new Partition(id, key, `${this.name}/${id}`, position, host));
    }
    if (firsts.size > 0) void host.send({ rows: [], rejected: [], positions: firsts });
    for (const [id, partition] of this.partitions) {
      const properties = all[hub.partitionIds.indexOf(id)];
      if (!properties) {
        this.partitions.delete(id);
        partition.close();
        continue;
      }
      if (sharing) partition.follow(stored.get(partition.key) as Position | undefined);
      partition.check(properties, +hub.createdOn);
      if (sharing || !partition.wantsLink) continue;
      partition.reconcile(properties, +hub.createdOn);
      openLink(client, partition);
    }
    return this.partitions;
  }
}
