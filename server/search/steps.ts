// A search as the page runs it: back from now in short steps, each of which the page asks for, and then onward as a tail.

import type { Bars, Hit, SearchPosition, Step, StepCall, Tail } from '../../shared/api/search.ts';
import { ALL_TIME, DAY, floorTo, HOUR, MINUTE, SECOND } from '../../shared/time.ts';
import { UserError } from '../runtime/errors.ts';
import type { Cursor, StreamStore } from '../store/store.ts';
import { parseCursor } from './hits.ts';
import type { Bounds, Search } from './search.ts';

const FIRST_SLICE = 15 * MINUTE;
/** Slices grow until one takes about this long. */
const SLICE_MS = 600;
/** A step begins no further slice after this long. */
const STEP_MS = 200;

/** Each divides the next, so that bars of one size add up to those of a larger. */
const BAR_SIZES = [
  ...[10, 30].map((n) => n * SECOND),
  ...[1, 2, 10, 30].map((n) => n * MINUTE),
  ...[1, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 7, 28, 364].map((n) => n * DAY),
];
const MAX_BARS = 150;

/** The chart of a search of all time begins at its oldest hit, so recent hits are counted more finely than old ones. */
function barSizeFrom(start: number, { since, period }: SearchPosition): number {
  if (since !== undefined) return period.pane;
  return BAR_SIZES.find((size) => period.to - start <= MAX_BARS * size) ?? BAR_SIZES.at(-1)!;
}

const headsOf = ({ stores }: Search) => Object.fromEntries(stores.map(({ name, head }) => [name, head]));

/** A stream that came after the search began has nothing up to its head. */
function headIn(heads: SearchPosition['heads'], store: StreamStore): Cursor {
  if (!Object.hasOwn(heads, store.name)) return store.origin;
  const head = heads[store.name]!;
  if (store.isCursor(head)) return head;
  throw new UserError('This search was begun on another store. Search again.');
}

const barOf = ({ stream, time }: Hit, size: number): Bars[number] => ({
  stream,
  pane: floorTo(Date.parse(time), size),
  size,
  count: 1,
});

/** Searches the next slices of time, for a moment. `stepMs` is that moment's length. */
export async function searchStep(
  search: Search,
  { before, wanted, counting, position: given }: StepCall,
  now: number,
  stepMs = STEP_MS,
): Promise<Step> {
  await search.ready(now);
  const position = {
    ...(given ?? { heads: headsOf(search), slice: FIRST_SLICE, ...(await search.span(now)) }),
  };
  const { heads, period } = position;
  if (before !== undefined)
    position.until = Math.min(position.until ?? Infinity, parseCursor(before).time + 1);
  const [hits, bars, began] = [[] as Hit[], [] as Bars[], performance.now()];
  let done: boolean;
  do {
    const [{ until }, sliceBegan, room] = [position, performance.now(), wanted - hits.length];
    const start = Math.max(period.from, Math.floor(Math.min(until ?? Infinity, period.to) - position.slice));
    done = start === period.from;
    const [since, size] = [done ? position.since : start, barSizeFrom(start, position)];
    const bounds: Bounds = (store) => ({ since, until, through: headIn(heads, store) });
    const found = room > 0 ? await search.list(bounds, room, before) : [];
    hits.push(...found);
    // A list that is not full has all the hits of its slice, which spares a second scan.
    if (counting)
      bars.push(
        found.length < room ? found.map((hit) => barOf(hit, size)) : await search.count(bounds, size),
      );
    const growth = Math.max(0.5, Math.min(4, SLICE_MS / (performance.now() - sliceBegan)));
    [position.until, position.slice] = [start, Math.max(SECOND, position.slice * growth)];
  } while (!done && (counting || hits.length < wanted) && performance.now() - began < stepMs);
  const unread = search.streams.filter(
    ({ archives }) => search.range.kind === 'auto' && !archives.isRead(ALL_TIME),
  );
  return {
    terms: search.terms,
    position,
    done,
    hits,
    bars: bars.flat(),
    unread: unread.map(({ store }) => store.name),
  };
}

/** The hits that have been stored since a position's heads: the newest of them, and the counts of all. */
export async function searchTail(search: Search, position: SearchPosition, wanted: number): Promise<Tail> {
  const heads = headsOf(search);
  const bounds: Bounds = (store) => ({
    since: position.since,
    until: search.range.kind === 'between' ? search.range.to : undefined,
    after: headIn(position.heads, store),
    through: heads[store.name],
  });
  const hits = await search.list(bounds, wanted);
  if (hits.length < wanted)
    return { heads, hits, bars: hits.map((hit) => barOf(hit, barSizeFrom(Date.parse(hit.time), position))) };
  const { to } = position.period;
  const extents = await Promise.all(search.stores.map((store) => store.extent(bounds(store), to)));
  const oldest = Math.min(...extents.map(({ first }) => first ?? to));
  return { heads, hits, bars: await search.count(bounds, barSizeFrom(oldest, position)) };
}
