import { SECOND } from '../../../../shared/time.ts';
import { isTimed, type FileCheckpoint } from '../checkpoint.ts';
import { align, BEGINNING, provesRewrite, type RepeatPosition } from './align.ts';
import { PreviousContent } from './previous.ts';

/** A line can be just like one from the last moments before a truncation. */
const SAME_MOMENT = 2 * SECOND;

export interface Verdict {
  proven: boolean;
  /** 1 for each record that was read before. */
  repeats: Uint8Array;
  /** How many others are like records that were read before. */
  doubtful: number;
  /** The last records may be the start of a repeat: `unique` of them would then be evidence. */
  open?: { unique: number };
  /** Moves the comparison past these records. */
  accept(): void;
}

/** Compares one file, a window at a time, with what its name held before. */
export class Comparison {
  private readonly previous: PreviousContent;
  private readonly timed: boolean;
  private readonly datedBefore: number;
  /** Up to this time there were records whose hashes are not kept. */
  private readonly unknownThrough: number;
  private place: RepeatPosition = BEGINNING;

  constructor(earlier: { checkpoint: FileCheckpoint; hashes: Float64Array }[]) {
    this.previous = new PreviousContent(earlier.map(({ hashes }) => hashes));
    this.timed = earlier.every(({ checkpoint }) => isTimed(checkpoint));
    const last = Math.max(...earlier.map(({ checkpoint }) => checkpoint.times?.[1] ?? -Infinity));
    this.datedBefore = this.timed ? last - SAME_MOMENT : -Infinity;
    const [{ checkpoint: latest, hashes }] = earlier as [(typeof earlier)[0]];
    const isKnown = hashes.length >= latest.events;
    this.unknownThrough = isKnown ? -Infinity : isTimed(latest) ? last : Infinity;
  }

  get size(): number {
    return this.previous.hashes.length;
  }

  /** Moves past the records that were read before this comparison was made. Returns how many of them are repeats. */
  replay(hashes: Float64Array): number {
    const { positions, place } = align(this.previous, { hashes, isDated: () => this.timed }, this.place);
    const matched = positions.filter((position) => position >= 0);
    for (const position of matched) this.previous.use(position);
    this.place = place;
    return matched.length;
  }

  /** With `mayOmit` false, the previous content is still there, so nothing proves a rewrite. */
  judge(hashes: number[], times: number[], wasProven: boolean, mayOmit: boolean): Verdict {
    const { previous } = this;
    const isDated = (index: number) => times[index]! < this.datedBefore;
    const { positions, runs, place } = align(previous, { hashes, isDated }, this.place);
    const proven = mayOmit && (wasProven || provesRewrite(runs, previous.size, this.timed));
    const repeats = new Uint8Array(hashes.length);
    for (const { start, end, trusted } of runs) if (proven && trusted) repeats.fill(1, start, end);

    const isDoubtful = (index: number) =>
      !repeats[index] &&
      (positions[index]! >= 0 ||
        previous.firstUnused(hashes[index]!) >= 0 ||
        times[index]! <= this.unknownThrough);
    const last = runs.at(-1)?.end === hashes.length ? runs.at(-1) : undefined;
    return {
      proven,
      repeats,
      doubtful: hashes.filter((_, index) => isDoubtful(index)).length,
      open: hashes.length > 0 && isDoubtful(hashes.length - 1) ? { unique: last?.unique ?? 0 } : undefined,
      accept: () => {
        for (const [index, repeat] of repeats.entries()) if (repeat) previous.use(positions[index]!);
        this.place = proven ? place : { ...this.place, gap: this.place.gap + hashes.length };
      },
    };
  }
}
