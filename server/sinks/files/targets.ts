import { createWriteStream } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { BlobFolder, StorageAccess } from '../../azure/blob.ts';
import { UserError } from '../../runtime/errors.ts';

/** Puts a file under `name`, whole or not at all, in place of any that is there. */
export type FileTarget = (
  name: string,
  content: AsyncIterable<string | Buffer>,
  signal: AbortSignal,
) => Promise<void>;

export function folderTarget(folder: string): FileTarget {
  return async (name, content, signal) => {
    const path = join(folder, name);
    // What a crash leaves of this is written over by the next try, and readers pass over hidden files.
    const unfinished = join(dirname(path), `.${basename(path)}.part`);
    await mkdir(dirname(path), { recursive: true });
    await pipeline(content, createWriteStream(unfinished, { flush: true }), { signal });
    await rename(unfinished, path);
  };
}

/** A block blob appears only when its last block is committed. */
export function blobTarget(address: string, access: StorageAccess): FileTarget {
  let folder: BlobFolder | undefined;
  return async (name, content, signal) => {
    const { blobProblem, openBlobFolder } = await import('../../azure/blob.ts');
    try {
      const { container, prefix } = (folder ??= await openBlobFolder(address, access));
      const blob = container.getBlockBlobClient(prefix ? `${prefix}/${name}` : name);
      const abortSignal = AbortSignal.any([signal, AbortSignal.timeout(30 * 60_000)]);
      await blob.uploadStream(Readable.from(content, { objectMode: false }), 4 * 1024 * 1024, 2, {
        abortSignal,
      });
    } catch (error) {
      throw new UserError(blobProblem(error));
    }
  };
}
