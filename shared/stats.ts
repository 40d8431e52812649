import type { Measure } from './view.ts';

/** Neighbouring histogram buckets differ by this factor, so a bucket's middle is within 1% of all it holds. */
export const BUCKET_RATIO = 1.02;
/** Added to a bucket's exponent to make it positive; the bucket's sign is then free to be the value's. */
export const BUCKET_BIAS = 40_000;

const middleOf = (bucket: number): number =>
  Math.sign(bucket) * BUCKET_RATIO ** (Math.abs(bucket) - BUCKET_BIAS);

/** What is known of some events, in a form that adds up. */
export class Stats {
  /** Events. */
  count = 0;
  /** Events that have a value in the measured field. The rest describes those values. */
  valued = 0;
  sum = 0;
  min = Infinity;
  max = -Infinity;
  histogram: Map<number, number> | undefined;
  private sortedBuckets: Int32Array | undefined;

  static of(parts: Iterable<Stats | undefined>): Stats {
    const whole = new Stats();
    for (const part of parts) if (part) whole.add(part);
    return whole;
  }

  add(other: Stats): void {
    this.count += other.count;
    this.valued += other.valued;
    this.sum += other.sum;
    this.min = Math.min(this.min, other.min);
    this.max = Math.max(this.max, other.max);
    if (!other.histogram) return;
    const histogram = (this.histogram ??= new Map());
    for (const [bucket, count] of other.histogram)
      histogram.set(bucket, (histogram.get(bucket) ?? 0) + count);
  }

  /** `rate` and `share` give the count: what to divide it by is not known here. */
  measure(measure: Measure): number | null {
    if (measure === 'count' || measure === 'rate' || measure === 'share') return this.count;
    if (measure === 'sum') return this.sum;
    if (this.valued === 0) return null;
    if (measure === 'mean') return this.sum / this.valued;
    if (measure === 'min' || measure === 'max') return this[measure];
    return this.percentile(percentOf(measure)!);
  }

  /** By the nearest rank. */
  private percentile(percent: number): number | null {
    if (!this.histogram) return null;
    if (this.sortedBuckets?.length !== this.histogram.size) {
      this.sortedBuckets = Int32Array.from(this.histogram.keys()).sort();
    }
    let below = Math.ceil((percent * this.valued) / 100);
    const bucket = this.sortedBuckets.find((bucket) => (below -= this.histogram!.get(bucket)!) <= 0)!;
    return Math.min(this.max, Math.max(this.min, middleOf(bucket)));
  }
}

export const percentOf = (measure: Measure): number | undefined =>
  /^p\d+$/.test(measure) ? Number(measure.slice(1)) : undefined;
