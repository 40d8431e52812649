import type { Interpretation } from '../../../shared/api/sources.ts';
import type { Span } from '../../../shared/time.ts';
import type { FileSelection } from '../../events/batch.ts';
import type { Digest } from '../../events/digest.ts';
import type { Contents } from '../../formats/reading/contents.ts';
import type { Progress } from '../../formats/reading/reader.ts';
import type { TimeOrigin } from '../../formats/values/event-time.ts';
import type { Mark } from './fingerprint.ts';
import { isRotationOf } from './rotation.ts';

/**
 * One run of log content and how much of it has been read. A checkpoint outlives names and inodes: when its file is
 * renamed, copied away and truncated, or compressed, the file that now has the content holds the checkpoint.
 * This is the position that commits with the rows, so after a crash it says exactly what was stored.
 */
export type FileCheckpoint = {
  id: string;
  /** Marks its events in the store. Later checkpoints have higher numbers. */
  number: number;
  /** How many of its events are stored without that number. */
  unnumbered?: number;
  /** The path under which it began, unless that was a temporary one. */
  origin: string;
  /** A hash of the settings that its events were read with, if those are known. */
  settings?: string;
  /** Events that it replaces, until they have been removed. */
  obsolete?: FileSelection;
  /** The file that holds the checkpoint, or last did. */
  path: string;
  identity: string;
  hole: number;
  /** The file's version when it was last read to its end and found quiet; empty while there may be more. */
  finished: string;
  /** The file was renamed to something that no PATH covers, so it is looked for by its own path. */
  strayed: boolean;
  marks: Mark[];
  format: string;
  contents?: Contents;
  progress: Progress;
  /** How many bytes the file had when its format was last looked for. */
  detectedAt?: number;
  /** A container's log need not be searched for a first message before this offset. */
  searchedTo?: number;
  /** How many it holds, with those that were left out as repeats. */
  events: number;
  rejected: number;
  lastEvent: number | null;
  /** Of its earliest and its latest event. */
  times?: Span;
  timeOrigin?: TimeOrigin | null;
  interpretations?: Interpretation[];
  /** The file that this one began as a copy of. */
  copyOf: string | null;
  /** That file may instead have been truncated, and have got the same lines again. */
  unsure?: boolean;
  /** What was wrong at the end of the file. */
  problem: string | null;
  /** Whether that is only a last line which is still being written. */
  unfinished?: boolean;
  /** Whether `progress` holds an event whose later lines may still come. */
  holding?: boolean;
  digest?: Digest;
  /** Short hashes of its different records while they are few, and then true. */
  variety?: number[] | true;
  /** When it lost its file, while it has none. */
  goneAt?: number;
  /** Whether another content has taken over its name. */
  replaced?: boolean;
  /** Given if it has itself taken over the name of content that is gone. */
  rewrite?: Rewrite;
  /** How many events that it counts as read the store lacks. */
  incomplete?: number;
};

export type Rewrite = {
  /** The checkpoints whose content had the name before, the latest first. */
  of: string[];
  /** Whether its records are still compared with theirs. */
  open: boolean;
  /** Whether it repeats more of them than chance would. Until then no record is left out. */
  proven: boolean;
  /** When the last repeat was read, or else the first record. */
  repeatedAt?: number;
  /** How many records were left out as repeats, and how many were kept that may be. */
  omitted: number;
  doubtful: number;
};

/** Content with this many different records does not come about twice by chance. */
export const DISTINCTIVE = 64;

/** Whether its events have times of their own. Lines that are passed on unparsed all have the time 0. */
export const isTimed = ({ timeOrigin, times }: FileCheckpoint): boolean =>
  timeOrigin?.field !== null && times?.[1] !== 0;

export const isRotated = ({ path, origin }: FileCheckpoint): boolean => isRotationOf(path, origin);

/** False if a writer could well give the very same bytes again: heartbeats, start-up lines, or one second of a poller. */
export const isDistinctive = (checkpoint: FileCheckpoint): boolean =>
  checkpoint.variety === true ||
  (isTimed(checkpoint) &&
    checkpoint.times !== undefined &&
    checkpoint.times[1] - checkpoint.times[0] >= 2000);

/** A checkpoint's `variety` after more records. */
export function withVariety(variety: FileCheckpoint['variety'], hashes: Float64Array): number[] | true {
  if (variety === true) return true;
  const seen = new Set(variety);
  return hashes.some((hash) => seen.add(hash & 0xffff).size >= DISTINCTIVE) || [...seen];
}

/** How many events it has given to the store. */
export const storedEvents = ({ events, rewrite }: FileCheckpoint): number => events - (rewrite?.omitted ?? 0);
