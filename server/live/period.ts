import { STATUS_CLASS } from '../../shared/columns.ts';
import { statusColumn } from '../../shared/meaning.ts';
import type { PanelContext } from '../../shared/panels/kind.ts';
import { roundedSpan, type Aggregator, type Reach } from '../../shared/query.ts';
import {
  ceilTo,
  DAY,
  floorTo,
  HOUR,
  MINUTE,
  PANES,
  SECOND,
  type Span,
  type Timing,
} from '../../shared/time.ts';
import type { Range, View } from '../../shared/view.ts';
import { coverageOf } from '../store/query/coverage.ts';
import { BEGINNING, trendsSpan } from '../store/rollups/manifest.ts';
import type { Extent, StreamStore } from '../store/store.ts';

const MAX_PANES = 120;
/** A stream is current while its newest event is younger than this. */
const CURRENT_FOR = HOUR;
/** From this length on, a period has enough days to draw a line of. */
const MANY_DAYS = 10 * DAY;

/** What a view has to know of a stream's archives. */
export interface Archived {
  /** Whether no file of that time is still unread. */
  isRead(span: Span): boolean;
  /** The earliest time that they hold. What retention has removed since then is read from them again. */
  first: number;
}

/** Where a view stands in time. */
export interface Scene {
  view: View;
  timing: Timing;
  /** Of the stream's events, and of the trends that have outlived theirs. */
  extent: Extent;
  now: number;
  /** Retention has removed events from before this time, and no archive brings them back. */
  eventsFrom?: number;
  archives?: Archived;
}

const paneFor = (span: number, least: number): number =>
  PANES.find((pane) => pane >= least && span <= pane * MAX_PANES) ?? ceilTo(span / MAX_PANES, 365 * DAY);

/** What a range means for a stream at the time `now`. Its panes are no shorter than `least`. */
export function resolvePeriod(range: Range, extent: Extent, now: number, least = 0): Timing {
  const sparkPaneOf = (span: number, pane: number) =>
    least > 0 || span >= MANY_DAYS ? ceilTo(pane, DAY) : pane;
  if (range.kind === 'between') {
    const { from, to } = range;
    const pane = paneFor(to - from, least);
    return {
      from,
      to,
      pane,
      sparkPane: sparkPaneOf(to - from, pane),
      current: false,
      slides: false,
      isFixed: true,
    };
  }
  // Events from the future are shown only when there are no others, as when a server's time zone is wrong.
  const first = extent.first ?? extent.firstAhead ?? now;
  const last = extent.last ?? extent.lastAhead ?? now;
  const current = now - last < CURRENT_FOR && (extent.last !== null || extent.lastAhead === null);
  const end = current ? Math.max(now, last) : last;

  const opening = [5 * MINUTE, 15 * MINUTE].find((span) => end - first < span - paneFor(span, 0)) ?? HOUR;
  const opensOnAll = !current || last < end - HOUR + paneFor(HOUR, 0);
  const span =
    range.kind === 'last' ? range.span : range.kind === 'auto' && !opensOnAll ? opening : undefined;
  const pane = paneFor(span ?? end - first, least);
  const to = floorTo(end, pane) + pane;
  const from = span ? to - ceilTo(span, pane) : Math.min(floorTo(first, pane), to - MINUTE);
  return {
    from,
    to,
    pane,
    sparkPane: sparkPaneOf(to - from, pane),
    current,
    slides: Boolean(span),
    isFixed: false,
  };
}

export async function sceneOf(
  stream: StreamStore,
  view: View,
  now: number,
  archives?: Archived,
): Promise<Scene> {
  const [own, manifest] = await Promise.all([
    coverageOf(stream).update(now),
    stream.planner.rollups.current(),
  ]);
  const kept = trendsSpan(manifest);
  const extent = kept
    ? {
        ...own,
        first: Math.min(kept[0], own.first ?? Infinity),
        last: Math.max(kept[1], own.last ?? -Infinity),
      }
    : own;
  extent.dated &&= !kept?.some((time) => time % DAY !== 0);
  const scene = { view, timing: resolvePeriod(view.range, extent, now), extent, now, archives };
  const [{ from }, { eventsFrom }] = [scene.timing, manifest];
  const isArchived =
    archives && archives.first <= Math.max(from, extent.first ?? from) && archives.first < eventsFrom;
  if (eventsFrom === BEGINNING || isArchived) return scene;
  if (!kept || from >= eventsFrom) return { ...scene, eventsFrom };
  // Trends have the whole stream by the hour, and each field's values by the day.
  const isWhole = view.filters.every(({ field }) =>
    [STATUS_CLASS, statusColumn(stream.columns)].includes(field),
  );
  const least = isWhole || scene.timing.to - from < MANY_DAYS ? HOUR : DAY;
  return { ...scene, eventsFrom, timing: resolvePeriod(view.range, extent, now, least) };
}

/** How much of the past a panel's queries can all have, and how finely. */
export type Past = { knownFrom: number } & Pick<Reach, 'roundedTo' | 'leadersOnly' | 'redefinedFrom'>;

/** What both have. */
export function commonPast(a: Past, b: Past): Past {
  const both: Past = { knownFrom: Math.max(a.knownFrom, b.knownFrom) };
  for (const limit of ['roundedTo', 'redefinedFrom'] as const) {
    const given = [a[limit], b[limit]].filter((value) => value !== undefined);
    if (given.length > 0) both[limit] = Math.max(...given);
  }
  if (a.leadersOnly || b.leadersOnly) both.leadersOnly = true;
  return both;
}

/** Whether the same `ignore` and fields apply to all of a span. If not, its parts cannot be compared. */
export const isCountedAlike = ({ redefinedFrom = BEGINNING }: Reach, [from, to]: Span): boolean =>
  redefinedFrom <= from || redefinedFrom >= to;

/** What a panel is computed from. */
export function contextOf(
  scene: Scene,
  stream: Aggregator,
  past: Past = { knownFrom: BEGINNING },
  signal?: AbortSignal,
): PanelContext {
  const [{ view, timing, extent, now, eventsFrom, archives }, { knownFrom }] = [scene, past];
  const { pane, current, slides, isFixed } = timing;
  const [from, to] = roundedSpan([timing.from, timing.to], past, eventsFrom);
  const [first, { last }] = [extent.first === null ? null : Math.max(extent.first, knownFrom), extent];
  const end = Math.min(to, current ? now : (last ?? to) + SECOND);
  const elapsed = Math.max(SECOND, end - Math.max(from, first ?? from));
  const earlier = from - (to - from);
  const wanted: Span = [earlier, Math.min(from, earlier + ceilTo(elapsed, SECOND))];
  const before = roundedSpan(wanted, past, eventsFrom);
  const beforeLength = (before[1] - before[0]) / (wanted[1] - wanted[0]);
  const isRead = (span: Span) => archives?.isRead(span) ?? true;
  const reachesBack =
    (slides || isFixed) && first !== null && first < earlier + pane && knownFrom <= before[0];
  const filters = view.filters.length > 0 ? [view.filters] : [];
  const all = { filters, trendsFrom: eventsFrom === undefined ? undefined : knownFrom, signal };
  return {
    stream,
    select: { ...all, since: from, until: to },
    ever: from <= (extent.first ?? -Infinity) ? { ...all, since: from } : all,
    ...{ timing, now, first, last, knownFrom, elapsed, isRead, compare: view.compare },
    ...{ beforeLength, leadersOnly: past.leadersOnly },
    before: reachesBack && isRead(before) && isCountedAlike(past, [before[0], to]) ? before : undefined,
  };
}
