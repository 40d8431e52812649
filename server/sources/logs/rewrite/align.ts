import type { PreviousContent } from './previous.ts';

/** A run may go on after this many records that were removed or changed. */
const MAX_GAP = 8;
/** Once a file is known to be a rewrite, this many unique records in order are a part of it wherever they are. */
const MIN_RUN = 4;

/** Records of a new file, in order. */
export interface Window {
  hashes: ArrayLike<number>;
  /** Whether a record's own time lies well before the end of the previous content. A live writer does not repeat such a one. */
  isDated(index: number): boolean;
}

/** Where in the previous content the last repeat ended, and how many new records have come since. */
export interface RepeatPosition {
  position: number;
  gap: number;
}

export const BEGINNING: RepeatPosition = { position: 0, gap: 0 };

/** Consecutive records that the previous content has too, in the same order or its exact reverse unless they are dated. */
export interface Run {
  start: number;
  end: number;
  /** How many were there only once. Heartbeats and a poller's lines are not, and prove nothing. */
  unique: number;
  dated: number;
  /** How many are dated, and either unique or in exactly their old order. */
  datedEvidence: number;
  /** Whether it is a repeat, if the file is a rewrite. */
  trusted: boolean;
}

export interface Alignment {
  /** For each record, its position in the previous content, or -1. */
  positions: Int32Array;
  runs: Run[];
  /** After the window, if its trusted runs are repeats. */
  place: RepeatPosition;
}

/** As rsync does: a record that can be recognised by itself anchors a run, which then grows both ways. */
function positionsOf(
  previous: PreviousContent,
  { hashes, isDated }: Window,
  place: RepeatPosition,
): Int32Array {
  const positions = new Int32Array(hashes.length).fill(-1);
  const taken = new Set<number>();
  const lastTaken = new Map<number, number>();
  const fits = (position: number, index: number) =>
    previous.isUnused(position, hashes[index]!) && !taken.has(position);
  const take = (position: number, index: number) => taken.add((positions[index] = position));

  function anchorOf(index: number): number {
    const hash = hashes[index]!;
    let position = lastTaken.get(hash) ?? previous.firstUnused(hash);
    if (position < 0) return -1;
    if (previous.isUnique(position)) return fits(position, index) ? position : -1;
    if (!isDated(index)) return -1;
    while (position >= 0 && !fits(position, index)) position = previous.nextSame(position);
    lastTaken.set(hash, position);
    return position;
  }

  for (let index = 0, next = place.gap === 0 ? place.position : -1; index < hashes.length; index++) {
    const position = next >= 0 && fits(next, index) ? next : anchorOf(index);
    next = position < 0 ? -1 : position + 1;
    if (position < 0) continue;
    take(position, index);
    for (let back = 1; positions[index - back] === -1 && fits(position - back, index - back); back++)
      take(position - back, index - back);
  }
  return positions;
}

/** Finds the runs of a window that the previous content has too. It changes nothing. */
export function align(previous: PreviousContent, window: Window, from: RepeatPosition): Alignment {
  const { hashes, isDated } = window;
  const positions = positionsOf(previous, window, from);
  const runs: Run[] = [];
  for (let index = 0; index < positions.length; index++) {
    const position = positions[index]!;
    if (position < 0) continue;
    const [dated, unique] = [isDated(index), previous.isUnique(position)];
    let run = runs.at(-1);
    if (run?.end !== index || !(dated || position >= positions[index - 1]! - 1))
      runs.push((run = { start: index, end: index, unique: 0, dated: 0, datedEvidence: 0, trusted: false }));
    const follows = index > run.start && position === positions[index - 1]! + 1;
    run.end++;
    run.unique += Number(unique);
    run.dated += Number(dated);
    run.datedEvidence += Number(dated && (unique || (follows && hashes[index] !== hashes[index - 1])));
  }

  let [position, end] = [from.position, -from.gap];
  for (const run of runs) {
    const [skipped, added] = [positions[run.start]! - position, run.start - end];
    const goesOn = skipped >= 0 && Math.max(skipped, added) <= (run.unique > 0 ? MAX_GAP : 0);
    run.trusted = goesOn || run.dated > 0 || run.unique >= MIN_RUN;
    if (run.trusted) [position, end] = [positions[run.end - 1]! + 1, run.end];
  }
  return { positions, runs, place: { position, gap: positions.length - end } };
}

/**
 * Whether runs are more than chance gives. `size` is how many records the previous content had, and `timed` whether they
 * have times of their own. Without times, a program's start-up lines can be the same in each of its logs.
 */
export function provesRewrite(runs: Run[], size: number, timed: boolean): boolean {
  const sum = (part: 'unique' | 'datedEvidence') => runs.reduce((total, run) => total + run[part], 0);
  const longRun = timed ? 32 : Math.max(64, Math.min(1000, size / 10));
  const nearlyAll = Math.max(timed ? 2 : 10, 0.8 * size);
  return (
    runs.some(({ unique, datedEvidence }) => unique >= Math.min(longRun, nearlyAll) || datedEvidence >= 8) ||
    (timed && (sum('unique') >= nearlyAll || sum('datedEvidence') >= Math.max(2, Math.min(32, size / 2))))
  );
}
