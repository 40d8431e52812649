import type { InputStatus, Rejection } from '../../shared/api/sources.ts';
import type { Json } from '../../shared/columns.ts';
import { MINUTE, SECOND } from '../../shared/time.ts';
import { recordChangesOf, type Batch, type Positions } from '../events/batch.ts';
import { countOf, sizeOf, type Chunk } from '../events/chunk.ts';
import { backoff } from '../runtime/backoff.ts';
import { UserError } from '../runtime/errors.ts';
import { clipped } from '../runtime/text.ts';
import { pause } from '../runtime/timers.ts';
import type { LogOptions } from '../sources/logs/folder.ts';
import type { Source, Warn } from '../sources/source.ts';
import { joinEvents } from './inbox.ts';
import { POSITIONS } from './ledger.ts';
import { Interrupted, type ReceiverConnection } from './connection.ts';
import { Places, placesIn } from './places.ts';
import type { SenderAnswer, SenderMessage, SenderName } from './wire.ts';

const HEARTBEAT_MS = 10 * SECOND;
/** Deliveries grow while they are quick. Packed, the largest stays under the 1 MB that nginx allows unless it is told otherwise. */
const DELIVERY = { least: 100_000, most: 2_500_000, quickMs: 2 * SECOND, slowMs: 10 * SECOND };
const RESTORED = 'it holds less than was sent to it, as after a restore from a backup';

class Lost extends Interrupted {}

/** What the receiver has for a source that is about to be read. */
export interface Stored extends Pick<LogOptions, 'elsewhere'> {
  settings: SenderAnswer['settings'];
  readRecords(kind: string): Promise<Positions>;
  /** How many of the source's events have no file number. It is missing if the receiver is too old to number any. */
  unnumbered: number | undefined;
  /** Whether the stream has requests from others, and none of these files is in it yet. */
  isBesideRequests: boolean;
}

export interface Forwarding {
  connection: ReceiverConnection;
  name: SenderName;
  /** Makes the source anew for each attempt. */
  open(stored: Stored): Source;
  /** Whether the source cannot be read again, so that a delivery is repeated instead. */
  isPipe?: boolean;
  reread?: boolean;
  /** How often in a row to try again. */
  retries: number;
  heartbeatMs?: number;
  onSent(events: number, rejected: Rejection[]): void;
  warn: Warn;
}

const bytesOf = ({ chunks, rejected }: Batch): number =>
  chunks.reduce((sum, chunk) => sum + sizeOf(chunk), 0) +
  rejected.reduce((sum, { text }) => sum + text.length + 300, 0);

/** The message that delivers some batches, and their chunks. */
function deliveryOf(batches: Batch[], places: Places): [Partial<SenderMessage>, Chunk[]] {
  const { chunks, rejected, declared } = joinEvents(batches);
  const records = [...recordChangesOf(POSITIONS, batches)].map(
    ([kind, changes]): [string, [string, Json][]] => [
      kind,
      [...(kind === POSITIONS ? places.revised(changes) : changes)],
    ],
  );
  const message = {
    records,
    declared,
    listsStandbys: true,
    rejected: rejected.map((line) => ({ ...line, text: clipped(line.text, 100_000) })),
    files: batches.flatMap(({ chunks, from }) => chunks.map(() => from?.id ?? null)),
    obsolete: batches.find(({ obsolete }) => obsolete)?.obsolete,
  };
  return [message, chunks];
}

const TROUBLED = ({ state, reason = 'unknown', doubtful }: InputStatus): boolean =>
  state === 'failed' || (state === 'skipped' && reason === 'unknown') || Boolean(doubtful);

/**
 * Reads a source and has a receiver store what it yields. The sender keeps nothing: its positions commit with the events,
 * and after any failure it goes on from those that the receiver has.
 */
export async function forward(
  { connection, name, open, isPipe, reread, retries, heartbeatMs = HEARTBEAT_MS, onSent, warn }: Forwarding,
  signal: AbortSignal,
): Promise<void> {
  const started = performance.now();
  let source: Source | undefined;
  let [failures, backlog, deliveryBytes] = [0, !isPipe, DELIVERY.least];
  /** The number of the last delivery that is known to be stored. */
  let sequence = 0;

  function exchange(more: Partial<SenderMessage>, chunks?: Chunk[]): Promise<SenderAnswer> {
    const inputs = source?.status() ?? [];
    const trouble = inputs
      .filter(TROUBLED)
      .map(({ name, note }) => `${name}: ${note}`)
      .join('; ');
    return connection.exchange(
      {
        ...name,
        now: Date.now(),
        behind: inputs.reduce((sum, { behind = 0 }) => sum + behind, 0),
        uptime: isPipe ? undefined : Math.round(performance.now() - started),
        backlog,
        trouble: clipped(trouble, 500) || undefined,
        ...more,
      },
      chunks,
    );
  }

  async function waitOut(error: unknown): Promise<void> {
    if (!(error instanceof Interrupted) || signal.aborted) throw error;
    if (failures >= retries)
      throw new UserError(`Nothing more can be sent to ${connection.name}: ${error.message}.`);
    if (failures++ === 0) warn(`Cannot send to ${connection.name}: ${error.message}; trying again.`);
    await pause(Math.max(Math.min(error.retryAfter, MINUTE), backoff(failures, 10 * SECOND) / 2), signal);
  }

  function recovered(): void {
    if (failures > 0) warn(`Sending to ${connection.name} again.`);
    failures = 0;
  }

  /** Resolves to whether a pipe's delivery, whose answer was lost or was a refusal, has been stored. */
  async function hasArrived(): Promise<boolean> {
    const [known, stored] = [sequence, (await exchange({})).sequence];
    if (stored < known)
      warn(`${connection.name}: ${RESTORED}; what the pipe gave meanwhile cannot be sent again.`);
    sequence = stored;
    return stored > known;
  }

  async function deliver([message, chunks]: ReturnType<typeof deliveryOf>): Promise<void> {
    const began = performance.now();
    for (let isRepeat = false; ; isRepeat = true) {
      try {
        if (!isRepeat || !(await hasArrived()))
          ({ sequence } = await exchange({ ...message, after: sequence }, chunks));
        break;
      } catch (error) {
        deliveryBytes = DELIVERY.least;
        if (!isPipe) throw error;
        await waitOut(error);
      }
    }
    const took = performance.now() - began;
    const factor = took < DELIVERY.quickMs ? 2 : took > DELIVERY.slowMs ? 0.5 : 1;
    deliveryBytes = Math.max(DELIVERY.least, Math.min(DELIVERY.most, factor * deliveryBytes));
    recovered();
    onSent(countOf(chunks), message.rejected!);
  }

  /** A quiet log makes no delivery, so only this shows that the receiver has lost some. */
  async function report(): Promise<void> {
    const known = sequence;
    if ((await exchange({})).sequence < known && !isPipe) throw new Lost(RESTORED);
    recovered();
  }

  async function attempt(): Promise<void> {
    backlog = !isPipe;
    const first = await exchange({ read: POSITIONS, reread });
    const { settings, records = [], others = [], siblings, unnumbered } = first;
    const [places, stop] = [new Places(records, others, unnumbered !== undefined), new AbortController()];
    let [sending, gathered, size] = [Promise.resolve(), [] as Batch[], 0];
    const readRecords = async (kind: string) => new Map((await exchange({ read: kind })).records);
    const isBesideRequests = Boolean(first.hasRequests) && placesIn(places.own).length === 0;
    source = open({ settings, readRecords, unnumbered, isBesideRequests, elsewhere: places.elsewhere });
    sequence = first.sequence;
    let reporting: Promise<unknown> | undefined;
    // Reports must not pile up before a slow receiver.
    const heartbeat = setInterval(() => {
      reporting ??= report()
        .catch((error: unknown) => error instanceof Lost && stop.abort(error))
        .finally(() => (reporting = undefined));
    }, heartbeatMs);
    /** The next delivery is read while this one is on its way. `isLast` says that no more is waiting to be read. */
    async function send(isLast: boolean): Promise<void> {
      await sending;
      stop.signal.throwIfAborted();
      backlog = !isLast && !isPipe && (backlog || size >= deliveryBytes);
      if (gathered.length === 0) return;
      const [message, chunks] = deliveryOf(gathered, places);
      sending = deliver([{ ...message, siblings, ...(isPipe && { files: undefined }) }, chunks]);
      sending.catch((error: unknown) => stop.abort(error));
      [gathered, size] = [[], 0];
    }
    try {
      for await (const batch of source.read(places.own, AbortSignal.any([signal, stop.signal]))) {
        const { chunks, rejected, positions, records, more, awaited } = batch;
        if (chunks.length + rejected.length + positions.size + (records?.size ?? 0) > 0) gathered.push(batch);
        size += bytesOf(batch);
        if (!more || awaited || size >= deliveryBytes) await send(!more && !awaited);
        if (awaited) await sending;
      }
      await send(true);
      await sending;
      await report();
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
