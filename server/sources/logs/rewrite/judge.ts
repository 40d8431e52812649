import { dirname } from 'node:path';
import { MINUTE, SECOND } from '../../../../shared/time.ts';
import type { Positions, RecordChanges } from '../../../events/batch.ts';
import { filterChunks } from '../../../events/chunk-builder.ts';
import { timeRangeOf } from '../../../events/chunk.ts';
import {
  digestKind,
  digestRemoval,
  EMPTY_DIGEST,
  extendDigest,
  hashesOf,
  MAX_HASHES,
} from '../../../events/digest.ts';
import { isRotated, isTimed, withVariety, type FileCheckpoint } from '../checkpoint.ts';
import { QUIET_MS, type Checkpointer, type WatchedFile } from '../checkpointer.ts';
import { REMEMBERED_MS } from '../expiry.ts';
import { isBackup, looksTemporary } from '../rotation.ts';
import type { TailStep } from '../tail.ts';
import { Comparison, type Verdict } from './comparison.ts';

/** A file is compared with this many of the contents that its name had before. */
const MAX_GENERATIONS = 8;
/** A comparison ends once a file has gone this long without a repeat. */
const COMPARED_MS = 10 * MINUTE;
/** How long a file with a name like `export.tmp` is given to be renamed. */
const TEMPORARY_MS = 10 * MINUTE;
/** The longest wait, for a file that keeps growing, under any other name. */
const MAX_WAIT_MS = 5 * SECOND;
/** How long the next part of what looks like a rewrite is waited for. */
const NEXT_PART_MS = 10 * SECOND;
/** The most steps to keep in memory while a run is undecided. */
const MAX_HELD_STEPS = 8;

const WAITING = {
  name: 'may be about to replace a file beside it; waiting for its name to settle',
  rest: 'repeats lines that were read under this name before; waiting to see whether it is a rewrite',
};

export type JudgedStep = TailStep & { records?: RecordChanges };

/**
 * Decides which records of a file were read before, from the content that it has replaced. Content that lives on under
 * another name was rotated, and is never compared. In doubt a record is kept, and counted in its checkpoint as `doubtful`.
 */
export class RewriteJudge {
  private readonly comparisons = new Map<string, Comparison>();
  private expiredAt = -Infinity;

  constructor(
    private readonly checkpointer: Checkpointer,
    private readonly readRecords: (kind: string) => Promise<Positions>,
  ) {}

  hasReplacements(): boolean {
    return !this.replacements().next().done;
  }

  /** Notes, in the checkpoint of each file that has taken over a name, which contents it has replaced. */
  async noteReplacements(): Promise<void> {
    const { checkpointer } = this;
    for (const { checkpoint, vacated } of this.replacements()) {
      for (const other of vacated) checkpointer.save({ ...other, replaced: true });
      const ids = [...new Set(vacated.flatMap(({ id, rewrite }) => [id, ...(rewrite?.of ?? [])]))].filter(
        (id) => id !== checkpoint.id && (checkpointer.checkpoints.get(id)?.events ?? 0) > 0,
      );
      // These count as long gone until their digests have been deleted.
      for (const id of ids.splice(MAX_GENERATIONS)) checkpointer.save({ ...this.get(id), goneAt: 0 });
      if (ids.length === 0) continue;

      this.comparisons.delete(checkpoint.id);
      const rewrite = { of: ids, open: true, proven: false, omitted: 0, doubtful: 0 };
      const replacing = { ...checkpoint, origin: checkpoint.path, copyOf: null, rewrite };
      // What was read of it under its earlier name has been counted already.
      if (checkpoint.digest?.count) rewrite.doubtful = (await this.load(replacing)).repeats;
      checkpointer.save(replacing);
    }
  }

  /** Takes from checkpoints the digests that no file can be compared with any more. Returns what deletes their segments. */
  expireDigests(now: number): RecordChanges {
    const records = new Map<string, Positions>();
    if (now - this.expiredAt < MINUTE) return records;
    this.expiredAt = now;
    for (const checkpoint of this.checkpointer.checkpoints.values()) {
      const { id, digest, rewrite, finished, goneAt = now } = checkpoint;
      // After a restart, a comparison finds its place by the file's own digest. So it ends when that goes.
      const isDone = isRotated(checkpoint) && (!rewrite?.open || finished !== '');
      if (!digest || !(isDone || now - goneAt > REMEMBERED_MS)) continue;
      records.set(digestKind(id), digestRemoval(digest));
      this.checkpointer.save({
        ...checkpoint,
        digest: undefined,
        rewrite: rewrite && { ...rewrite, open: false },
        ...(goneAt === 0 && { goneAt: now - MINUTE }),
      });
      this.comparisons.delete(id);
    }
    return records;
  }

  /** `steps` without the repeats. If it ends with `entry.waiting` set, the rest is to be read again later. */
  async *review(entry: WatchedFile, steps: AsyncIterable<TailStep>, now: number): AsyncGenerator<JudgedStep> {
    const waitedMs = now - (entry.waiting?.since ?? now);
    const wait = (note: string) => void (entry.waiting = { note, since: now - waitedMs });
    const held: TailStep[] = [];
    let verdict: Verdict | undefined;

    for await (const step of steps) {
      const checkpoint = this.checkpointer.checkpointOf(entry)!;
      if (this.mayBeTemporary(entry, step, now)) return wait(WAITING.name);
      if (!checkpoint.rewrite?.open) {
        yield this.withDigest(entry, step);
        continue;
      }
      held.push(step);
      verdict = await this.judge(checkpoint, held);
      // The listing may have missed the copy that shows this to be a rotation. A later one will not.
      if (verdict.proven && now - entry.heldAt < QUIET_MS) return wait(WAITING.rest);
      // Half of an old line can read as a whole new one.
      if (step.unterminated && verdict.proven && !verdict.repeats.at(-1) && waitedMs < NEXT_PART_MS)
        return wait(WAITING.rest);
      if (!verdict.open || held.length >= MAX_HELD_STEPS)
        yield this.apply(entry, held.splice(0), verdict, now);
    }
    if (held.length === 0) return void (entry.waiting = undefined);

    const { unique } = verdict!.open!;
    const isFirst = !this.checkpointer.checkpointOf(entry)!.digest?.count;
    const isWritten = entry.activity === 'growing' && waitedMs < MAX_WAIT_MS;
    if ((isWritten && (isFirst || unique > 0)) || (unique >= 3 && waitedMs < NEXT_PART_MS))
      return wait(WAITING.rest);
    yield this.apply(entry, held, verdict!, now);
  }

  private *replacements(): Generator<{ checkpoint: FileCheckpoint; vacated: FileCheckpoint[] }> {
    for (const entry of this.checkpointer.entries.values()) {
      const checkpoint = this.checkpointer.checkpointOf(entry);
      const vacated = checkpoint && !isRotated(checkpoint) ? this.checkpointer.vacated(entry.file.path) : [];
      if (vacated.length > 0) yield { checkpoint: checkpoint!, vacated };
    }
  }

  /** A tool that rewrites a file first writes the new content beside it, under a name that it is about to give up. */
  private mayBeTemporary(entry: WatchedFile, { chunks, checkpoint }: TailStep, now: number): boolean {
    const { file, activity, namedAt, isNewName } = entry;
    const age = now - namedAt;
    if (age >= TEMPORARY_MS || chunks.length === 0) return false;
    const isUnsettled = isNewName && activity === 'growing' && age < MAX_WAIT_MS;
    const isTemporary = looksTemporary(file.path);
    if (!isUnsettled && !isTemporary) return false;

    const [first] = timeRangeOf(chunks)!;
    return [...this.checkpointer.entries.values()].some((other) => {
      const { format, times, path } = this.checkpointer.checkpointOf(other) ?? {};
      if (other === entry || !times || dirname(path!) !== dirname(file.path) || looksTemporary(path!))
        return false;
      const mayRepeat = !isTimed(checkpoint) || first <= Math.max(times[0], times[1] - 2 * SECOND);
      return isTemporary || (format === checkpoint.format && mayRepeat);
    });
  }

  private async judge(checkpoint: FileCheckpoint, steps: TailStep[]): Promise<Verdict> {
    const { of, proven } = checkpoint.rewrite!;
    const comparison = this.comparisons.get(checkpoint.id) ?? (await this.load(checkpoint)).comparison;
    const timed = isTimed(steps.at(-1)!.checkpoint);
    const times = steps.flatMap(({ chunks }) =>
      chunks.flatMap((chunk) => Array.from(chunk.times, (time) => (timed ? time : Infinity))),
    );
    const hashes = steps.flatMap((step) => Array.from(step.hashes ?? []));
    return comparison.judge(hashes, times, proven, !this.checkpointer.holderOf(this.get(of[0]!)));
  }

  /** Makes one step of several, without the records that the verdict calls repeats. */
  private apply(entry: WatchedFile, steps: TailStep[], verdict: Verdict, now: number): JudgedStep {
    const { id, rewrite } = this.checkpointer.checkpointOf(entry)!;
    const omitted = verdict.repeats.reduce((sum, repeat) => sum + repeat, 0);
    const chunks = steps.flatMap((step) => step.chunks);
    const latest = this.get(rewrite!.of[0]!);
    const wasRotated = this.checkpointer.holderOf(latest) !== undefined && !isBackup(latest.path);
    const repeatedAt = omitted > 0 ? now : (rewrite!.repeatedAt ?? now);
    const open = !wasRotated && now - repeatedAt < COMPARED_MS;
    verdict.accept();
    if (!open) this.comparisons.delete(id);

    const step = this.withDigest(entry, {
      ...steps.at(-1)!,
      chunks:
        omitted === 0
          ? chunks
          : omitted < verdict.repeats.length
            ? filterChunks(chunks, (_, row) => !verdict.repeats[row])
            : [],
      rejected: steps.flatMap(({ rejected }) => rejected),
      hashes: Float64Array.from(steps.flatMap(({ hashes }) => Array.from(hashes ?? []))),
    });
    step.checkpoint.rewrite = {
      of: rewrite!.of,
      open,
      repeatedAt,
      proven: verdict.proven,
      omitted: rewrite!.omitted + omitted,
      doubtful: wasRotated ? 0 : rewrite!.doubtful + verdict.doubtful,
    };
    return step;
  }

  private withDigest(entry: WatchedFile, step: TailStep): JudgedStep {
    const before = this.checkpointer.checkpointOf(entry)!;
    const { id, rewrite, digest: old = EMPTY_DIGEST } = before;
    const hashes = step.hashes ?? new Float64Array();
    const checkpoint = { ...step.checkpoint, rewrite, variety: withVariety(before.variety, hashes) };
    if (hashes.length > 0) entry.waiting = undefined;
    if (isRotated(before) && !rewrite?.open) return { ...step, checkpoint };
    const [digest, segments] = extendDigest(old, hashes);
    return { ...step, checkpoint: { ...checkpoint, digest }, records: new Map([[digestKind(id), segments]]) };
  }

  /** Builds a file's comparison from what is stored, as far as the file has been read. */
  private async load(checkpoint: FileCheckpoint): Promise<{ comparison: Comparison; repeats: number }> {
    const read = async ({ id, digest = EMPTY_DIGEST }: FileCheckpoint) =>
      hashesOf(digest, await this.readRecords(digestKind(id)));
    const earlier = [];
    let room = 2 * MAX_HASHES;
    for (const other of checkpoint.rewrite!.of.map((id) => this.get(id))) {
      room -= Math.min(MAX_HASHES, other.digest?.count ?? 0);
      if (room >= 0) earlier.push({ checkpoint: other, hashes: await read(other) });
    }
    const comparison = new Comparison(earlier);
    const repeats = comparison.replay(await read(checkpoint));

    room = 4 * MAX_HASHES - comparison.size;
    for (const [id, { size }] of [...this.comparisons].reverse()) {
      const isHeld = this.checkpointer.checkpoints.has(id) && this.checkpointer.holderOf(this.get(id));
      if (!isHeld || (room -= size) < 0) this.comparisons.delete(id);
    }
    this.comparisons.set(checkpoint.id, comparison);
    return { comparison, repeats };
  }

  private get(id: string): FileCheckpoint {
    return this.checkpointer.checkpoints.get(id)!;
  }
}
