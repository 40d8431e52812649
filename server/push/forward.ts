import type { Json } from '../../shared/columns.ts';
import type { InputStatus, Rejection } from '../../shared/status.ts';
import { MINUTE, SECOND } from '../../shared/time.ts';
import { recordChangesOf, type Batch, type Positions } from '../events/batch.ts';
import { countOf, sizeOf, type Chunk } from '../events/chunk.ts';
import { backoff } from '../runtime/backoff.ts';
import { UserError } from '../runtime/errors.ts';
import { clipped } from '../runtime/text.ts';
import { pause } from '../runtime/timers.ts';
import type { Source, Warn } from '../sources/source.ts';
import { joinEvents } from './inbox.ts';
import { Interrupted, type ReceiverLink } from './link.ts';
import type { SenderAnswer, SenderMessage, SenderName } from './wire.ts';

const HEARTBEAT_MS = 10 * SECOND;
/** Packed, a delivery of this much stays under the 1 MB that nginx allows unless it is told otherwise. */
const DELIVERY_BYTES = 2_500_000;

export interface Forwarding {
  link: ReceiverLink;
  name: SenderName;
  /** Makes the source anew for each attempt, given the stream's settings and a way to read the sender's stored records. */
  open(settings: SenderAnswer['settings'], readRecords: (kind: string) => Promise<Positions>): Source;
  /** Whether the source cannot be read again, so that a delivery is repeated instead. */
  isPipe?: boolean;
  /** How often in a row to try again. */
  retries: number;
  onSent(events: number, rejected: Rejection[]): void;
  warn: Warn;
}

const TROUBLED = ({ state, doubtful }: InputStatus): boolean =>
  state === 'failed' || state === 'skipped' || Boolean(doubtful);

/**
 * Reads a source and has a receiver store what it yields. The sender keeps nothing: its positions commit with the events,
 * and after any failure it goes on from those that the receiver has.
 */
export async function forward(
  { link, name, open, isPipe, retries, onSent, warn }: Forwarding,
  signal: AbortSignal,
): Promise<void> {
  let [source, failures] = [undefined as Source | undefined, 0];

  function exchange(more: Partial<SenderMessage>, chunks?: Chunk[]): Promise<SenderAnswer> {
    const inputs = source?.status() ?? [];
    const trouble = inputs
      .filter(TROUBLED)
      .map(({ name, note }) => `${name}: ${note}`)
      .join('; ');
    return link.exchange(
      {
        ...name,
        now: Date.now(),
        behind: inputs.reduce((sum, { behind = 0 }) => sum + behind, 0),
        trouble: clipped(trouble, 500) || undefined,
        ...more,
      },
      chunks,
    );
  }

  async function waitOut(error: unknown): Promise<void> {
    if (!(error instanceof Interrupted) || signal.aborted) throw error;
    if (failures >= retries)
      throw new UserError(`Nothing more can be sent to ${link.name}: ${error.message}.`);
    if (failures++ === 0) warn(`Cannot send to ${link.name}: ${error.message}; trying again.`);
    await pause(Math.max(Math.min(error.retryAfter, MINUTE), backoff(failures, 10 * SECOND) / 2), signal);
  }

  function recovered(): void {
    if (failures > 0) warn(`Sending to ${link.name} again.`);
    failures = 0;
  }

  async function deliver(batches: Batch[], after: number): Promise<void> {
    const { chunks, rejected, declared } = joinEvents(batches);
    const records = [...recordChangesOf('positions', batches)].map(
      ([kind, changes]): [string, [string, Json][]] => [kind, [...changes]],
    );
    for (let isRepeat = false; ; isRepeat = true) {
      try {
        if (!isRepeat || (await exchange({})).sequence === after)
          await exchange(
            {
              after,
              records,
              rejected: rejected.map((line) => ({ ...line, text: clipped(line.text, 100_000) })),
              declared,
            },
            chunks,
          );
        break;
      } catch (error) {
        if (!isPipe) throw error;
        await waitOut(error);
      }
    }
    recovered();
    onSent(countOf(chunks), rejected);
  }

  async function attempt(): Promise<void> {
    const first = await exchange({ read: 'positions' });
    const stop = new AbortController();
    let [{ sequence }, sending, gathered, size] = [first, Promise.resolve(), [] as Batch[], 0];
    source = open(first.settings, async (kind) => new Map((await exchange({ read: kind })).records));
    const heartbeat = setInterval(() => void exchange({}).then(recovered, () => {}), HEARTBEAT_MS);
    /** The next delivery is read while this one is on its way. */
    async function send(): Promise<void> {
      await sending;
      if (gathered.length === 0) return;
      sending = deliver(gathered, sequence++);
      sending.catch(() => stop.abort());
      [gathered, size] = [[], 0];
    }
    try {
      for await (const batch of source.read(new Map(first.records), AbortSignal.any([signal, stop.signal]))) {
        const { chunks, rejected, positions, records, more, awaited } = batch;
        if (chunks.length + rejected.length + positions.size + (records?.size ?? 0) > 0) gathered.push(batch);
        size +=
          chunks.reduce((sum, chunk) => sum + sizeOf(chunk), 0) +
          rejected.reduce((sum, { text }) => sum + text.length + 300, 0);
        if (!more || awaited || size >= DELIVERY_BYTES) await send();
        if (awaited) await sending;
      }
      await send();
      await sending;
      await exchange({});
    } finally {
      clearInterval(heartbeat);
      await sending.catch(() => {});
    }
  }

  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (isPipe && source) throw error;
      await waitOut(error);
    }
  }
}
