// An archive's rows on the Sources tab.

import type { InputStatus, Interpretation } from '../../../shared/api/sources.ts';
import { counted, exact } from '../../../shared/numbers.ts';
import type { Catalogue } from './catalogue.ts';

export const NO_PARTITION =
  "the names of its Capture files do not say their partition, so an event that also came from the hub counts twice. Keep Capture's own folders, or read these files as a stream of their own";

interface Reading {
  /** The bytes of the files that are due. */
  work: { done: number; left: number };
  /** Why the archive cannot be listed. */
  failure?: string;
  interpretations?: Interpretation[];
  hasHub?: boolean;
}

export function archiveStatus(
  name: string,
  catalogue: Catalogue,
  { work: { done, left }, failure, interpretations, hasHub = false }: Reading,
): InputStatus {
  const { entries } = catalogue;
  const read = entries.flatMap((entry) => catalogue.positionOf(entry) ?? []);
  const sum = (key: 'events' | 'rejected') => read.reduce((sum, position) => sum + position[key], 0);
  const thinned = entries.filter((entry) => catalogue.isThinned(entry)).length;
  const unread = [
    `${exact(read.length)} of ${counted(entries.length, 'file')} read`,
    ...(read.length < entries.length ? ['the rest when their time is asked for'] : []),
    ...(thinned > 0
      ? [`${exact(thinned)} past the retention, and read again when their time is asked for`]
      : []),
  ].join('; ');
  const doubtful = hasHub && entries.some((entry) => catalogue.lacksPartition(entry));
  return {
    kind: 'archive',
    name,
    state: failure ? 'failed' : left > 0 ? 'reading' : entries.length > 0 ? 'following' : 'waiting',
    format: [...new Set(read.map(({ kind }) => kind))].filter((kind) => kind !== 'other').join(', '),
    doubtful,
    note: failure ?? (doubtful ? NO_PARTITION : entries.length > 0 ? unread : 'no file is there yet'),
    events: sum('events'),
    rejected: sum('rejected'),
    progress: left > 0 ? done / (done + left) : read.length / (entries.length || 1),
    behind: left,
    interpretations,
  };
}

/** The files that were skipped, are damaged or could not be fetched. */
export function troubledFiles(
  catalogue: Catalogue,
  faults: ReadonlyMap<string, { cause: string }>,
): InputStatus[] {
  return catalogue.entries.flatMap((entry): InputStatus[] => {
    const { kind, problem, events } = catalogue.positionOf(entry) ?? {};
    const note = faults.get(entry.name)?.cause ?? problem;
    return note
      ? [{ kind: 'archived', name: entry.name, state: kind === 'other' ? 'skipped' : 'failed', note, events }]
      : [];
  });
}
