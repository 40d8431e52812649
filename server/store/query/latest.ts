import type { EventRecord } from '../../../shared/columns.ts';
import { HOUR } from '../../../shared/time.ts';
import { LARGE_STORE } from '../planner.ts';
import type { Selection, StreamStore } from '../store.ts';
import { coverageOf } from './coverage.ts';

/** Like `latest`, but a large store is searched backwards a slice at a time. `onSlice` hears of the share that is done. */
export async function latestEvents(
  stream: StreamStore,
  select: Selection,
  limit: number,
  onSlice?: (found: EventRecord[], searched: number) => void,
): Promise<EventRecord[]> {
  if (stream.events <= LARGE_STORE) return stream.latest(select, limit);
  const { first, last } = await coverageOf(stream).update(Date.now());
  if (first === null || last === null) return stream.latest(select, limit);
  const [start, end] = [Math.max(first, select.since ?? first), Math.min(last + 1, select.until ?? Infinity)];
  const longest = Math.max(HOUR, ((last - first) * LARGE_STORE) / stream.events);
  const found: EventRecord[] = [];
  for (let [until, length] = [select.until, HOUR / 4]; ; length = Math.min(longest, 4 * length)) {
    const since = Math.max(start, Math.floor(Math.min(end, until ?? end) - length));
    found.push(...(await stream.latest({ ...select, since, until }, limit - found.length)));
    if (found.length >= limit || since <= start) return found;
    onSlice?.(found, (end - since) / (end - start));
    until = since;
  }
}
