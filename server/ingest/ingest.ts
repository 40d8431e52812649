import type { Batch } from '../events/batch.ts';
import { pause } from '../runtime/timers.ts';
import type { Source } from '../sources/source.ts';
import type { StreamStore } from '../store/store.ts';
import { Committer } from './committer.ts';

export interface IngestOptions {
  /** Events with the same value in this field count once. */
  id?: string;
  onBatch?(batch: Batch): void;
  /** Whether anyone is looking at the stream. Without it, events are stored as soon as they come. */
  isWatched?(): boolean;
}

/** Stores what `source` yields until it ends or `signal` aborts. A slow store slows the source. */
export async function ingest(
  source: Source,
  stream: StreamStore,
  signal: AbortSignal,
  { id, onBatch = () => {}, isWatched }: IngestOptions = {},
): Promise<void> {
  const identities = [...(source.identities ?? []), ...(id ? [[id]] : [])];
  const committer = new Committer(stream, source.id, identities, onBatch, isWatched);
  const stop = AbortSignal.any([signal, committer.failed]);
  try {
    for await (const batch of source.read(await stream.records(source.id), stop)) {
      if (batch.obsolete) {
        await committer.drain();
        await stream.removeFiles(batch.obsolete, batch.obsolete.areRestored);
      }
      onBatch(batch);
      await committer.add(batch);
      if (batch.awaited) await committer.drain();
      // Lines that cannot be committed yet are cheaper to read all at once.
      if (source.isPolled && !batch.more && committer.pacedWait > 0) await pause(committer.pacedWait, stop);
      if (stop.aborted) break;
    }
  } finally {
    await committer.drain();
  }
}
