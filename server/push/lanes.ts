// Bounds the memory that pushed bodies take from when they are unpacked until they are stored, over all streams and routes.

import pLimit from 'p-limit';
import { UserError } from '../runtime/errors.ts';
import { MAX_BODY } from './body.ts';

/** A body's size is known only once it is unpacked, so it tries each lane in turn. Small ones never wait for large ones. */
const LANES = [
  { most: 64 * 2 ** 10, limit: pLimit(500) },
  { most: 4 * 2 ** 20, limit: pLimit(6) },
  { most: MAX_BODY.unpacked, limit: pLimit(1) },
].map((lane, index) => ({ ...lane, reading: pLimit(index === 0 ? 2 : 1) }));

/**
 * Reads a body and stores what it holds. `read` must change nothing, and must refuse a body that comes to more than
 * `most` bytes. Only its refusal at the full limit is passed on.
 */
export async function inLane<Read, Result>(
  packed: Buffer,
  read: (most: number) => Promise<Read>,
  store: (read: Read) => Promise<Result>,
): Promise<Result> {
  for (const { most, limit, reading } of LANES.filter(({ most }) => packed.length <= most)) {
    const done = await limit(async () => {
      const held = await reading(async () => ({ value: await read(most) })).catch((error: unknown) => {
        if (most === MAX_BODY.unpacked || !(error instanceof UserError)) throw error;
      });
      return held && { result: await store(held.value) };
    });
    if (done) return done.result;
  }
  throw new Error('The body is larger than any lane.');
}
