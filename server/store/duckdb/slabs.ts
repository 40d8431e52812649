const SLAB_BYTES = 1024 * 1024;
const MAX_SPARE = 48;
const spare: Buffer[] = [];

/** Holds texts as UTF-8 outside the heap, where the garbage collector never copies them, in memory that is reused. */
export class Slabs {
  private readonly taken: Buffer[] = [];
  private free: Buffer = Buffer.alloc(0);

  hold(text: string | Buffer): Buffer {
    const most = typeof text === 'string' ? 3 * text.length : text.length;
    if (most > SLAB_BYTES / 2) return Buffer.from(text);
    if (most > this.free.length)
      this.taken.push((this.free = spare.pop() ?? Buffer.allocUnsafeSlow(SLAB_BYTES)));
    const held = this.free.subarray(
      0,
      typeof text === 'string' ? this.free.write(text) : text.copy(this.free),
    );
    this.free = this.free.subarray(held.length);
    return held;
  }

  /** What `hold` returned must not be read after this. */
  release(): void {
    spare.push(...this.taken.splice(0).slice(0, MAX_SPARE - spare.length));
    this.free = Buffer.alloc(0);
  }
}
