import type { Earlier } from '../../events/batch.ts';
import type { FileCheckpoint } from './checkpoint.ts';

/** What was read earlier under the name that `checkpoint` began with, and so may be in its file again. */
export function earlierContent(
  checkpoint: FileCheckpoint,
  ofSameOrigin: FileCheckpoint[],
): Earlier | undefined {
  const earlier = ofSameOrigin.filter((other) => other.number < checkpoint.number && other.events > 0);
  if (earlier.length === 0) return undefined;
  // Times that came from the file's date, or from other settings, say nothing of where the same records fall now.
  const timeless = earlier.some(({ timeOrigin }) => timeOrigin?.field === null);
  const anyTime = timeless || earlier.some(({ settings }) => settings !== checkpoint.settings);
  const times = earlier.flatMap(({ times }) => times ?? []);
  return {
    file: checkpoint.number,
    files: earlier.map(({ number }) => number),
    unnumbered: earlier.some(({ unnumbered }) => unnumbered),
    beginsAlike: earlier.some(({ marks }) => marks[0]![1] === checkpoint.marks[0]![1]),
    times: anyTime
      ? undefined
      : [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))],
  };
}

/** Fills in what the first release did not store. Its events have no file number, and their first time is unknown. */
export function upgraded(checkpoint: FileCheckpoint, number: number, settings: string): FileCheckpoint {
  const modified = Number(checkpoint.finished.split(':')[1] ?? 0) / 1e6;
  const last = Math.max(checkpoint.lastEvent ?? 0, modified);
  return {
    ...checkpoint,
    number,
    settings,
    origin: checkpoint.path,
    unnumbered: checkpoint.events,
    times: [-62e12, last],
  };
}
