import { join } from 'node:path';
import { sourceKind, type SourceContext } from '../kind.ts';
import { ArchiveSource } from './source.ts';
import { isBlobAddress, localArchive, type ArchiveStorage } from './storage.ts';

async function storageAt(path: string, { storage, ignored }: SourceContext): Promise<ArchiveStorage> {
  if (!isBlobAddress(path)) return localArchive(path, ignored, () => true);
  const { blobStorage } = await import('./blob-storage.ts');
  return blobStorage(path, { ...storage, cache: join(ignored[0], 'downloads') });
}

export const archives = sourceKind({
  schema: ({ listOf, text }) => listOf(text),
  withPaths: (paths, absolute) => paths.map(absolute),
  open: (paths, context) =>
    Promise.all(
      [...new Set(paths)].map(
        async (path) =>
          new ArchiveSource({ ...context, storage: await storageAt(path, context) }, context.warn),
      ),
    ),
});
