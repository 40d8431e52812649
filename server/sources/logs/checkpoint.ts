import type { Progress } from '../../formats/reader.ts';
import type { Mark } from './fingerprint.ts';

/**
 * One run of log content and how much of it has been read. A checkpoint outlives names and inodes: when its file is
 * renamed, copied away and truncated, or compressed, the file that now has the content holds the checkpoint.
 * This is the position that commits with the rows, so after a crash it says exactly what was stored.
 */
export type FileCheckpoint = {
  id: string;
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
  progress: Progress;
  events: number;
  rejected: number;
  lastEvent: number | null;
  /** The file that this one began as a copy of. */
  copyOf: string | null;
  /** What was wrong at the end of the file. */
  problem: string | null;
};
