import pLimit from 'p-limit';
import type { Cursor, Extent, StreamStore } from '../store.ts';

/** Clocks differ a little. An event further ahead than this is in the future, and moves nothing. */
export const CLOCK_SKEW = 5000;

/** The least or the greatest of the times that are known. */
function extreme(pick: typeof Math.min, values: (number | null)[]): number | null {
  const known = values.filter((value) => value !== null);
  return known.length > 0 ? pick(...known) : null;
}

/** The extent that covers all of these. */
export function unionOf(extents: Extent[]): Extent {
  const all = (end: Exclude<keyof Extent, 'dated'>) => extents.map((extent) => extent[end]);
  return {
    dated: extents.every(({ dated }) => dated),
    first: extreme(Math.min, all('first')),
    last: extreme(Math.max, all('last')),
    firstAhead: extreme(Math.min, all('firstAhead')),
    lastAhead: extreme(Math.max, all('lastAhead')),
  };
}

/** The time that a stream's events cover, kept up to date from new events alone. */
export class Coverage {
  private extent: Extent = { dated: true, first: null, last: null, firstAhead: null, lastAhead: null };
  private cursor: Cursor | undefined;
  private columns: unknown;
  private readonly queue = pLimit(1);

  constructor(private readonly stream: StreamStore) {}

  /** As of the last update. */
  get dated(): boolean {
    return this.extent.dated && this.extent.first !== null;
  }

  /** Views share one, so updates take turns, and all but the first find little left to do. */
  update(now: number): Promise<Extent> {
    return this.queue(() => this.catchUp(this.stream.head, now));
  }

  private async catchUp(through: Cursor, now: number): Promise<Extent> {
    const horizon = now + CLOCK_SKEW;
    const { last, firstAhead } = this.extent;
    // Files in place come and go with no commit.
    if (this.columns !== this.stream.columns) [this.cursor, this.columns] = [undefined, this.stream.columns];
    if (this.cursor === undefined || (last !== null && last > horizon + CLOCK_SKEW)) {
      this.extent = await this.stream.extent({ through }, horizon);
    } else {
      if (firstAhead !== null && firstAhead <= horizon) {
        const reached = await this.stream.extent({ since: firstAhead, through: this.cursor }, horizon);
        this.extent = { ...this.extent, firstAhead: null, lastAhead: null };
        this.merge(reached);
      }
      if (through !== this.cursor)
        this.merge(await this.stream.extent({ after: this.cursor, through }, horizon));
    }
    this.cursor = through;
    return this.extent;
  }

  private merge(more: Extent): void {
    this.extent = unionOf([this.extent, more]);
  }
}

const coverages = new WeakMap<StreamStore, Coverage>();

/** The one that all views of a stream share. */
export const coverageOf = (stream: StreamStore): Coverage =>
  coverages.get(stream) ?? coverages.set(stream, new Coverage(stream)).get(stream)!;
