import type { Cursor } from '../../shared/query.ts';
import { SECOND } from '../../shared/time.ts';

/** Live traffic stays below this many events a second, but for a burst. */
const LIVE = { perSecond: 30_000, burst: 20_000 };

/** Whether the events after a cursor, which was the head `ms` ago, are a backlog. Other work then gives way to reading it. */
export const isBacklog = (
  stream: { countAfter(cursor: Cursor): number },
  head: Cursor,
  ms: number,
): boolean => stream.countAfter(head) > LIVE.burst + (LIVE.perSecond * ms) / SECOND;
