import type { Json } from '../../shared/columns.ts';

/**
 * The hashes of a file's records, in order. They outlive the file and its events, so that a rewrite can be recognised.
 * Each full segment is a stored record of its own, which is read only when the file has been replaced.
 */
export type Digest = {
  /** How many hashes have been added in all. */
  count: number;
  /** Those after the last full segment. */
  tail: string;
};

const HASH_BYTES = 6;
const HASH_RANGE = 2 ** (8 * HASH_BYTES);
const SEGMENT = 512;
const MAX_SEGMENTS = 4096;
/** Only this many of a file's latest records are remembered. */
export const MAX_HASHES = SEGMENT * MAX_SEGMENTS;

export const EMPTY_DIGEST: Digest = { count: 0, tail: '' };

/** The kind of record that holds the segments of a checkpoint's digest. */
export const digestKind = (checkpoint: string): string => `logs/digest/${checkpoint}`;

/** A record's hash as a digest holds it. */
export const shortHash = (hash: number): number => hash - Math.floor(hash / HASH_RANGE) * HASH_RANGE;

const fullSegments = ({ count }: Digest): number => Math.floor(count / SEGMENT);

function segmentKeys(digest: Digest): string[] {
  const kept = Math.min(MAX_SEGMENTS, fullSegments(digest));
  return Array.from({ length: kept }, (_, index) => String(fullSegments(digest) - kept + index));
}

/** The digest with more hashes, and the segments to store with it. A null deletes one. */
export function extendDigest(digest: Digest, hashes: ArrayLike<number>): [Digest, Map<string, Json>] {
  const tail = Buffer.from(digest.tail, 'base64');
  const bytes = Buffer.concat([tail], tail.length + HASH_BYTES * hashes.length);
  for (let index = 0; index < hashes.length; index++)
    bytes.writeUIntLE(hashes[index]!, tail.length + HASH_BYTES * index, HASH_BYTES);
  const segments = new Map<string, Json>();
  let start = 0;
  for (let number = fullSegments(digest); start + SEGMENT * HASH_BYTES <= bytes.length; number++) {
    segments.set(String(number), bytes.toString('base64', start, (start += SEGMENT * HASH_BYTES)));
    if (number >= MAX_SEGMENTS) segments.set(String(number - MAX_SEGMENTS), null);
  }
  return [{ count: digest.count + hashes.length, tail: bytes.toString('base64', start) }, segments];
}

export function hashesOf(digest: Digest, segments: ReadonlyMap<string, Json>): Float64Array {
  const texts = [...segmentKeys(digest).map((key) => (segments.get(key) ?? '') as string), digest.tail];
  const bytes = Buffer.concat(texts.map((text) => Buffer.from(text, 'base64')));
  const hashes = new Float64Array(bytes.length / HASH_BYTES);
  for (let index = 0; index < hashes.length; index++)
    hashes[index] = bytes.readUIntLE(HASH_BYTES * index, HASH_BYTES);
  return hashes;
}

/** The changes that delete all of a digest's segments. */
export const digestRemoval = (digest: Digest): Map<string, Json> =>
  new Map(segmentKeys(digest).map((key) => [key, null]));
