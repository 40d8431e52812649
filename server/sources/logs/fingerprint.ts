import { hash } from 'node:crypto';
import { errorCode } from '../../runtime/errors.ts';
import type { Content } from './content.ts';

/**
 * An offset, and a hash of the bytes just before it. A log's fingerprint is a list of marks: one at the end of
 * its first event (so that a shared header proves nothing), one at each doubling of that offset (so that a
 * shorter copy can be recognised), and one where reading stopped.
 */
export type Mark = [offset: number, hash: string];

const MARKED_BYTES = 4096;

const digest = (bytes: Buffer): string => hash('sha1', bytes, 'base64').slice(0, 16);
export const markedFrom = (offset: number): number => Math.max(0, offset - MARKED_BYTES);

export const markAt = (head: Buffer, offset: number): Mark => [
  offset,
  digest(head.subarray(markedFrom(offset), offset)),
];

/** The recent bytes of content that is read in order, kept to make and check marks. */
export class RecentBytes {
  end: number;
  private parts: Buffer[] = [];

  constructor(private start: number) {
    this.end = start;
  }

  push(chunk: Buffer): void {
    this.parts.push(chunk);
    this.end += chunk.length;
  }

  /** Keeps only what marks from `offset` on need. What is kept of the chunks before `copyTo` is copied, so that their memory is free. */
  forgetBefore(offset: number, copyTo = this.end): void {
    const start = Math.max(this.start, markedFrom(Math.min(offset, copyTo)));
    this.parts = [Buffer.concat(this.slices(start, copyTo)), ...this.slices(copyTo, this.end)];
    this.start = start;
  }

  /** Nothing if the bytes before `offset` are not at hand. */
  hashAt(offset: number): string | undefined {
    if (markedFrom(offset) < this.start || offset > this.end) return undefined;
    return digest(Buffer.concat(this.slices(markedFrom(offset), offset)));
  }

  contradicts(marks: Mark[]): boolean {
    return marks.some(([offset, hash]) => (this.hashAt(offset) ?? hash) !== hash);
  }

  /** The fingerprint once reading has reached `offset`. */
  extend(marks: Mark[], offset: number): Mark[] {
    const first = marks[0]![0];
    if (offset <= marks.at(-1)![0]) return marks;
    const extended = marks.filter(([at], index) => at === first * 2 ** index);
    for (let at = first * 2 ** extended.length; at < offset; at *= 2) extended.push([at, this.hashAt(at)!]);
    return [...extended, [offset, this.hashAt(offset)!]];
  }

  private slices(from: number, to: number): Buffer[] {
    let at = this.start;
    return this.parts
      .map((part) =>
        part.subarray(Math.max(0, from - at), Math.max(0, to - (at += part.length) + part.length)),
      )
      .filter(({ length }) => length > 0);
  }
}

/** `whole`: the content holds all that was read. `prefix`: it agrees, but ends sooner. */
export type Similarity = 'whole' | 'prefix' | 'different';

async function hashesAt(content: Content, offsets: number[]): Promise<Map<number, string>> {
  const hashes = new Map<number, string>();
  if (!content.compressed) {
    for (const offset of offsets) {
      const bytes = await content.slice(markedFrom(offset), offset);
      if (bytes.length < offset - markedFrom(offset)) break;
      hashes.set(offset, digest(bytes));
    }
    return hashes;
  }
  const recent = new RecentBytes(0);
  try {
    for await (const chunk of content.from(0)) {
      recent.push(chunk);
      for (let offset; (offset = offsets[hashes.size]!) <= recent.end;)
        hashes.set(offset, recent.hashAt(offset)!);
      if (hashes.size === offsets.length) break;
      recent.forgetBefore(recent.end);
    }
  } catch (error) {
    // An archive that is half written is as good as the part that can be read.
    if (!errorCode(error).startsWith('Z_')) throw error;
  }
  return hashes;
}

/** How `content` compares with each fingerprint. */
export async function compare(content: Content, fingerprints: Mark[][]): Promise<Similarity[]> {
  const offsets = [...new Set(fingerprints.flat().map(([offset]) => offset))].sort((a, b) => a - b);
  const hashes = offsets.length > 0 ? await hashesAt(content, offsets) : new Map<number, string>();
  return fingerprints.map((marks) => {
    const reached = marks.filter(([offset]) => hashes.has(offset));
    if (reached.length === 0 || reached.some(([offset, hash]) => hashes.get(offset) !== hash))
      return 'different';
    return reached.length === marks.length ? 'whole' : 'prefix';
  });
}
