import { dirname } from 'node:path';
import { MINUTE } from '../../../shared/time.ts';
import { DISTINCTIVE, isDistinctive, isRotated, isTimed, type FileCheckpoint } from './checkpoint.ts';
import type { LogFile } from './discover.ts';
import type { Similarity } from './fingerprint.ts';
import {
  COMPRESSED,
  isRotationOf,
  rotationDepth,
  rotationNumber,
  sameFamily,
  uncompressed,
} from './rotation.ts';

/** A checkpoint whose content a file shares, and the file that holds that checkpoint now, if one does. */
export interface Match {
  checkpoint: FileCheckpoint;
  similarity: Exclude<Similarity, 'different'>;
  /** How many NUL bytes the file begins with, as after a truncation under a writer that keeps its place. */
  hole: number;
  holder: LogFile | undefined;
  /** How long it has had none. */
  goneMs: number;
}

export type FileIdentity =
  | { is: 'new' }
  /** The checkpoint's file is gone, and this one carries on from where reading stopped. */
  | { is: 'successor'; checkpoint: FileCheckpoint }
  /** Halfway through a rotation: it may become the successor, and until then there is nothing in it to read. */
  | { is: 'rotation'; checkpoint: FileCheckpoint; unsure: boolean }
  /** The original is still there, whole. If `unsure`, it may instead have been truncated and have got the same lines again. */
  | { is: 'copy'; checkpoint: FileCheckpoint; unsure: boolean };

/** Logs shrink to a fifth or less when they are compressed. */
const MIN_COMPRESSION = 5;

const compressed = (file: LogFile): boolean => COMPRESSED.test(file.path);

const readOf = ({ marks }: FileCheckpoint): number => marks.at(-1)![0];

/** Higher for the match that `file` most likely came from. */
function matchScore(file: LogFile, { checkpoint, similarity, holder }: Match): number {
  const near = Number(dirname(file.path) === dirname(checkpoint.path));
  // Of several that it holds whole, the longest.
  const whole = similarity === 'whole' ? 2 - 1 / Math.log(2 + readOf(checkpoint)) : 0;
  if (!holder) {
    const related = sameFamily(file.path, checkpoint.path);
    // Rotation moves on, so another file under the same rotated name is the less likely heir.
    const stays = Number(isRotated(checkpoint) && file.path === checkpoint.path) / 2;
    return related ? 30 + 4 * near + (checkpoint.replaced && !whole ? -1 : 2) + whole - stays : 10 + whole;
  }
  // Rotation never makes a file longer than the one it starts from.
  const fits = compressed(file) || compressed(holder) || file.size <= holder.size;
  return fits && isRotationOf(file.path, holder.path)
    ? 30 + 4 * near + (uncompressed(file.path) === uncompressed(holder.path) ? 1.99 : whole / 2)
    : 20 + Number(!checkpoint.copyOf);
}

/** Whether a writer could well have given the bytes that the two share a second time. */
function isWeak(file: LogFile, { checkpoint, similarity, hole }: Match): boolean {
  const size = compressed(file) ? file.size * MIN_COMPRESSION : file.size - hole;
  const sharedEvents = Math.min(1, size / readOf(checkpoint)) * checkpoint.events;
  return !isDistinctive(checkpoint) || (similarity === 'prefix' && sharedEvents < DISTINCTIVE);
}

/** Whether a file that shares a checkpoint's bytes may be that content at all. */
function isPlausible(file: LogFile, match: Match): boolean {
  const { checkpoint, similarity, holder, goneMs } = match;
  // Rotation moves content to another name, so what is found under the old one is new.
  if (holder) return checkpoint.origin !== file.path || holder.path === file.path;
  if (checkpoint.finished === file.version) return true;
  if (checkpoint.origin === file.path)
    return similarity === 'whole' && (isTimed(checkpoint) || isDistinctive(checkpoint));
  const movesOn = rotationNumber(file.path) >= rotationNumber(checkpoint.path);
  const isAccountedFor = checkpoint.replaced && similarity !== 'whole';
  return !isWeak(file, match) || (movesOn && goneMs < MINUTE && !isAccountedFor);
}

/** A file that fits both a rewrite and the content which that replaced is the rewrite's: the older content is gone. */
function plausibleAmong(file: LogFile, matches: Match[]): Match[] {
  const plausible = matches.filter((match) => isPlausible(file, match));
  const replaced = new Set(
    plausible.flatMap(({ checkpoint: { rewrite } }) => (rewrite?.proven ? rewrite.of : [])),
  );
  return plausible.filter(({ checkpoint, holder }) => holder || !replaced.has(checkpoint.id));
}

/** Whether a file that looks like a rotation under way may be a finished one, of a log that has the same lines again. */
function mayBeEarlier(file: LogFile, holder: LogFile): boolean {
  if (uncompressed(file.path) === uncompressed(holder.path)) return false;
  return holder.modified > file.modified || compressed(file) || rotationDepth(holder.path) > 0;
}

/** What a file that holds no checkpoint is, given the checkpoints whose content it shares. */
export function identify(file: LogFile, matches: Match[]): FileIdentity {
  const [best] = plausibleAmong(file, matches).toSorted((a, b) => matchScore(file, b) - matchScore(file, a));
  if (!best) return { is: 'new' };
  const { checkpoint, holder } = best;
  if (!holder) return { is: 'successor', checkpoint };
  const weak = isWeak(file, best);
  if (matchScore(file, best) < 30)
    return { is: 'copy', checkpoint, unsure: weak && rotationDepth(file.path) > 0 };
  return weak && mayBeEarlier(file, holder)
    ? { is: 'copy', checkpoint, unsure: true }
    : { is: 'rotation', checkpoint, unsure: weak };
}

/**
 * The order in which to identify files: those that rotation left a checkpoint to come first, the fullest of them before
 * the rest; then live logs before their rotations, and originals before their copies.
 */
export function inMatchOrder<T extends { file: LogFile; matches: Match[] }>(candidates: T[]): T[] {
  const claim = ({ file, matches }: T) =>
    Math.max(
      0,
      ...plausibleAmong(file, matches)
        .filter(({ holder }) => !holder)
        .map((match) => matchScore(file, match)),
    );
  return candidates.toSorted(
    (a, b) =>
      claim(b) - claim(a) ||
      rotationDepth(a.file.path) - rotationDepth(b.file.path) ||
      b.file.size - a.file.size ||
      a.file.modified - b.file.modified ||
      (a.file.path < b.file.path ? -1 : 1),
  );
}
