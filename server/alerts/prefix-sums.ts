import type { PaneCounts } from '../store/store.ts';

/** Counts by pane, as running sums, so that any stretch of time is one subtraction. */
export class PrefixSums {
  private readonly sums: Float64Array;

  /** All times given to it must be multiples of `pane`. */
  constructor(
    parts: PaneCounts[],
    private readonly from: number,
    to: number,
    private readonly pane: number,
  ) {
    const sums = (this.sums = new Float64Array((to - from) / pane + 1));
    for (const { panes, counts } of parts) {
      for (let i = 0; i < panes.length; i++) {
        const index = panes[i]! - from / pane + 1;
        if (index > 0 && index < sums.length) sums[index]! += counts[i]!;
      }
    }
    for (let i = 1; i < sums.length; i++) sums[i]! += sums[i - 1]!;
  }

  between(from: number, to: number): number {
    return from < to
      ? this.sums[((to - this.from) / this.pane) | 0]! - this.sums[((from - this.from) / this.pane) | 0]!
      : 0;
  }
}
