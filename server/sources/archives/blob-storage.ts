import { hash } from 'node:crypto';
import { join } from 'node:path';
import picomatch from 'picomatch';
import { blobProblem, openBlobFolder, type BlobFolder, type StorageAccess } from '../../azure/blob.ts';
import { withTimeout } from '../../runtime/timeout.ts';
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
  const blobOf = ({ name }: ArchiveFile) => name.slice(folder!.address.length + 1);
  return {
    name: withoutSecret(address),
    pollMs: 10_000,
    async list(signal) {
      const { container, prefix, address: base } = (folder ??= await openBlobFolder(address, options));
      const wanted = prefix.includes('*')
        ? picomatch([prefix, `${prefix}/**`])
        : (name: string) => !prefix || `${name}/`.startsWith(`${prefix}/`);
      const files: ArchiveFile[] = [];
      let continuationToken: string | undefined;
      do {
        const { value: page } = await withTimeout(ANSWER_MS, signal, (abortSignal) =>
          container
            .listBlobsFlat({ prefix: prefix.split('*')[0], abortSignal })
            .byPage({ continuationToken, maxPageSize: options.pageSize ?? 5000 })
            .next(),
        );
        for (const { name, properties } of page.segment.blobItems) {
          const { contentLength: size = 0, lastModified, etag } = properties;
          if (wanted(name) && !/(^|\/)\./.test(name))
            files.push({ name: `${base}/${name}`, size, modified: +lastModified, version: etag });
        }
        continuationToken = page.continuationToken;
      } while (continuationToken);
      return files;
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
