import type { Batch, Identity } from '../events/batch.ts';
import { countOf, memoryOf, sizeOf } from '../events/chunk.ts';
import { Allowance } from '../runtime/allowance.ts';
import { expectLargeBuffers } from '../runtime/heap.ts';
import type { StreamStore } from '../store/store.ts';
import { commitOrReject } from './poison.ts';

/** While a source has more, a commit waits this long for it. Large commits are several times cheaper a row. */
const GATHER_MS = 1000;
/** After a small commit the next waits twice as long as that took, up to this. Back to back they would fill a core. */
const MAX_REST_MS = 100;
/** A stream that keeps trickling is committed this often a second. The first lines after a pause go in at once. */
const COMMITS = { watched: 6, unwatched: 1, burst: 20 };

/** Gathers batches and commits them, one transaction at a time, while the source reads on. */
export class Committer {
  private batches: Batch[] = [];
  private size = { rows: 0, bytes: 0 };
  private running: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private due = false;
  private restUntil = 0;
  private readonly watched = new Allowance(COMMITS.watched, COMMITS.burst);
  private readonly unwatched = new Allowance(COMMITS.unwatched, COMMITS.burst);
  private readonly failure = new AbortController();
  /** Aborts, with the error as its reason, when a commit fails. Nothing is committed after that. */
  readonly failed = this.failure.signal;

  constructor(
    private readonly stream: StreamStore,
    private readonly source: string,
    private readonly identities: Identity[],
    /** Gets what has had to be rejected because the store would not take it. */
    private readonly onRejected: (batch: Batch) => void,
    /** Without it, someone waits for each commit. */
    private readonly isWatched?: () => boolean,
  ) {}

  private get full(): boolean {
    const { rows, bytes } = this.stream.commitSize;
    return this.size.rows >= rows || this.size.bytes >= bytes;
  }

  /** How long the next commit has to wait to keep to its pace, in milliseconds. */
  get pacedWait(): number {
    return this.isWatched ? (this.isWatched() ? this.watched : this.unwatched).wait : 0;
  }

  /** Resolves when there is room for another batch. */
  async add(batch: Batch): Promise<void> {
    const { chunks, rejected, positions, stored } = batch;
    if (chunks.length + rejected.length + positions.size > 0 || stored) this.batches.push(batch);
    this.size.rows += countOf(chunks);
    for (const chunk of chunks) this.size.bytes += sizeOf(chunk);
    for (const { text } of rejected) this.size.bytes += 2 * text.length + 1000;
    if (this.batches.length === 0) return;
    if (this.full) await this.running;
    if (this.full || !batch.more) this.commitSoon();
    else this.timer ??= setTimeout(() => this.commitSoon(), GATHER_MS);
  }

  /** Resolves when all that has been added is committed. */
  async drain(): Promise<void> {
    while (this.running) await this.running;
    this.restUntil = 0;
    this.commitSoon();
    await this.running;
    this.failed.throwIfAborted();
  }

  private commitSoon(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.due = true;
    if (this.running || this.failed.aborted) return;
    const began = performance.now();
    if (began < this.restUntil && !this.full) {
      this.timer = setTimeout(() => this.commitSoon(), this.restUntil - began);
      return;
    }
    if (this.full) expectLargeBuffers();
    const { batches, stream } = this;
    [this.due, this.batches, this.size] = [false, [], { rows: 0, bytes: 0 }];
    if (batches.length === 0) return;
    for (const allowance of [this.watched, this.unwatched]) allowance.spend(1);
    this.running = commitOrReject(stream, this.source, batches, this.identities, this.onRejected)
      .then(() => {
        for (const { stored } of batches) stored?.();
        // Moving the chunks' memory to nowhere frees it now. Left to the collector, it would add 100 MB to a backlog's peak.
        structuredClone(null, { transfer: memoryOf(batches.flatMap(({ chunks }) => chunks)) });
      })
      .catch((error: unknown) => this.failure.abort(error))
      .finally(() => {
        const now = performance.now();
        this.running = undefined;
        this.restUntil = Math.max(
          began + stream.commitSize.minGapMs,
          now + this.pacedWait,
          now + Math.min(MAX_REST_MS, 2 * (now - began)),
        );
        if (this.due) this.commitSoon();
      });
  }
}
