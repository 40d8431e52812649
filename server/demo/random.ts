/** A small seeded generator (mulberry32), so that made-up data can be made again. */
export class Random {
  constructor(private state: number) {}

  /** From 0 up to 1. */
  next(): number {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]!;
  }

  /** Like `below`, with the small numbers far more likely, as popularity goes. */
  skewed(limit: number): number {
    return Math.floor(this.next() ** 3 * limit);
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.next())) * Math.cos(2 * Math.PI * this.next());
  }

  /** How many things happen in a moment in which `mean` are expected. */
  poisson(mean: number): number {
    let count = 0;
    for (let waited = 0; (waited -= Math.log(1 - this.next())) < mean;) count++;
    return count;
  }
}
