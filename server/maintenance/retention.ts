import { counted } from '../../shared/numbers.ts';
import { describeSpan, HOUR } from '../../shared/time.ts';
import { keptBy } from '../sinks/files.ts';
import type { Store, StreamStore } from '../store/store.ts';
import { enforceSize } from './size-limit.ts';

/** Room that is free inside the store is used again. It is given back once it is this share of the whole. */
const MAX_UNUSED = 0.25;

export interface RetainedStream {
  stream: StreamStore;
  age?: number;
  /** The keys of its file sinks. Nothing that one of them has still to write is removed. */
  sinks: string[];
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
      const served = await Promise.all(
        this.streams.map(async ({ stream, sinks }) => ({ stream, cursors: await keptBy(stream, sinks) })),
      );
      const result = await enforceSize(this.store, served, this.size, signal);
      said.push(...result.said);
      if (!result.removed) return said;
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
}
