import { counted } from '../../shared/numbers.ts';
import { describeSpan, HOUR } from '../../shared/time.ts';
import type { Thinning } from '../history/thinning.ts';
import type { Cursor, Store } from '../store/store.ts';
import { enforceSize } from './size-limit.ts';

/** Room that is free inside the store is used again. It is given back once it is this share of the whole. */
const MAX_UNUSED = 0.25;

export interface RetainedStream {
  thinning: Thinning;
  age?: number;
  /** How long trends are kept after their events. */
  trends?: number;
}

/** Removes the events that are too old, and the oldest of a store that is too large. */
export class Retention {
  /** When each stream's age was last applied, and how far its sinks had come if they were holding old events. */
  private readonly aged = new Map<Thinning, { at: number; heldAt?: Cursor }>();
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
    for (const { thinning, age, trends } of this.streams) {
      if (trends && now !== undefined)
        await thinning.stream.planner.rollups.expire(now - (age ?? 0) - trends);
      const removed = age && now !== undefined ? await this.applyAge(thinning, age, now) : 0;
      if (removed > 0)
        said.push(
          `removed ${counted(removed, 'event')} of ${thinning.stream.name} older than ${describeSpan(age!)}`,
        );
    }

    let usage = await this.store.usage(this.size);
    if (usage.used > this.size) {
      const served = this.streams.map(({ thinning }) => thinning);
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

  /** Once an hour, and as soon as a sink has written what it was holding. */
  private async applyAge(thinning: Thinning, age: number, now: number): Promise<number> {
    const [{ at = -Infinity, heldAt } = {}, limit] = [this.aged.get(thinning), await thinning.limit()];
    if (Math.abs(now - at) < HOUR && (heldAt ?? limit) === limit) return 0;
    const removed = await thinning.prune(now - age);
    const { first } = await thinning.stream.extent({ after: limit, until: now - age, restored: false }, now);
    this.aged.set(thinning, { at: now, heldAt: first === null ? undefined : limit });
    return removed;
  }
}
