import type { Span } from '../../../shared/time.ts';
import type { PaneCounts } from '../../store/query/panes.ts';

/** An amount at a time. */
export type Point = [time: number, amount: number];

export const pointsOf = (parts: PaneCounts[], pane: number): Point[] =>
  parts.flatMap(({ panes, counts }) => panes.map((number, at): Point => [number * pane, counts[at]!]));

/** Amounts over time, as running sums, so that any stretch of time is two searches and a subtraction. */
export class Timeline {
  /** Ascending, each once. */
  readonly times: number[] = [];
  private readonly sums = [0];

  /** Sorts `points` in place. */
  constructor(points: Point[]) {
    let sum = 0;
    for (const [time, amount] of points.sort((a, b) => a[0] - b[0])) {
      if (time !== this.times.at(-1)) this.times.push(time);
      this.sums[this.times.length] = sum += amount;
    }
  }

  between(from: number, to: number): number {
    return from < to ? this.sums[this.countBefore(to)]! - this.sums[this.countBefore(from)]! : 0;
  }

  lastBefore(time: number): number | undefined {
    return this.times[this.countBefore(time) - 1];
  }

  /** How many of `times` are before `time`. */
  countBefore(time: number): number {
    let [low, high] = [0, this.times.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.times[middle]! < time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export type Sums = Pick<Timeline, 'between'>;

/** Like a timeline, for counts in nearly every pane: any stretch of time is one subtraction. Times must be multiples of `pane`. */
export function prefixSums(parts: PaneCounts[], [from, to]: Span, pane: number): Sums {
  const sums = new Float64Array((to - from) / pane + 1);
  for (const { panes, counts } of parts) {
    for (let i = 0; i < panes.length; i++) {
      const index = panes[i]! - from / pane + 1;
      if (index > 0 && index < sums.length) sums[index]! += counts[i]!;
    }
  }
  for (let i = 1; i < sums.length; i++) sums[i]! += sums[i - 1]!;
  const before = (time: number) => sums[Math.max(0, (time - from) / pane) | 0]!;
  return { between: (start, end) => (start < end ? before(end) - before(start) : 0) };
}
