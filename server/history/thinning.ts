import type { Span } from '../../shared/time.ts';
import type { Cursor, Selection, StreamStore } from '../store/store.ts';

const [RECORDS, KEY] = ['retention', 'removed'];
/** The latest time that an event can have. */
export const END_OF_TIME = 253e12;

/** What retention has taken from a stream. */
export type Removed = {
  /** The time of the latest event that it has removed. */
  through: number | null;
  /** Events up to this time may have been removed without a note. The migration sets it. */
  unnoted: number | null;
  /** The time of the earliest event that it has removed and that came from no file, as those of a hub do. */
  receivedFrom?: number;
};

/** Something whose answers depend on old events. */
export interface Dependant {
  /** How far it has dealt with events. None after this is removed. */
  written?(): Promise<Cursor>;
  /** The times that it is using now. Their events stay. */
  inUse?(): Span[];
  /** Called before events go. Afterwards, `through` will be the time of the latest event ever removed. */
  willRemove?(doomed: Selection, through: number): Promise<void>;
  /** Called after some may have gone. */
  didRemove?(spared: Span[]): void;
}

/** The one way in which retention takes events from a stream, so that all that depends on them knows what is gone. */
export class Thinning {
  readonly dependants: Dependant[] = [];
  /** Settles when the removal that is under way has ended. */
  settled: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly stream: StreamStore,
    public removed: Removed,
  ) {}

  static async open(stream: StreamStore): Promise<Thinning> {
    const thinning = new Thinning(stream, { through: null, unnoted: null });
    await thinning.reload();
    return thinning;
  }

  /** Another server may have applied the retention since. */
  async reload(): Promise<void> {
    this.removed = ((await this.stream.records(RECORDS)).get(KEY) as Removed | undefined) ?? this.removed;
    if (this.removed.through !== null) this.stream.planner.rollups.thinnedThrough(this.removed.through);
  }

  /** The last event that may go. */
  async limit(): Promise<Cursor> {
    const { stream } = this;
    return (await this.cursors()).reduce((a, b) => (stream.countAfter(b) > stream.countAfter(a) ? b : a));
  }

  get spared(): Span[] {
    return this.dependants.flatMap((dependant) => dependant.inUse?.() ?? []);
  }

  /** Removes the events from before a time that nothing still needs. Resolves to how many went. */
  prune(before: number, isForRoom = false): Promise<number> {
    const pruning = this.settled.then(() => this.remove(before, isForRoom));
    this.settled = pruning.catch(() => {});
    return pruning;
  }

  private async remove(before: number, isForRoom: boolean): Promise<number> {
    const { stream, dependants, spared } = this;
    const [cursors, through] = [await this.cursors(), await this.limit()];
    const doomed = { after: stream.origin, through, until: before };
    const { last } = await stream.extent(doomed, END_OF_TIME);
    if (last !== null) {
      await this.reload();
      const latest = Math.max(last, this.removed.through ?? last);
      for (const dependant of dependants) await dependant.willRemove?.(doomed, latest);
      await stream.planner.rollups.willThin(latest);
      const { first } = await stream.extent(
        { ...doomed, files: { files: [], unnumbered: true } },
        END_OF_TIME,
      );
      const isEarliest = first !== null && first < (this.removed.receivedFrom ?? Infinity);
      await this.save({ ...this.removed, through: latest, ...(isEarliest && { receivedFrom: first }) });
    }
    try {
      return await stream.prune(before, [through, ...cursors], { spared, isForRoom });
    } finally {
      if (last !== null) for (const dependant of dependants) dependant.didRemove?.(spared);
    }
  }

  private async cursors(): Promise<Cursor[]> {
    const written = await Promise.all(this.dependants.flatMap((dependant) => dependant.written?.() ?? []));
    return [this.stream.head, ...written];
  }

  private async save(removed: Removed): Promise<void> {
    await this.stream.putRecords(RECORDS, new Map([[KEY, removed]]));
    this.removed = removed;
  }
}
