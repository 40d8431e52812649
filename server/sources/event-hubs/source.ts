import { setMaxListeners } from 'node:events';
import type { EventHubConsumerClient } from '@azure/event-hubs';
import type { InputStatus, Interpretation } from '../../../shared/api/sources.ts';
import type { Json } from '../../../shared/columns.ts';
import { addressOf, keyOf, type HubSettings } from '../../azure/hub-address.ts';
import { closeQuietly, connectionIdOf, openConsumer } from '../../azure/hub-clients.ts';
import { isThrottling, problemOf } from '../../azure/hub-errors.ts';
import type { Sharing } from '../../cluster/lease.ts';
import {
  positionsOnly,
  RESENT,
  SAME_EVENT,
  type Batch,
  type Identity,
  type Positions,
} from '../../events/batch.ts';
import type { RecordState } from '../../formats/meaning/interpreter.ts';
import { backoff } from '../../runtime/backoff.ts';
import { Channel } from '../../runtime/channel.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import { Signal } from '../../runtime/signal.ts';
import { pause } from '../../runtime/timers.ts';
import type { MessageBlock, Pipeline } from '../pipeline.ts';
import { warningsAbout, type Source, type Warn } from '../source.ts';
import type { Balancer } from './balancer.ts';
import { openLink } from './link.ts';
import { HubManagement } from './management.ts';
import { Partition, type PartitionHost } from './partition.ts';
import { firstPosition, type Position, type Start } from './position.ts';

const TIMING = { checkMs: 4000, stallMs: 8000, answerMs: 15_000 };

/** Of the calls that Azure allows each second, this many go to watching partitions that have a link. */
const CHECKS_PER_SECOND = 10;
const ROLES = 'roles';

export interface HubOptions extends HubSettings {
  pipeline: Pipeline;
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
  private interpretations: Interpretation[] | undefined;
  private readonly warned = new Set<string>();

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
    const inputs = [...this.partitions.values()]
      .sort((a, b) => +a.id - +b.id)
      .map((partition) => partition.status());
    if (inputs.length === 0)
      return [{ kind: 'partition', name, state: note ? 'failed' : 'waiting', note: note ?? 'connecting' }];
    inputs[0]!.interpretations = this.interpretations;
    return note ? inputs.map((input) => ({ ...input, state: 'failed', note })) : inputs;
  }

  async *read(positions: Positions, signal: AbortSignal): AsyncGenerator<Batch> {
    await this.options.pipeline.openRecords(
      this.id,
      (positions.get(ROLES) as RecordState | undefined) ?? null,
    );
    const channel = new Channel<{ batch: Batch | Promise<Batch> }>();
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
      for await (const { batch } of channel.receive(signal)) yield await batch;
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
    channel: Channel<{ batch: Batch | Promise<Batch> }>,
    signal: AbortSignal,
  ): Promise<void> {
    const { options } = this;
    const { consumerGroup = '$Default', timing = TIMING } = options;
    const wakeup = new Signal();
    let client: EventHubConsumerClient | undefined;
    const host: PartitionHost = {
      connectionId: () => client && connectionIdOf(client),
      parse: (block) => this.parse(block),
      stallMs: timing.stallMs,
      shared: Boolean(options.sharing),
      send(batch) {
        // It is awaited only when its turn comes.
        Promise.resolve(batch).catch(() => {});
        return channel.send({ batch });
      },
      wake: () => wakeup.notify(),
      say: (message) => this.say(message),
      explain: (error) => problemOf(error, options, 'Listen', consumerGroup).text,
    };

    for (let failures = 0; !signal.aborted;) {
      let balancer: Balancer | undefined;
      let problem = '';
      const faults: unknown[] = [];
      const disconnect = new AbortController();
      let management: HubManagement;
      const check = () => this.check(client!, management, positions, host);
      try {
        balancer =
          options.sharing &&
          (await (
            await import('./balancer.ts')
          ).Balancer.open(options.sharing, {
            prepare: async (id) =>
              this.prepare(management, this.partitions.get(id) ?? (await check()).get(id)!),
            fail(error) {
              if (isThrottling(error)) return;
              faults.push(error);
              wakeup.notify();
            },
          }));
        client = await openConsumer(options, consumerGroup, balancer);
        const connected = AbortSignal.any([signal, disconnect.signal]);
        setMaxListeners(0, connected);
        management = new HubManagement(client, timing.answerMs, connected);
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
      disconnect.abort();
      // Leadership ends before the partitions are given up.
      balancer?.lease.resign();
      for (const partition of this.partitions.values()) partition.lose(problem);
      await closeQuietly(client);
      client = undefined;
      if (signal.aborted) return;
      this.say((this.failure = problem));
      await pause(backoff(++failures), signal);
    }
  }

  private async parse(block: MessageBlock): ReturnType<PartitionHost['parse']> {
    const { roles, ...events } = await this.options.pipeline.readMessages(this.id, block);
    this.interpretations = roles?.interpretations ?? this.interpretations;
    for (const warning of [
      ...warningsAbout(roles?.interpretations),
      ...(events.untimed ? [`event time is ${events.time}`] : []),
    ]) {
      // Texts that quote an event differ from one to the next.
      const topic = warning.slice(0, 40);
      if (!this.warned.has(topic)) this.warn(`${this.name}: ${warning}.`);
      this.warned.add(topic);
    }
    return { ...events, positions: new Map(roles ? [[ROLES, roles.state as Json]] : []) };
  }

  /** The hub is asked after the store, so that it is never found to be behind a position. */
  private async prepare(management: HubManagement, partition: Partition) {
    partition.follow((await this.options.sharing!.positions()).get(partition.key) as Position | undefined);
    const [{ createdOn }, properties] = await Promise.all([
      management.hub(),
      management.partition(partition.id),
    ]);
    partition.reconcile(properties, +createdOn);
    return partition;
  }

  /** Asks about each partition that is new or needs a link, and about those of the rest that have gone longest unasked. */
  private async check(
    client: EventHubConsumerClient,
    management: HubManagement,
    atStart: Positions,
    host: PartitionHost,
  ) {
    const { partitionIds, createdOn } = await management.hub();
    const { sharing, start = 'earliest', timing = TIMING } = this.options;
    const stored = (await sharing?.positions()) ?? atStart;
    for (const [id, partition] of this.partitions)
      if (!partitionIds.includes(id) && this.partitions.delete(id)) partition.close();
    // Whatever is in a partition that was added later came after the start.
    const known = this.partitions.size > 0 || [...stored.keys()].some((key) => key.startsWith(this.prefix));
    const began = Date.now();

    const isUrgent = (id: string) =>
      !this.partitions.has(id) || (!sharing && this.partitions.get(id)!.wantsLink);
    const checkedAt = (id: string) => this.partitions.get(id)!.checkedAt;
    const routine = partitionIds
      .filter((id) => !isUrgent(id) && performance.now() - checkedAt(id) >= timing.checkMs / 2)
      .sort((a, b) => checkedAt(a) - checkedAt(b))
      .slice(0, Math.max(8, (CHECKS_PER_SECOND * timing.checkMs) / 1000));

    const checkOne = async (id: string) => {
      const [key, properties] = [this.prefix + id, await management.partition(id)];
      if (!this.partitions.has(id)) {
        // Among hundreds of partitions, the last is asked many seconds after the start.
        const from =
          start !== 'latest' ? start : known ? 'earliest' : Date.now() - began > 1000 ? began : start;
        const position = (stored.get(key) as Position | undefined) ?? firstPosition(from, properties);
        this.partitions.set(id, new Partition(id, key, `${this.name}/${id}`, position, host));
        if (!stored.has(key))
          void host.send({
            ...positionsOnly(new Map([[key, position]])),
            more: this.partitions.size < partitionIds.length,
          });
      }
      const partition = this.partitions.get(id)!;
      if (sharing) partition.follow(stored.get(key) as Position | undefined);
      partition.check(properties, +createdOn);
      if (sharing || !partition.wantsLink) return;
      partition.reconcile(properties, +createdOn);
      openLink(client, partition, partitionIds.length);
    };
    await Promise.all([...partitionIds.filter(isUrgent), ...routine].map(checkOne));
    return this.partitions;
  }
}
