import { counted, short } from '../../shared/numbers.ts';
import { HOUR, iso, SECOND } from '../../shared/time.ts';
import { END_OF_TIME, Thinning } from '../history/thinning.ts';
import { countPanes } from '../store/query/panes.ts';
import type { Cursor, Store, StreamStore } from '../store/store.ts';

/** A store that is over its size is brought down to this share of it, so that the next pruning is some way off. */
const SLACK = 0.75;
/** Rejected lines may keep this share of the size before any event goes for their sake. */
const REJECTED_SHARE = 0.1;

interface Weighed {
  stream: StreamStore;
  bytesPerEvent: number;
  /** The last event that may go. */
  through: Cursor;
}

async function weighed(thinning: Thinning): Promise<Weighed> {
  const [{ stream }, through] = [thinning, await thinning.limit()];
  const [{ counts = [] } = {}] = await countPanes(stream, { after: stream.origin }, 1e15);
  const events = counts.reduce((sum, count) => sum + count, 0);
  return { stream, through, bytesPerEvent: events > 0 ? (await stream.weigh()).events / events : 0 };
}

/** The bytes of the events that may go, in each pane of time, oldest first. */
async function bytesByPane(
  streams: Weighed[],
  pane: number,
  range = {},
): Promise<[start: number, bytes: number][]> {
  const bytes = new Map<number, number>();
  for (const { stream, through, bytesPerEvent } of streams) {
    const [{ panes = [], counts = [] } = {}] = await countPanes(
      stream,
      { ...range, after: stream.origin, through },
      pane,
    );
    panes.forEach((at, index) =>
      bytes.set(at * pane, (bytes.get(at * pane) ?? 0) + counts[index]! * bytesPerEvent),
    );
  }
  return [...bytes].sort(([a], [b]) => a - b);
}

/** The start of the second before which about `wanted` bytes lie, and how many do. The newest second is never before it. */
async function cutFor(streams: Weighed[], wanted: number): Promise<{ before: number; bytes: number }> {
  const cut = { before: -Infinity, bytes: 0 };
  for (const pane of [HOUR, SECOND]) {
    const panes = await bytesByPane(
      streams,
      pane,
      pane === SECOND ? { since: cut.before, until: cut.before + HOUR } : {},
    );
    if (panes.length === 0) break;
    for (const [index, [start, bytes]] of panes.entries()) {
      cut.before = start;
      if (cut.bytes + bytes > wanted || index === panes.length - 1) break;
      cut.bytes += bytes;
    }
  }
  return cut;
}

async function removeBefore(streams: Thinning[], before: number): Promise<string[]> {
  const removed = [];
  for (const thinning of streams) {
    const count = await thinning.prune(before, true);
    if (count > 0) removed.push(`${counted(count, 'event')} of ${thinning.stream.name}`);
  }
  return removed;
}

async function trimRejections(streams: StreamStore[], allowed: number): Promise<number> {
  const weights = await Promise.all(streams.map((stream) => stream.weigh()));
  const kept = allowed / weights.reduce((sum, { rejections }) => sum + rejections, 0);
  let removed = 0;
  for (const [index, { heldRejections }] of kept < 1 ? weights.entries() : []) {
    await streams[index]!.prune(-62e12, [], { keptRejections: Math.floor(kept * heldRejections) });
    removed += heldRejections - Math.floor(kept * heldRejections);
  }
  return removed;
}

/**
 * Brings a store under `size`. Streams that are no longer served go first, then rejected lines, and only then the events
 * of `served` streams; each oldest first. Resolves to what it has done, or why it has not.
 */
export async function enforceSize(
  store: Store,
  served: Thinning[],
  size: number,
  signal: AbortSignal,
): Promise<{ said: string[]; removed: boolean }> {
  const limit = short(size, 'bytes');
  const used = async () => (await store.usage(0)).used;
  const names = (await store.names()).filter((name) => !served.some(({ stream }) => stream.name === name));
  const retired = await Promise.all(names.map(async (name) => Thinning.open(await store.stream(name))));
  const done: string[] = [];

  const cut = await cutFor(await Promise.all(retired.map(weighed)), (await used()) - SLACK * size);
  const left = (await used()) - cut.bytes;
  if (cut.before > -Infinity) {
    const removed = await removeBefore(retired, left > size ? END_OF_TIME : cut.before);
    if (removed.length > 0) done.push(`removed ${removed.join(', ')}, which is no longer served`);
    // Until then the rows that have gone may still count as used, and live events would be taken for them.
    if (removed.length > 0) await store.compact(signal);
  }
  if ((await used()) > size) {
    const lines = await trimRejections(
      [...served, ...retired].map(({ stream }) => stream),
      REJECTED_SHARE * size,
    );
    if (lines > 0) done.push(`removed the oldest ${counted(lines, 'rejected line')}`);
  }

  const now = await used();
  const { before, bytes } =
    now > size
      ? await cutFor(await Promise.all(served.map(weighed)), now - SLACK * size)
      : { before: 0, bytes: 0 };
  const reachable = now - bytes <= size;
  const removed = now > size && reachable ? await removeBefore(served, before) : [];
  if (removed.length > 0) done.push(`removed ${removed.join(', ')} from before ${iso(before)}`);
  const said = done.map((what) => `${what}, to keep the store under ${limit}`);
  if (!reachable)
    said.push(
      `the store is over ${limit}, but no event is removed, as that could not bring it under: the rest is the latest, is waiting for a sink, or is not events`,
    );
  else if (served.some(({ spared }) => spared.some(([from]) => from < before)))
    said.push(`the store may stay over ${limit} while a page shows old times from an archive`);
  return { said, removed: done.length > 0 };
}
