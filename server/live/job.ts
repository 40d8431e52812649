import { setImmediate as nextTurn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { PanelContext } from '../../shared/panels/kind.ts';
import type { Aggregator, Cell, Cursor, Query, Reach } from '../../shared/query.ts';
import { LARGE_STORE, type Planner } from '../store/planner.ts';
import { BEGINNING } from '../store/rollups/manifest.ts';
import type { StreamStore } from '../store/store.ts';
import { commonPast, contextOf, type Past, type Scene } from './period.ts';
import { Subscription, type Ask } from './subscription.ts';

/** Going over a whole period again is costly if it takes longer than this. */
const COSTLY_MS = 200;

/** Gathers the queries of one turn of the event loop, so that they can share their scans. Equal ones are asked once. */
export function batching(planner: Pick<Planner, 'answer'>): (query: Query) => Promise<Cell[]> {
  let next:
    { places: Map<string, number>; queries: Query[]; answers: Promise<Promise<Cell[]>[]> } | undefined;
  const flush = async (queries: Query[]) => {
    await nextTurn();
    next = undefined;
    return planner.answer(queries);
  };
  return async (query) => {
    const [first, text] = [[] as Query[], JSON.stringify(query)];
    const { places, queries, answers } = (next ??= {
      places: new Map(),
      queries: first,
      answers: flush(first),
    });
    if (!places.has(text)) places.set(text, queries.push(query) - 1);
    return (await answers)[places.get(text)!]!;
  };
}

export const aggregatorOf = (
  { columns }: Pick<Aggregator, 'columns'>,
  answer: (query: Query) => Promise<Cell[]>,
): Aggregator => ({
  columns,
  aggregate: (queries) => Promise.all(queries.map(answer)),
});

/** Ends a round, which has asked for more of the past than there is, or for finer times. */
class ShortOfPast extends Error {}

/** One thing on a page that is computed from queries, again and again. */
export class Job<Data = unknown> {
  /** From the last round that ended. */
  data: Data | undefined;
  /** What that round's answers lacked, or had only roughly. */
  reach: Reach = {};
  /** Stands in for `data` until there is some. It is null once the sample has been tried in vain. */
  estimate: Data | null | undefined;
  running: Promise<void> | undefined;
  past: Past = { knownFrom: BEGINNING };
  /** What the last round was of, and when it began. */
  last = { subject: '', at: -Infinity };
  private readonly subscription: Subscription;
  private wasSlow = false;

  constructor(
    room: number,
    readonly compute: (context: PanelContext) => Promise<Data>,
    readonly options: {
      /** Whether it follows commits only every few seconds. */
      isPaced?: boolean;
      /** What may be shown of data that is from a sample. */
      toEstimate?(data: Data): Data | undefined;
    } = {},
  ) {
    this.subscription = new Subscription(room);
  }

  /** Whether its rounds run in the background, as they may well go over many events. */
  get isSlow(): boolean {
    return this.options.isPaced || this.wasSlow || !this.subscription.isIncremental;
  }

  /** Holds its later rounds to no more of the past than this. Returns whether that changes anything. */
  narrow(other: Past): boolean {
    const both = commonPast(this.past, other);
    if (isDeepStrictEqual(both, this.past)) return false;
    this.past = both;
    return true;
  }

  /** All of a round's queries cover the same times, or a share would divide a part by a longer whole. */
  async round(
    stream: StreamStore,
    scene: Scene,
    through: Cursor,
    ask: Ask,
    signal: AbortSignal,
  ): Promise<void> {
    const [began, isFirst] = [performance.now(), this.data === undefined];
    const { past } = this;
    let [isWhole, isFromRollups] = [false, false];
    this.subscription.asksTopFirst = stream.events > LARGE_STORE;
    const noting: Ask = (query, isOfNewEvents) => ((isWhole ||= !isOfNewEvents), ask(query, isOfNewEvents));
    const note = async (query: Query) => {
      const { since = BEGINNING, fromRollups, ...limits } = (await stream.planner.explain(query)).reach;
      isFromRollups ||= Boolean(fromRollups);
      if (this.narrow({ ...limits, knownFrom: since }) || this.past !== past) throw new ShortOfPast();
    };
    try {
      this.data = await this.subscription.round(through, noting, (answer) => {
        const checked =
          scene.eventsFrom === undefined ? answer : (query: Query) => note(query).then(() => answer(query));
        return this.compute(contextOf(scene, aggregatorOf(stream, checked), past, signal));
      });
    } catch (error) {
      if (!(error instanceof ShortOfPast)) throw error;
      return this.round(stream, scene, through, ask, signal);
    }
    const { from, pane, slides, isFixed } = scene.timing;
    // All time begins with what is left, and so lacks nothing.
    const { knownFrom, ...limits } = past;
    const isCut = knownFrom > from + (slides || isFixed ? 0 : pane);
    this.reach = {
      ...(isCut && { since: knownFrom }),
      ...(isFromRollups && { fromRollups: true, ...limits }),
    };
    if (isWhole && !isFirst) this.wasSlow = performance.now() - began > COSTLY_MS;
  }
}

/** A job's first round, and no more. */
export async function computeOnce<Data>(
  stream: StreamStore,
  scene: Scene,
  signal: AbortSignal,
  compute: Job<Data>['compute'],
): Promise<Data> {
  const job = new Job(0, compute);
  await job.round(stream, scene, stream.head, batching(stream.planner), signal);
  return job.data!;
}
