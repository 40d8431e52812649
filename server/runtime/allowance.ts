/** A token bucket: a burst of work may run at once, and work that goes on is held to a steady rate. */
export class Allowance {
  private left: number;
  private at = performance.now();

  /** It gains `perSecond`, and holds `burst` at most. */
  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
  ) {
    this.left = burst;
  }

  /** How long until some is left, in milliseconds. */
  get wait(): number {
    const now = performance.now();
    this.left = Math.min(this.burst, this.left + ((now - this.at) / 1000) * this.perSecond);
    this.at = now;
    return Math.max(0, (-this.left / this.perSecond) * 1000);
  }

  /** It never falls into debt for more than a second. */
  spend(amount: number): void {
    void this.wait;
    this.left = Math.max(-this.perSecond, this.left - amount);
  }
}
