import type { Timeline } from '../../shared/history.ts';
import { ALL_TIME, DAY, floorTo, PANES, type Span } from '../../shared/time.ts';
import type { Range, View } from '../../shared/view.ts';
import type { ArchiveSource } from '../sources/archives/source.ts';
import { CLOCK_SKEW } from '../store/query/coverage.ts';
import { countPanes } from '../store/query/panes.ts';
import type { StreamStore } from '../store/store.ts';

const MAX_BARS = 200;

/** All of a stream's archives. */
export class Archives {
  constructor(
    private readonly stream: StreamStore,
    private readonly sources: ArchiveSource[],
  ) {}

  /** Resolves when all that can be read of `span` can be queried, or on abort. */
  async need(span: Span, signal: AbortSignal): Promise<void> {
    await Promise.all(this.sources.map((source) => source.need(span, signal)));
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
    const ends = [...own, ...spans.flatMap(({ span }) => [span[0], span[1] - 1])];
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
      { ...select, since: from, until: end + 1 },
      step,
    );
    panes.forEach((pane, index) => (events[indexOf(pane * step)] = counts[index]!));
    for (const holding of spans) {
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
