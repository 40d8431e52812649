import { hash } from 'node:crypto';
import { join } from 'node:path';
import picomatch from 'picomatch';
import { ALL_TIME } from '../../../shared/time.ts';
import {
  ARCHIVED,
  blobProblem,
  openBlobFolder,
  type BlobFolder,
  type StorageAccess,
} from '../../azure/blob.ts';
import { withTimeout } from '../../runtime/timeout.ts';
import { BlobListing } from './blob-listing.ts';
import { withoutSecret, type ArchiveFile, type ArchiveStorage } from './storage.ts';

const ANSWER_MS = 30_000;

export interface BlobStorageOptions extends StorageAccess {
  /** Where Parquet files are downloaded to. */
  cache: string;
  pageSize?: number;
}

/** A container, a folder or a blob in it, or a glob. */
export function blobStorage(address: string, options: BlobStorageOptions): ArchiveStorage {
  let folder: BlobFolder | undefined;
  let listing: BlobListing | undefined;
  const blobOf = ({ name }: ArchiveFile) => name.slice(folder!.address.length + 1);
  return {
    name: withoutSecret(address),
    pollMs: 10_000,
    unlisted: () => listing?.unlisted ?? [],

    async list(signal, spans = [ALL_TIME]) {
      const { container, prefix, address: base } = (folder ??= await openBlobFolder(address, options));
      const wanted = prefix.includes('*')
        ? picomatch([prefix, `${prefix}/**`])
        : (name: string) => !prefix || `${name}/`.startsWith(`${prefix}/`);
      listing ??= new BlobListing(container, prefix.split('*')[0]!, options.pageSize);
      return (await listing.list(spans, signal))
        .filter(({ name }) => wanted(name) && !/(^|\/)\./.test(name))
        .map(
          ({
            name,
            properties: { contentLength: size = 0, lastModified, etag, accessTier },
          }): ArchiveFile => {
            const file = { name: `${base}/${name}`, size, modified: +lastModified, version: etag };
            // A change of tier leaves the ETag as it is.
            return accessTier === 'Archive'
              ? { ...file, version: `${etag} archived`, unavailable: ARCHIVED }
              : file;
          },
        );
    },
    async *read(file, signal) {
      const blob = folder!.container.getBlobClient(blobOf(file));
      const { readableStreamBody: body } = await withTimeout(ANSWER_MS, signal, (abortSignal) =>
        blob.download(0, undefined, { abortSignal }),
      );
      const chunks = body![Symbol.asyncIterator]();
      try {
        for (let next; !(next = await withTimeout(ANSWER_MS, signal, () => chunks.next())).done;)
          yield next.value as Buffer;
      } finally {
        void chunks.return?.();
      }
    },
    pathOf(file) {
      // Folders that give columns are kept; no other part of a blob's name is trusted as a path.
      const columns = blobOf(file)
        .split('/')
        .slice(0, -1)
        .filter((part) => /^[^=]+=[^=]*$/.test(part));
      const safe = columns.map((part) =>
        part.replace(/[\\:*?"<>|\0-\x1f]/g, (char) => `%${char.charCodeAt(0).toString(16).padStart(2, '0')}`),
      );
      return join(options.cache, ...safe, `${hash('sha256', file.name).slice(0, 32)}.parquet`);
    },
    explain: blobProblem,
  };
}
