/** The hashes of what a name held before, as one sequence with the latest content first, and which of them have come again. */
export class PreviousContent {
  /** NaN stands between two contents, so that no run goes from one into the next. */
  readonly hashes: Float64Array;
  /** How many records the latest content had. */
  readonly size: number;
  private readonly used: Uint8Array;
  private readonly repeated: Uint8Array;
  /** An open-addressing table: a position of each hash, plus one. A Map of two million keys would take 100 MB more. */
  private readonly slots: Int32Array;
  /** The next position with the same hash in the same content, or -1. */
  private readonly later: Int32Array;

  constructor(contents: Float64Array[]) {
    const length = contents.reduce((sum, content) => sum + content.length + 1, 0);
    this.hashes = new Float64Array(length).fill(NaN);
    this.size = contents[0]?.length ?? 0;
    this.used = new Uint8Array(length);
    this.repeated = new Uint8Array(length);
    this.later = new Int32Array(length).fill(-1);
    this.slots = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * length + 2)));
    let start = 0;
    for (const content of contents) {
      this.hashes.set(content, start);
      for (let position = start + content.length - 1; position >= start; position--) {
        const slot = this.slotOf(this.hashes[position]!);
        const other = this.slots[slot]! - 1;
        if (other >= 0 && other < start) this.repeated[position] = this.repeated[other]!;
        else {
          if (other >= 0) this.repeated[position] = this.repeated[other] = 1;
          this.later[position] = other;
          this.slots[slot] = position + 1;
        }
      }
      start += content.length + 1;
    }
  }

  /** Whether no other record of its content is the same. */
  isUnique(position: number): boolean {
    return !this.repeated[position];
  }

  isUnused(position: number, hash: number): boolean {
    return this.hashes[position] === hash && !this.used[position];
  }

  /** The first position of `hash` that has not come again, or -1. */
  firstUnused(hash: number): number {
    const slot = this.slotOf(hash);
    let position = this.slots[slot]! - 1;
    while (position >= 0 && this.used[position]) {
      position = this.later[position]!;
      if (position >= 0) this.slots[slot] = position + 1;
    }
    return position;
  }

  /** The next position with the same hash, or -1. */
  nextSame(position: number): number {
    return this.later[position]!;
  }

  use(position: number): void {
    this.used[position] = 1;
  }

  private slotOf(hash: number): number {
    const mask = this.slots.length - 1;
    let slot = hash & mask;
    while (this.slots[slot] && this.hashes[this.slots[slot]! - 1] !== hash) slot = (slot + 1) & mask;
    return slot;
  }
}
