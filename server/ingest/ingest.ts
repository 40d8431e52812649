import type { Batch } from '../events/batch.ts';
import { narrowed } from '../events/blocks.ts';
import type { Source } from '../sources/source.ts';
import type { StreamStore, Writer } from '../store/store.ts';

/** While a source has more, a commit waits this long for it. Large commits are several times cheaper a row. */
const GATHER_MS = 1000;
/** After a small commit the next waits twice as long as that took, up to this. Back to back they would fill a core. */
const MAX_REST_MS = 100;

/** Commits what a writer holds, one transaction at a time, while the source reads on. */
class Committer {
  private running: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private due = false;
  private restUntil = 0;
  private unconfirmed: (() => void)[] = [];
  private readonly failure = new AbortController();
  /** Aborts, with the error as its reason, when a commit fails. Nothing is committed after that. */
  readonly failed = this.failure.signal;

  constructor(private readonly writer: Writer) {}

  /** Resolves when there is room for another batch. */
  async add(batch: Batch): Promise<void> {
    this.writer.add(batch);
    if (batch.stored) this.unconfirmed.push(batch.stored);
    if (!this.writer.dirty) return;
    if (this.writer.full) await this.running;
    if (this.writer.full || !batch.more) this.commitSoon();
    else this.timer ??= setTimeout(() => this.commitSoon(), GATHER_MS);
  }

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
    if (began < this.restUntil && !this.writer.full) {
      this.timer = setTimeout(() => this.commitSoon(), this.restUntil - began);
      return;
    }
    this.due = false;
    const covered = this.unconfirmed.splice(0);
    const confirm = () => covered.forEach((stored) => stored());
    if (!this.writer.dirty) return confirm();
    this.running = this.writer
      .commit()
      .then(confirm)
      .catch((error: unknown) => this.failure.abort(error))
      .finally(() => {
        this.running = undefined;
        this.restUntil = performance.now() + Math.min(MAX_REST_MS, 2 * (performance.now() - began));
        if (this.due) this.commitSoon();
      });
  }
}

export interface IngestOptions {
  /** Events with the same value in this field count once. */
  id?: string;
  /** The fields worth storing, for a store that will be asked one known question. */
  only?: string[];
  /** Adds to each batch, or takes away, before anything else sees it. */
  enrich?(batch: Batch): Batch;
  onBatch?(batch: Batch): void;
}

/** Stores what `source` yields until it ends or `signal` aborts. A slow store slows the source. */
export async function ingest(
  source: Source,
  stream: StreamStore,
  signal: AbortSignal,
  { id, only, enrich, onBatch }: IngestOptions = {},
): Promise<void> {
  const identities = [...(source.identities ?? []), ...(id ? [[id]] : [])];
  const committer = new Committer(stream.writer(source.id, identities));
  const stop = AbortSignal.any([signal, committer.failed]);
  try {
    for await (const read of source.read(await stream.records(source.id), stop)) {
      const batch = (!source.prepared && enrich?.(read)) || read;
      onBatch?.(batch);
      await committer.add(
        only && !source.prepared ? narrowed(batch, [...only, ...identities.flat()]) : batch,
      );
      if (batch.awaited) await committer.drain();
      if (stop.aborted) break;
    }
  } finally {
    await committer.drain();
  }
}
