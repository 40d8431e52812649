// A search as the page runs it: back from now in short steps, each of which the page asks for, and then onward as a tail.

import type { Bars, Hit, SearchPosition, Step, StepCall, Tail } from '../../shared/api/search.ts';
import { ALL_TIME, floorTo, MINUTE } from '../../shared/time.ts';
import { UserError } from '../runtime/errors.ts';
import type { Cursor, StreamStore } from '../store/store.ts';
import { parseCursor } from './hits.ts';
import type { Bounds, Search } from './search.ts';

/** A store with up to this many events is searched at once. */
export const ONE_STEP_EVENTS = 300_000;
const FIRST_SLICE = 15 * MINUTE;
/** Slices grow until one takes about this long. */
const SLICE_MS = 600;
/** A step goes on through slices that find nothing for this long. */
const STEP_MS = 250;

const headsOf = ({ stores }: Search) => Object.fromEntries(stores.map(({ name, head }) => [name, head]));

/** A stream that came after the search began has nothing up to its head. */
function headIn(heads: SearchPosition['heads'], store: StreamStore): Cursor {
  if (!Object.hasOwn(heads, store.name)) return store.origin;
  const head = heads[store.name]!;
  if (store.isCursor(head)) return head;
  throw new UserError('This search was begun on another store. Search again.');
}

const barsOf = (hits: Hit[], pane: number): Bars =>
  hits.map(({ stream, time }) => ({ stream, pane: floorTo(Date.parse(time), pane), count: 1 }));

async function firstPosition(search: Search, now: number, oneStepEvents: number): Promise<SearchPosition> {
  const heads = headsOf(search);
  const span = await search.span(now);
  const events = search.stores.reduce((sum, { events }) => sum + events, 0);
  return { ...span, heads, slice: events > oneStepEvents ? FIRST_SLICE : span.period.to - span.period.from };
}

/** Searches the next slices of time. It ends as soon as it has hits to show, or after a moment. */
export async function searchStep(
  search: Search,
  { before, wanted, counting, ...call }: StepCall,
  now: number,
  oneStepEvents = ONE_STEP_EVENTS,
): Promise<Step> {
  await search.ready(now);
  const position = { ...(call.position ?? (await firstPosition(search, now, oneStepEvents))) };
  const { heads, period } = position;
  if (before !== undefined)
    position.until = Math.min(position.until ?? Infinity, parseCursor(before).time + 1);
  const [hits, bars, began] = [[] as Hit[], [] as Bars, performance.now()];
  let done = false;
  while (!done && hits.length === 0 && performance.now() - began < STEP_MS) {
    const [{ until }, sliceBegan] = [position, performance.now()];
    const start = Math.floor(Math.min(until ?? Infinity, period.to) - position.slice);
    done = start <= period.from;
    const since = done ? position.since : start;
    const bounds: Bounds = (store) => ({ since, until, through: headIn(heads, store) });
    if (wanted > 0) hits.push(...(await search.list(bounds, wanted, before)));
    if (counting)
      for (const bar of hits.length < wanted
        ? barsOf(hits, period.pane)
        : await search.count(bounds, period.pane))
        bars.push(bar);
    position.until = start;
    position.slice *= Math.max(0.5, Math.min(4, SLICE_MS / (performance.now() - sliceBegan)));
    position.slice = Math.max(1000, position.slice);
  }
  const unread = search.streams.filter(
    ({ archives }) => search.range.kind === 'auto' && !archives.isRead(ALL_TIME),
  );
  return { terms: search.terms, position, done, hits, bars, unread: unread.map(({ store }) => store.name) };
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
  const [{ pane }, hits] = [position.period, await search.list(bounds, wanted)];
  return { heads, hits, bars: hits.length < wanted ? barsOf(hits, pane) : await search.count(bounds, pane) };
}
