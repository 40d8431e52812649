import type { Interpretation } from '../../../shared/roles.ts';
import type { Span } from '../../../shared/time.ts';
import type { FileSelection } from '../../events/batch.ts';
import type { TimeOrigin } from '../../formats/event-time.ts';
import type { Progress } from '../../formats/reader.ts';
import type { Mark } from './fingerprint.ts';

/**
 * One run of log content and how much of it has been read. A checkpoint outlives names and inodes: when its file is
 * renamed, copied away and truncated, or compressed, the file that now has the content holds the checkpoint.
 * This is the position that commits with the rows, so after a crash it says exactly what was stored.
 */
export type FileCheckpoint = {
  id: string;
  /** Marks its events in the store. Later checkpoints have higher numbers. */
  number: number;
  /** How many of its events the first release stored, and so have no number. */
  unnumbered?: number;
  /** The path under which it began. */
  origin: string;
  /** A digest of the settings that its events were read with. */
  settings: string;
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
  progress: Progress;
  events: number;
  rejected: number;
  lastEvent: number | null;
  /** Of its earliest and its latest event. */
  times?: Span;
  timeOrigin?: TimeOrigin | null;
  interpretations?: Interpretation[];
  /** The file that this one began as a copy of. */
  copyOf: string | null;
  /** What was wrong at the end of the file. */
  problem: string | null;
};
