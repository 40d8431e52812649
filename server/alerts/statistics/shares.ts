// The share of events that failed, over time.

import type { Filter } from '../../../shared/filter.ts';
import { groupBy } from '../../../shared/groups.ts';
import { floorTo, MINUTE, SECOND } from '../../../shared/time.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';

/** A share of fewer events than this is no peak, and no new level. */
export const MIN_MEASURED = 30;
/** Twice the logarithm of how much likelier two levels are than one. Chance reaches this once in a million tries. */
const MIN_EVIDENCE = 24;
const MIN_LEVEL_LENGTH = 20 * SECOND;
const MAX_TRIM = 5 * SECOND;

export type Tally = { events: number; failed: number };
export type PaneTally = Tally & { pane: number };

export const sumOf = (tallies: Tally[]): Tally => ({
  events: tallies.reduce((sum, { events }) => sum + events, 0),
  failed: tallies.reduce((sum, { failed }) => sum + failed, 0),
});

export const shareOf = ({ events, failed }: Tally): number => failed / (events || 1);

/** Rules know when trouble began and ended only to within a step. This leaves out the sound events in the rest of those two steps. */
export async function trimmed<Events extends Selection & { since: number; until: number }>(
  stream: StreamStore,
  all: Events,
  failing: Filter[],
): Promise<Events> {
  const { first, last } = await stream.extent(narrowed(all, failing), all.until);
  if (first === null) return all;
  return {
    ...all,
    since: Math.min(first, all.since + MAX_TRIM),
    until: Math.max(last! + 1, all.until - MAX_TRIM),
  };
}

/** The panes that have events, oldest first. */
export async function talliesOf(
  stream: StreamStore,
  select: Selection,
  failing: Filter[],
  pane: number,
): Promise<PaneTally[]> {
  const [all = [], failed = []] = await stream.aggregate([
    { select, pane },
    { select: narrowed(select, failing), pane },
  ]);
  const failures = new Map(failed.map(({ pane, stats }) => [pane, stats.count]));
  return all
    .map(({ pane, stats }) => ({ pane, events: stats.count, failed: failures.get(pane) ?? 0 }))
    .sort((a, b) => a.pane - b.pane);
}

/** The share in each minute that has enough events to tell, oldest first. */
export const sharesByMinute = (tallies: PaneTally[]): number[] =>
  [...groupBy(tallies, ({ pane }) => floorTo(pane, MINUTE)).values()]
    .map(sumOf)
    .filter(({ events }) => events >= MIN_MEASURED)
    .map(shareOf);

/** The share in the worst minute, or over all if no minute is worse. */
export const peakOf = (tallies: PaneTally[]): number =>
  sharesByMinute(tallies).reduce((highest, one) => Math.max(highest, one), shareOf(sumOf(tallies)));

const logLikelihood = ({ events, failed }: Tally): number =>
  [failed, events - failed].reduce((sum, count) => sum + (count && count * Math.log(count / events)), 0);

/** Whether a person would call two shares different: by ten points, or by double. */
const areDistinct = (a: number, b: number): boolean =>
  Math.abs(a - b) >= 0.1 || Math.max(a, b) >= 2 * Math.min(a, b);

/** The last moment at which the share moved to another level, and whether that was up. It is found by binary segmentation. */
export function lastChange(tallies: PaneTally[]): { at: number; isRise: boolean } | undefined {
  const whole = sumOf(tallies);
  const before = { events: 0, failed: 0 };
  let best: { index: number; evidence: number; isRise: boolean } | undefined;
  for (const [index, { pane, events, failed }] of tallies.entries()) {
    const after = { events: whole.events - before.events, failed: whole.failed - before.failed };
    if (after.events < MIN_MEASURED || after.failed === 0 || tallies.at(-1)!.pane - pane < MIN_LEVEL_LENGTH)
      break;
    const evidence = 2 * (logLikelihood(before) + logLikelihood(after) - logLikelihood(whole));
    if (evidence > (best?.evidence ?? MIN_EVIDENCE) && areDistinct(shareOf(before), shareOf(after)))
      best = { index, evidence, isRise: shareOf(after) > shareOf(before) };
    before.events += events;
    before.failed += failed;
  }
  return (
    best && (lastChange(tallies.slice(best.index)) ?? { at: tallies[best.index]!.pane, isRise: best.isRise })
  );
}
