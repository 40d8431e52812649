import { dirname } from 'node:path';
import type { FileCheckpoint } from './checkpoint.ts';
import type { LogFile } from './discover.ts';
import type { Similarity } from './fingerprint.ts';
import { COMPRESSED, isRotationOf, rotationDepth, sameFamily } from './rotation.ts';

/** A checkpoint whose content a file shares, and the file that holds that checkpoint now, if one does. */
export interface Match {
  checkpoint: FileCheckpoint;
  similarity: Exclude<Similarity, 'different'>;
  holder: LogFile | undefined;
}

export type FileIdentity =
  | { is: 'new' }
  /** The checkpoint's file is gone, and this one carries on from where reading stopped. */
  | { is: 'successor'; checkpoint: FileCheckpoint }
  /** Halfway through a rotation: it may become the successor, and until then there is nothing in it to read. */
  | { is: 'rotation'; checkpoint: FileCheckpoint }
  /** The original is still there, whole. */
  | { is: 'copy'; checkpoint: FileCheckpoint };

const compressed = (file: LogFile): boolean => COMPRESSED.test(file.path);

/** Higher for the match that `file` most likely came from. */
function matchScore(file: LogFile, { checkpoint, similarity, holder }: Match): number {
  const near = Number(dirname(file.path) === dirname(checkpoint.path));
  const whole = Number(similarity === 'whole');
  if (!holder) {
    const related = sameFamily(file.path, checkpoint.path);
    return related ? 30 + 4 * near + 2 + whole : 10 + whole;
  }
  // Rotation never makes a file longer than the one it starts from.
  const fits = compressed(file) || compressed(holder) || file.size <= holder.size;
  return fits && isRotationOf(file.path, holder.path)
    ? 30 + 4 * near + whole
    : 20 + Number(!checkpoint.copyOf);
}

/** What a file that holds no checkpoint is, given the checkpoints whose content it shares. */
export function identify(file: LogFile, matches: Match[]): FileIdentity {
  // Rotation moves content to another name. Content that is back under its own name, but shorter, is a rewrite.
  const isRewrite = ({ checkpoint, similarity, holder }: Match) =>
    checkpoint.origin === file.path && (holder ? holder.path !== file.path : similarity === 'prefix');
  const [best] = matches
    .filter((match) => !isRewrite(match))
    .toSorted((a, b) => matchScore(file, b) - matchScore(file, a));
  if (!best) return { is: 'new' };
  if (!best.holder) return { is: 'successor', checkpoint: best.checkpoint };
  return { is: matchScore(file, best) >= 30 ? 'rotation' : 'copy', checkpoint: best.checkpoint };
}

/**
 * The order in which to identify files: those that rotation left a checkpoint to come first, the fullest of them before
 * the rest; then live logs before their rotations, and originals before their copies.
 */
export function inMatchOrder<T extends { file: LogFile; matches: Match[] }>(candidates: T[]): T[] {
  const claim = ({ file, matches }: T) =>
    Math.max(0, ...matches.filter(({ holder }) => !holder).map((match) => matchScore(file, match)));
  return candidates.toSorted(
    (a, b) =>
      claim(b) - claim(a) ||
      rotationDepth(a.file.path) - rotationDepth(b.file.path) ||
      b.file.size - a.file.size ||
      a.file.modified - b.file.modified ||
      (a.file.path < b.file.path ? -1 : 1),
  );
}
