// Reading a file again for the events that retention has removed from the store.

import type { Span } from '../../../shared/time.ts';
import {
  FILE_NUMBER,
  fileNumberOf,
  positionsOnly,
  RESTORED,
  type Batch,
  type Events,
} from '../../events/batch.ts';
import { filterChunks } from '../../events/chunk-builder.ts';
import { columnOf, type Chunk } from '../../events/chunk.ts';
import { withConstants } from '../../events/column-builder.ts';
import type { ArchivePosition } from './position.ts';

/** What the store still has of an archive's events. */
export interface Remains {
  /** The time up to which events may have been removed: of numbered files, or of the others. */
  removedThrough(isNumbered: boolean): number;
  /** Whether the events of this time came from a hub, and have been removed since. */
  wasReceived(time: number): boolean;
  /** How many events with this file number each time has. */
  byTime(file: number | null, span: Span): Promise<Map<number, number>>;
  count(files: number[]): Promise<number>;
}

/** Whether retention may have removed some of the file's events. It never touches files in place. */
export const mayBeThinned = ({ first, parquet, number }: ArchivePosition, remains: Remains): boolean =>
  !parquet && first !== null && first <= remains.removedThrough(number !== undefined);

function filterByTime(chunk: Chunk, keep: (time: number) => boolean): Chunk[] {
  const kept = Array.from(chunk.times, keep);
  if (kept.every(Boolean)) return [chunk];
  return kept.some(Boolean) ? filterChunks([chunk], (_, index) => kept[index]!) : [];
}

/** Marks the captured events that repeat ones which were received and have gone. Trends and sinks have had those already. */
export function markRepeats(chunk: Chunk, remains: Remains): Chunk[] {
  if (!columnOf(chunk, 'sequence_number')) return [chunk];
  return [
    ...filterByTime(chunk, (time) => remains.wasReceived(time)).map((some) =>
      withConstants(some, { [RESTORED]: true }),
    ),
    ...filterByTime(chunk, (time) => !remains.wasReceived(time)),
  ];
}

/**
 * The batches that make a file's events whole in the store again. `read` reads it from its start. Restored events
 * have a file number of their own, so that those of an earlier or interrupted try can be told apart and replaced.
 */
export async function* restore(
  name: string,
  position: ArchivePosition,
  remains: Remains,
  read: () => AsyncIterable<Events>,
): AsyncGenerator<Batch> {
  const { number = null, first, last, events, sync = name } = position;
  const again = fileNumberOf('restored', String(number ?? sync));
  if ((await remains.count([again, ...(number === null ? [] : [number])])) >= events) return;
  if ((await remains.count([again])) > 0)
    yield {
      ...positionsOnly(new Map()),
      obsolete: { files: [again], unnumbered: false, checkpoints: [], areRestored: true },
    };

  const through = Math.min(last!, remains.removedThrough(number !== null));
  // Where a time has lost only some of its events, those are its first, as retention spares what was stored last.
  const lacking = new Map(
    [...(await remains.byTime(number, [first!, through + 1]))].map(([time, n]) => [time, -n]),
  );
  if (lacking.size > 0)
    for await (const { chunks } of read())
      for (const { times } of chunks)
        for (const time of times) if (lacking.has(time)) lacking.set(time, lacking.get(time)! + 1);
  function isLacking(time: number): boolean {
    const left = lacking.get(time);
    if (left !== undefined) lacking.set(time, left - 1);
    return time <= through && (left ?? 1) > 0;
  }

  const marks = { [FILE_NUMBER]: again, [RESTORED]: true };
  for await (const { chunks, declared } of read()) {
    const restored = chunks.flatMap((chunk) => filterByTime(chunk, isLacking));
    yield {
      ...positionsOnly(new Map()),
      chunks: restored.map((chunk) => withConstants(chunk, marks)),
      declared,
      more: true,
    };
  }
}
