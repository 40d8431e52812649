import { ALL_TIME, SECOND } from '../../shared/time.ts';
import { RECORD_HASH, type Batch, type Earlier } from '../events/batch.ts';
import { filterChunks } from '../events/chunk-builder.ts';
import { timeRangeOf, valuesIn } from '../events/chunk.ts';
import type { StreamStore } from '../store/store.ts';

/** Identical lines lie close together, so only this many of the latest matches need to be remembered as used up. */
const MAX_USED = 200_000;
/** With no times to go by, this many of the latest records are compared with. */
const MAX_TIMELESS = 2_000_000;
const MAX_FILES = 100;

interface Comparison {
  /** Whether the file has been shown to be a rewrite. Until then nothing is left out. */
  proven: boolean;
  used: Map<number, number>;
  /** All earlier records, kept while they cannot be asked for by time. */
  all?: Map<number, number>;
}

function counts(keys: Iterable<number>): Map<number, number> {
  const found = new Map<number, number>();
  for (const key of keys) found.set(key, (found.get(key) ?? 0) + 1);
  return found;
}

/** An event of the first release has no hash, so it is known by its time. Such a key is never a whole number. */
const timeKey = (time: number): number => time + 0.5;

/** Leaves out, of a file that was rewritten under its name, the records that were read from it before. */
export class RewriteFilter {
  private readonly comparisons = new Map<number, Comparison>();

  constructor(private readonly stream: StreamStore) {}

  /** Whether the batch reaches back into times that were read from its file's name. */
  applies({ earlier, chunks }: Batch): boolean {
    const [first, last] = (earlier && timeRangeOf(chunks)) ?? [];
    return (
      first !== undefined && (!earlier!.times || (first <= earlier!.times[1] && last! >= earlier!.times[0]))
    );
  }

  /** All that came before `batch` must be committed. */
  async filter(batch: Batch): Promise<Batch> {
    const earlier = batch.earlier!;
    if (this.comparisons.size >= MAX_FILES) this.comparisons.delete(this.comparisons.keys().next().value!);
    const comparison = this.comparisons.get(earlier.file) ?? {
      proven: earlier.beginsAlike,
      used: new Map<number, number>(),
    };
    this.comparisons.set(earlier.file, comparison);
    const known = earlier.times
      ? await this.known(earlier, timeRangeOf(batch.chunks)!)
      : (comparison.all ??= await this.known(earlier, ALL_TIME));

    const times = batch.chunks.flatMap((chunk) => [...chunk.times]);
    const hashes = batch.chunks.flatMap((chunk) => valuesIn(chunk, RECORD_HASH) as number[]);
    const used = new Map<number, number>();
    const matches = hashes.map((hash, row) => {
      const key = [hash, timeKey(times[row]!)].find(
        (key) => (known.get(key) ?? 0) > (used.get(key) ?? comparison.used.get(key) ?? 0),
      );
      if (key !== undefined) used.set(key, (used.get(key) ?? comparison.used.get(key) ?? 0) + 1);
      return key;
    });

    comparison.proven ||= isRewrite(earlier, known, matches, times);
    if (!comparison.proven) return batch;
    if (comparison.used.size > MAX_USED) comparison.used = new Map([...comparison.used].slice(-MAX_USED / 2));
    for (const [key, count] of used) comparison.used.set(key, count);
    return {
      ...batch,
      chunks:
        used.size === 0
          ? batch.chunks
          : matches.includes(undefined)
            ? filterChunks(batch.chunks, (_, row) => matches[row] === undefined)
            : [],
    };
  }

  private async known(
    { files, unnumbered }: Earlier,
    [since, last]: [number, number],
  ): Promise<Map<number, number>> {
    const range = Number.isFinite(since) ? { since, until: last + 1 } : {};
    const records = await this.stream.fileRecords(
      { files, unnumbered: unnumbered && Number.isFinite(since) },
      range,
      MAX_TIMELESS,
    );
    return counts(records.map(([time, hash]) => hash ?? timeKey(time)));
  }
}

/** After a rotation, a new line may well be just like one from the same second. That is not yet a rewrite. */
function isRewrite(
  { times: range }: Earlier,
  known: Map<number, number>,
  matches: (number | undefined)[],
  times: number[],
): boolean {
  const isHash = (key: number | undefined): key is number => Number.isInteger(key);
  if (range && matches.some((key, row) => isHash(key) && times[row]! < range[1] - SECOND)) return true;
  const unique = matches.filter((key) => isHash(key) && known.get(key) === 1).length;
  if (unique >= Math.max(2, Math.min(known.size / 2, Math.max(10, matches.length / 2)))) return true;
  // Times alone prove it only if there are many, and nearly all that could match do.
  const byTime = matches.filter((key) => key !== undefined && !isHash(key));
  const comparable = times.filter((time) => known.has(timeKey(time))).length;
  return (
    new Set(byTime).size >= 10 &&
    byTime.length >= 0.9 * comparable &&
    byTime.length >= 0.5 * [...known.values()].reduce((sum, count) => sum + count, 0)
  );
}
