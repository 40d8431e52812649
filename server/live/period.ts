import type { Moment } from '../../shared/panels/kind.ts';
import { ceilTo, DAY, floorTo, HOUR, MINUTE, PANES, SECOND, type Timing } from '../../shared/time.ts';
import type { Range } from '../../shared/view.ts';
import type { Extent } from '../store/store.ts';

const MAX_PANES = 120;
/** A stream is current while its newest event is younger than this. */
const CURRENT_FOR = HOUR;

const paneFor = (span: number): number =>
  PANES.find((pane) => span <= pane * MAX_PANES) ?? ceilTo(span / MAX_PANES, 365 * DAY);

/** What a range means for a stream at the time `now`. */
export function resolvePeriod(range: Range, extent: Extent, now: number): Timing {
  if (range.kind === 'between') {
    const { from, to } = range;
    const pane = paneFor(to - from);
    return {
      from,
      to,
      pane,
      current: false,
      slides: false,
      comparable: from % pane === 0 && to % pane === 0,
    };
  }
  // Events from the future are shown only when there are no others, as when a server's time zone is wrong.
  const first = extent.first ?? extent.firstAhead ?? now;
  const last = extent.last ?? extent.lastAhead ?? now;
  const current = now - last < CURRENT_FOR && (extent.last !== null || extent.lastAhead === null);
  const end = current ? Math.max(now, last) : last;

  const opening = [5 * MINUTE, 15 * MINUTE].find((span) => end - first < span - paneFor(span)) ?? HOUR;
  const opensOnAll = !current || last < end - HOUR + paneFor(HOUR);
  const span =
    range.kind === 'last' ? range.span : range.kind === 'auto' && !opensOnAll ? opening : undefined;
  const pane = paneFor(span ?? end - first);
  const to = floorTo(end, pane) + pane;
  const from = span ? to - ceilTo(span, pane) : Math.min(floorTo(first, pane), to - MINUTE);
  return { from, to, pane, current, slides: Boolean(span), comparable: Boolean(span) };
}

/** How much of a period has passed, and what it can be compared with. */
export function momentOf(timing: Timing, { first, last }: Extent, now: number): Moment {
  const { from, to, pane, current, comparable } = timing;
  const end = Math.min(to, current ? now : (last ?? to) + SECOND);
  const elapsed = Math.max(SECOND, end - Math.max(from, first ?? from));
  const earlier = from - (to - from);
  const reachesBack = comparable && first !== null && first < earlier + pane;
  return {
    timing,
    elapsed,
    before: reachesBack ? [earlier, Math.min(from, earlier + ceilTo(elapsed, SECOND))] : undefined,
  };
}
