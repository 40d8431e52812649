/** Neighbouring histogram buckets differ by this factor, so a bucket's middle is within 1% of all it holds. */
export const BUCKET_RATIO = 1.02;
/** Added to a bucket's exponent to make it positive; the bucket's sign is then free to be the value's. */
export const BUCKET_BIAS = 40_000;

const middleOf = (bucket: number): number =>
  Math.sign(bucket) * BUCKET_RATIO ** (Math.abs(bucket) - BUCKET_BIAS);

/** Hashes are whole numbers below this, and only this many of the smallest are kept. */
export const HASH_RANGE = 2 ** 52;
export const KEPT_HASHES = 2048;

/** A summary of a field's values that can be merged with another. */
export type Sketch = 'histogram' | 'hashes' | 'latest';

/** A value of the field that a panel is split by, as text. */
export type Key = string | null;

/** The key under which all values are held that a chart has no line for. No value can be this, as none begins with a NUL. */
export const REST = '\0rest';

function mergeHashes(a: number[], b: number[]): number[] {
  const merged: number[] = [];
  for (let i = 0, j = 0; merged.length < KEPT_HASHES && (i < a.length || j < b.length);) {
    const next = Math.min(a[i] ?? Infinity, b[j] ?? Infinity);
    merged.push(next);
    if (a[i] === next) i++;
    if (b[j] === next) j++;
  }
  return merged;
}

/** What is known of some events, in a form that adds up. */
export class Stats {
  /** Events. */
  count = 0;
  /** Events that have a value in the measured field. The rest describes those values. */
  valued = 0;
  sum = 0;
  min = Infinity;
  max = -Infinity;
  /** The sum of the values' squares, where it was asked for. */
  squares = 0;
  /** How many events each counted one stands for, if these were scaled up from a sample. */
  scale: number | undefined;
  histogram: Map<number, number> | undefined;
  /** The smallest hashes of the field's values, ascending. */
  hashes: number[] | undefined;
  /** The latest value, with its time. Of two at one time, it is the greater. */
  latest: [time: number, value: number] | undefined;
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
    this.squares += other.squares;
    this.scale ??= other.scale;
    this.min = Math.min(this.min, other.min);
    this.max = Math.max(this.max, other.max);
    if (
      other.latest &&
      (!this.latest || (other.latest[0] - this.latest[0] || other.latest[1] - this.latest[1]) > 0)
    )
      this.latest = other.latest;
    if (other.hashes) this.hashes = mergeHashes(this.hashes ?? [], other.hashes);
    if (!other.histogram) return;
    const histogram = (this.histogram ??= new Map());
    for (const [bucket, count] of other.histogram)
      histogram.set(bucket, (histogram.get(bucket) ?? 0) + count);
  }

  /** Makes these, which are of one event in `scale`, an estimate for all. */
  scaleUp(scale: number): void {
    this.scale = scale;
    for (const amount of ['count', 'valued', 'sum', 'squares'] as const) this[amount] *= scale;
    for (const [bucket, count] of this.histogram ?? []) this.histogram!.set(bucket, count * scale);
  }

  /** How many values are above a limit, to within a bucket. */
  countAbove(limit: number): number {
    return [...(this.histogram ?? [])].reduce(
      (sum, [bucket, count]) => sum + (middleOf(bucket) > limit ? count : 0),
      0,
    );
  }

  /** By the nearest rank. */
  percentile(percent: number): number | null {
    if (!this.histogram || this.valued === 0) return null;
    if (this.sortedBuckets?.length !== this.histogram.size) {
      this.sortedBuckets = Int32Array.from(this.histogram.keys()).sort();
    }
    let below = Math.ceil((percent * this.valued) / 100);
    const bucket = this.sortedBuckets.find((bucket) => (below -= this.histogram!.get(bucket)!) <= 0)!;
    return Math.min(this.max, Math.max(this.min, middleOf(bucket)));
  }
}
