import type { Timeline } from '../../shared/api/results.ts';
import { ALL_TIME, DAY, floorTo, PANES, type Span } from '../../shared/time.ts';
import type { Range, View } from '../../shared/view.ts';
import type { Remains } from '../sources/archives/restore.ts';
import type { ArchiveSource } from '../sources/archives/source.ts';
import { CLOCK_SKEW } from '../store/query/coverage.ts';
import { countPanes, countsOf } from '../store/query/panes.ts';
import { intactFrom } from '../store/rollups/manifest.ts';
import type { StreamStore } from '../store/store.ts';
import type { Thinning } from './thinning.ts';

const MAX_BARS = 200;

/** Null stands for the events that have no file number. */
const filesOf = (file: number | null) => ({ files: file === null ? [] : [file], unnumbered: file === null });

function remainsOf(thinning: Thinning): Remains {
  const { stream } = thinning;
  const after = stream.origin;
  return {
    removedThrough(isNumbered) {
      const { through, unnoted } = thinning.removed;
      return Math.max(through ?? -Infinity, (isNumbered ? null : unnoted) ?? -Infinity);
    },
    wasReceived(time) {
      const { receivedFrom = Infinity, through } = thinning.removed;
      return time >= receivedFrom && time <= through!;
    },
    async byTime(file, [since, until]) {
      const [{ panes = [], counts = [] } = {}] = await countPanes(
        stream,
        { after, files: filesOf(file), since, until },
        1,
      );
      return new Map(panes.map((time, index) => [time, counts[index]!]));
    },
    async count(files) {
      const counts = await countsOf(
        stream,
        files.map((file) => ({ after, files: filesOf(file) })),
      );
      return counts.reduce((sum, count) => sum + count, 0);
    },
  };
}

/** All of a stream's archives. They are the record: what retention removes from the store is read from them again. */
export class Archives {
  private readonly stream: StreamStore;
  /** The times that someone is looking at. */
  private readonly leases = new Set<{ span: Span }>();

  constructor(
    private readonly thinning: Thinning,
    private readonly sources: ArchiveSource[],
  ) {
    this.stream = thinning.stream;
    for (const source of sources) source.remains = remainsOf(thinning);
    thinning.dependants.push({
      inUse: () => [...this.leases].flatMap(({ span }) => sources.flatMap((source) => source.reachOf(span))),
      didRemove: (spared) => sources.forEach((source) => source.thinned(spared)),
    });
  }

  /** Resolves when all that can be read of `span` can be queried, or on abort. Retention spares it until the abort. */
  async need(span: Span, signal: AbortSignal): Promise<void> {
    if (signal.aborted || this.sources.length === 0) return;
    const lease = { span };
    this.leases.add(lease);
    signal.addEventListener('abort', () => this.leases.delete(lease), { once: true });
    await this.thinning.settled;
    await Promise.all(this.sources.map((source) => source.need(span, signal)));
  }

  /** Resolves when every file of `span` has been read once, or on abort. What retention has removed stays away. */
  async readOnce(span: Span, signal: AbortSignal): Promise<void> {
    await Promise.all(this.sources.map((source) => source.need(span, signal, false)));
  }

  /** What a view has to have read. The automatic range makes do with what is there. */
  spanOf(range: Range, now: number): Span | undefined {
    if (range.kind === 'between') return [range.from, range.to];
    if (range.kind !== 'last') return range.kind === 'all' ? ALL_TIME : undefined;
    const newest = this.spans().reduce((newest, { span }) => Math.max(newest, span[1]), -Infinity);
    // Old data is shown up to its newest event, which is not before the newest file that has not been read.
    const stored = this.stream.events > 0 && newest < now - range.span;
    return [(stored || newest === -Infinity ? now : Math.min(now, newest)) - range.span, Infinity];
  }

  /** The same, with the earlier time that the view compares with. */
  spanOfView({ range, compare }: View, now: number): Span | undefined {
    const span = this.spanOf(range, now);
    if (!span || !compare || range.kind === 'all') return span;
    const length = range.kind === 'last' ? range.span : span[1] - span[0];
    // Charts round their steps outwards.
    return [span[0] - 1.1 * (compare === 'week' ? 7 * DAY : length), span[1]];
  }

  /** Whether no file of that time is still unread. */
  readonly isRead = ([from, to]: Span): boolean =>
    !this.spans().some(({ span, events }) => events === undefined && span[0] < to && span[1] > from);

  /** The earliest time that they hold. */
  get first(): number {
    return this.spans().reduce((first, { span }) => Math.min(first, span[0]), Infinity);
  }

  /** Retention has removed events from before this time, if they do not bring those back. */
  get eventsFrom(): number | undefined {
    const { through } = this.thinning.removed;
    return through === null || this.first <= through ? undefined : through + 1;
  }

  /** It opens no file. */
  async timeline(now: number): Promise<Timeline | null> {
    const [select, spans] = [{ after: this.stream.origin }, this.spans()];
    const { first, last, firstAhead, lastAhead } = await this.stream.extent(select, now + CLOCK_SKEW);
    const own =
      first !== null
        ? [first, last!]
        : firstAhead !== null && spans.length === 0
          ? [firstAhead, lastAhead!]
          : [];
    const [manifest, archived] = [await this.stream.planner.rollups.current(), this.first];
    const kept = manifest.days.filter(({ start, last }) => start < intactFrom(manifest) && last < archived);
    const ends = [
      ...own,
      ...kept.flatMap(({ first, last }) => [first, last]),
      ...spans.flatMap(({ span }) => [span[0], span[1] - 1]),
    ];
    if (ends.length === 0) return null;
    const [start, end] = [ends.reduce((a, b) => Math.min(a, b)), ends.reduce((a, b) => Math.max(a, b))];
    const step = PANES.find((pane) => end - start < pane * MAX_BARS) ?? PANES.at(-1)! * 50;
    const from = floorTo(start, step);
    const indexOf = (time: number) => Math.floor((time - from) / step);
    const [events, unread] = [0, 0].map(() => new Array<number>(indexOf(end) + 1).fill(0)) as [
      number[],
      number[],
    ];

    const [{ panes = [], counts = [] } = {}] = await countPanes(
      this.stream,
      { ...select, since: kept.length > 0 ? kept.at(-1)!.start + DAY : from, until: end + 1 },
      step,
    );
    panes.forEach((pane, index) => (events[indexOf(pane * step)] = counts[index]!));
    const days = kept.map(({ first, last, events }) => ({ span: [first, last + 1] as Span, events }));
    for (const holding of [...spans, ...days]) {
      const [low, high] = [indexOf(holding.span[0]), indexOf(holding.span[1] - 1)];
      for (let bar = low; bar <= high; bar++) {
        if (holding.events === undefined) unread[bar]!++;
        else events[bar]! += Math.ceil(holding.events / (high - low + 1));
      }
    }
    return { from, step, events, unread };
  }

  private spans() {
    return this.sources.flatMap((source) => source.spans());
  }
}
