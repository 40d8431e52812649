import type { Timeline } from '../../shared/api/results.ts';
import { DAY, floorTo } from '../../shared/time.ts';
import type { Range } from '../../shared/view.ts';

/** As much of the past as can be shown without fetching anything. Over weeks, today is left out: it is still filling. */
export function openingRange({ from: start, step, unread }: Timeline, now: number): Range | undefined {
  if (unread.at(-1)) return undefined;
  const from = start + (unread.findLastIndex((files) => files > 0) + 1) * step;
  const end = start + unread.length * step;
  const to = floorTo(now, DAY) - from > 14 * DAY ? Math.min(end, floorTo(now, DAY)) : end;
  return from === start && to === end ? { kind: 'all' } : { kind: 'between', from, to };
}
