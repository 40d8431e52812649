import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { DAY } from '../../../shared/time.ts';
import type { FileCheckpoint } from './checkpoint.ts';
import type { Checkpointer } from './checkpointer.ts';
import type { Listing } from './discover.ts';

/** How long a file that has gone is remembered, in case it comes back. */
export const REMEMBERED_MS = 30 * DAY;

/** The nearest folder above `path` that was listed. */
function listedAbove(path: string, folders: Set<string>): string | undefined {
  const parent = dirname(path);
  return folders.has(parent) ? parent : parent === path ? undefined : listedAbove(parent, folders);
}

/**
 * Forgets the files that were deleted long ago. A file that is only out of sight is remembered for good, or it would
 * count again when it came back: one that no PATH covers now, or one on a disk that is not mounted.
 */
export function forgetDeleted(checkpointer: Checkpointer, listing: Listing, now: number): void {
  const all = [...checkpointer.checkpoints.values()];
  const isOld = ({ goneAt = now, digest, holding, obsolete }: FileCheckpoint) =>
    now - goneAt > REMEMBERED_MS && !digest && !holding && !obsolete;
  const compared = new Set(all.flatMap((one) => (isOld(one) ? [] : (one.rewrite?.of ?? []))));
  const old = all.filter((one) => isOld(one) && !compared.has(one.id) && !checkpointer.holderOf(one));
  if (old.length === 0) return;
  const used = new Set<string>();
  for (const path of listing.files.keys())
    for (let folder = dirname(path); !used.has(folder); folder = dirname(folder)) used.add(folder);
  for (const checkpoint of old) {
    const folder = listedAbove(checkpoint.path, listing.folders);
    const isSeen =
      folder !== undefined && used.has(folder) && !listing.problems.has(dirname(checkpoint.path));
    if (isSeen && (listing.files.has(checkpoint.path) || !existsSync(checkpoint.path)))
      checkpointer.forget(checkpoint);
  }
  checkpointer.tidyNames();
}
