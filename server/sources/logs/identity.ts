import { dirname } from 'node:path';
import type { LogFile } from './discover.ts';
import type { Likeness } from './fingerprint.ts';
import { COMPRESSED, isRotationOf, rotationDepth, sameFamily } from './rotation.ts';
import type { Track } from './track.ts';

/** A track whose content a file shares, and the file that holds that track now, if one does. */
export interface Match {
  track: Track;
  likeness: Exclude<Likeness, 'different'>;
  holder: LogFile | undefined;
}

export type Verdict =
  | { is: 'new' }
  /** The track's file is gone, and this one carries on from where reading stopped. */
  | { is: 'heir'; track: Track }
  /** Halfway through a rotation: it may become the heir, and until then there is nothing in it to read. */
  | { is: 'rotation'; track: Track }
  /** The original is still there, whole. */
  | { is: 'copy'; track: Track };

const compressed = (file: LogFile): boolean => COMPRESSED.test(file.path);

/** Higher for the match that `file` most likely came from. */
function kinship(file: LogFile, { track, likeness, holder }: Match): number {
  const near = Number(dirname(file.path) === dirname(track.path));
  const whole = Number(likeness === 'whole');
  if (!holder) {
    const related = sameFamily(file.path, track.path);
    return related ? 30 + 4 * near + 2 + whole : 10 + whole;
  }
  // Rotation never makes a file longer than the one it starts from.
  const fits = compressed(file) || compressed(holder) || file.size <= holder.size;
  return fits && isRotationOf(file.path, holder.path) ? 30 + 4 * near + whole : 20 + Number(!track.copyOf);
}

/** What a file that holds no track is, given the tracks whose content it shares. */
export function judge(file: LogFile, matches: Match[]): Verdict {
  const [best] = matches.toSorted((a, b) => kinship(file, b) - kinship(file, a));
  if (!best) return { is: 'new' };
  if (!best.holder) return { is: 'heir', track: best.track };
  return { is: kinship(file, best) >= 30 ? 'rotation' : 'copy', track: best.track };
}

/**
 * The order in which to judge files: those that rotation left a track to come first, the fullest of them before
 * the rest; then live logs before their rotations, and originals before their copies.
 */
export function inJudgingOrder<T extends { file: LogFile; matches: Match[] }>(candidates: T[]): T[] {
  const claim = ({ file, matches }: T) =>
    Math.max(0, ...matches.filter(({ holder }) => !holder).map((match) => kinship(file, match)));
  return candidates.toSorted(
    (a, b) =>
      claim(b) - claim(a) ||
      rotationDepth(a.file.path) - rotationDepth(b.file.path) ||
      b.file.size - a.file.size ||
      a.file.modified - b.file.modified ||
      (a.file.path < b.file.path ? -1 : 1),
  );
}
