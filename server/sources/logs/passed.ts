// Why a file is not being read, and for how long that answer holds.

import type { SkipReason } from '../../../shared/api/sources.ts';
import { CHUNK } from '../../formats/bytes/buffers.ts';
import type { Activity, Undetected } from '../../formats/reading/detect.ts';
import type { LogFile } from './discover.ts';

export interface Passed {
  /** A `foreign` file is not listed, as that is left to another stream. */
  state: 'waiting' | 'skipped' | 'failed' | 'foreign';
  note: string;
  reason?: SkipReason;
  /** Whether the answer still holds for a later version of the file. */
  stands(file: LogFile): boolean;
}

export const SKIPPED = {
  docker: "it is Docker's own file, and no log",
  untimed: 'it has no times, and is not counted beside logs that do; to read it, name it alone',
  repeated: 'rsyslog writes the same lines to syslog, which is read',
};

/** For a file that another stream reads or, with a `reason`, that none does. Only the main stream lists the latter. */
export function leftAlone(
  entry: { file: LogFile; activity: Activity },
  isMain: boolean,
  reason?: keyof typeof SKIPPED,
): Passed {
  const { size, version } = entry.file;
  // What a young file holds can still change, so it is looked at again sooner, and whenever it has gone quiet.
  const isYoung = size < CHUNK;
  const mayDiffer = (later: LogFile) =>
    later.size < size ||
    later.size >= (isYoung ? 1.3 : 2) * size ||
    (isYoung && entry.activity !== 'growing');
  return {
    ...(reason && isMain
      ? { state: 'skipped', note: SKIPPED[reason], reason }
      : { state: 'foreign', note: '' }),
    stands: (later) =>
      reason === 'docker' || reason === 'repeated' || later.version === version || !mayDiffer(later),
  };
}

/** For a file in which no format was found. */
export function unrecognised(
  { file, activity }: { file: LogFile; activity: Activity },
  isMain: boolean,
  { problem, final, isBinary }: Undetected,
): Passed {
  return {
    state: !isMain ? 'foreign' : problem ? 'skipped' : 'waiting',
    note: problem ?? 'holds no complete event yet',
    reason: problem ? (isBinary ? 'binary' : 'unknown') : undefined,
    // A live log can be truncated and begin again, so even a final answer is checked now and then.
    stands: (later) =>
      activity !== 'growing' && (later.version === file.version || (final && later.size < 2 * file.size)),
  };
}
