import { createReadStream } from 'node:fs';
import type { Span } from '../../../shared/time.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import { discover } from '../logs/discover.ts';

export interface ArchiveFile {
  /** A path, or an address without its secret. */
  name: string;
  size: number;
  modified: number;
  /** Changes whenever the content does. */
  version: string;
  /** Why it cannot be read as it is now. */
  unavailable?: string;
}

/** Where archive files are kept. */
export interface ArchiveStorage {
  name: string;
  /** The least time between two listings. */
  pollMs: number;
  /** It may leave out folders whose times are not `wanted`, and then gives those times in `unlisted`. */
  list(signal: AbortSignal, wanted?: Span[]): Promise<ArchiveFile[]>;
  unlisted?(): Span[];
  read(file: ArchiveFile, signal: AbortSignal): AsyncIterable<Buffer>;
  /** Where the file is, or is to be put, on this machine. */
  pathOf(file: ArchiveFile): string;
  /** An error of `list` or `read` in plain words. */
  explain(error: unknown): string;
}

export const isBlobAddress = (path: string): boolean => /^(https?|abfss?|wasbs?):\/\//i.test(path);
export const withoutSecret = (path: string): string =>
  isBlobAddress(path) ? path.replace(/\?.*/s, '') : path;

/** A file, folder or glob. */
export function localArchive(
  pattern: string,
  ignored: string[],
  accepts: (path: string) => boolean,
): ArchiveStorage {
  return {
    name: pattern,
    pollMs: 1000,
    async list() {
      const { files, problems } = await discover([pattern], ignored, accepts);
      if (problems.has(pattern)) throw new UserError(problems.get(pattern)!);
      return [...files.values()].flatMap(({ path, size, modified, version, named }) =>
        named ? { name: path, size, modified, version } : [],
      );
    },
    read: ({ name }, signal) => createReadStream(name, { highWaterMark: 256 * 1024, signal }),
    pathOf: ({ name }) => name,
    explain: causeOf,
  };
}
