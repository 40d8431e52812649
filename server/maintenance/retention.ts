import { counted, short } from '../../shared/numbers.ts';
import { describeSpan, HOUR, iso, SECOND } from '../../shared/time.ts';
import { keptBy } from '../sinks/files.ts';
import type { PaneCounts, Store, StreamStore } from '../store/store.ts';

/** A store that is over its size is brought down to this share of it, so that the next pruning is some way off. */
const SLACK = 0.75;
/** Room that is free inside the store is used again. It is given back once it is this share of the whole. */
const MAX_UNUSED = 0.25;

export interface RetainedStream {
  stream: StreamStore;
  age?: number;
  /** The keys of its file sinks. Nothing that one of them has still to write is removed. */
  sinks: string[];
}

/** The pane in which a running count passes `count`, and how much of that is left at its start. */
function reached(found: PaneCounts[], pane: number, count: number): { start: number; left: number } {
  const all = found.flatMap(({ panes, counts }) =>
    panes.map((at, index) => [at * pane, counts[index]!] as const),
  );
  let at = { start: 0, left: count };
  for (const [start, events] of all.sort(([a], [b]) => a - b)) {
    at = { start, left: count };
    if ((count -= events) < 0) break;
  }
  return at;
}

/** Removes the events that are too old, and the oldest of a store that is too large. */
export class Retention {
  private agedAt = -Infinity;
  /** What the last compaction came down to. Another would do no better until the file has grown. */
  private compacted = 0;

  constructor(
    private readonly store: Store,
    private readonly streams: RetainedStream[],
    private readonly size = Infinity,
  ) {}

  /** Without `now`, only the size is looked at. Resolves to what there is to say. */
  async enforce(now: number | undefined, signal: AbortSignal): Promise<string[]> {
    const said = [];
    if (now !== undefined && Math.abs(now - this.agedAt) >= HOUR) {
      for (const kept of this.streams) {
        const removed = kept.age ? await this.prune(kept, now - kept.age) : 0;
        if (removed > 0)
          said.push(
            `removed ${counted(removed, 'event')} of ${kept.stream.name} older than ${describeSpan(kept.age!)}`,
          );
      }
      this.agedAt = now;
    }

    let usage = await this.store.usage(this.size);
    if (usage.used > this.size) {
      const before = await this.timeOfShare(1 - (SLACK * this.size) / usage.used);
      const removed = [];
      for (const kept of this.streams) {
        const count = await this.prune(kept, before);
        if (count > 0) removed.push(`${counted(count, 'event')} of ${kept.stream.name}`);
      }
      const limit = short(this.size, 'bytes');
      said.push(
        removed.length > 0
          ? `removed ${removed.join(', ')} from before ${iso(before)}, to keep the store under ${limit}`
          : `the store is over ${limit}, but all that is left is the latest, or is waiting for a sink`,
      );
      if (removed.length === 0) return said;
    }
    if (said.length > 0) {
      usage = await this.store.usage();
      this.compacted = 0;
    }
    const wasteful = said.length > 0 && usage.used < (1 - MAX_UNUSED) * usage.bytes;
    if (wasteful || usage.bytes > 1.1 * Math.max(this.size, this.compacted)) {
      await this.store.compact(signal);
      this.compacted = (await this.store.usage()).bytes;
    }
    return said;
  }

  private async prune({ stream, sinks }: RetainedStream, before: number): Promise<number> {
    return stream.prune(before, await keptBy(stream, sinks));
  }

  /** The time before which that share of all events lies. The newest of them are never before it. */
  private async timeOfShare(share: number): Promise<number> {
    const events = await Promise.all(
      this.streams.map(({ stream }) => stream.countPanes({ after: stream.origin }, HOUR)),
    );
    const total = events
      .flat()
      .flatMap(({ counts }) => counts)
      .reduce((sum, count) => sum + count, 0);
    const hour = reached(events.flat(), HOUR, share * total);
    const within = { since: hour.start, until: hour.start + HOUR };
    const seconds = await Promise.all(
      this.streams.map(({ stream }) => stream.countPanes({ ...within, after: stream.origin }, SECOND)),
    );
    return reached(seconds.flat(), SECOND, hour.left).start;
  }
}
