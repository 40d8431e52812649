import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { unpacked } from './compression/unpack.ts';

// Zip and tar files, which hold other files.

const BUNDLE = /\.(zip|t[gxb]z|tbz2|tzst|tar(\.(gz|xz|bz2|zst))?)$/i;

export const isBundle = (path: string): boolean => BUNDLE.test(path);

export interface Member {
  /** Its path inside the bundle, as written there. */
  name: string;
  modified: number;
  /** It must be read to its end, or not at all, before the next member is asked for. */
  content(): AsyncIterable<Buffer>;
}

async function* zipMembers(path: string): AsyncGenerator<Member> {
  const { open } = createRequire(import.meta.url)('yauzl') as typeof import('yauzl');
  const zip = await new Promise<import('yauzl').ZipFile>((resolve, reject) =>
    open(path, { lazyEntries: true, autoClose: false }, (error, zip) =>
      error ? reject(error) : resolve(zip),
    ),
  );
  try {
    for (let left = zip.entryCount; left > 0; left--) {
      const next = once(zip, 'entry') as Promise<[import('yauzl').Entry]>;
      zip.readEntry();
      const [entry] = await next;
      if (entry.fileName.endsWith('/')) continue;
      if (entry.isEncrypted()) throw new Error('it needs a password');
      yield {
        name: entry.fileName,
        modified: +entry.getLastModDate(),
        async *content() {
          let checksum = 0;
          for await (const chunk of await promisify(
            zip.openReadStream.bind(zip) as (
              of: typeof entry,
              done: (error: Error | null, bytes: Readable) => void,
            ) => void,
          )(entry)) {
            checksum = crc32(chunk, checksum);
            yield chunk;
          }
          if (checksum !== entry.crc32) throw new Error(`the checksum of ${entry.fileName} is wrong`);
        },
      };
    }
  } finally {
    zip.close();
  }
}

async function* tarMembers(path: string): AsyncGenerator<Member> {
  const entries = (await import('tar-stream')).extract();
  const bytes = Readable.from(unpacked(createReadStream(path)));
  bytes.on('error', (error) => entries.destroy(error)).pipe(entries as unknown as NodeJS.WritableStream);
  try {
    for await (const entry of entries) {
      const { type, name, mtime } = entry.header;
      if (type === 'file')
        yield { name, modified: +(mtime ?? 0), content: () => entry as AsyncIterable<Buffer> };
      entry.resume();
    }
  } finally {
    bytes.destroy();
  }
}

/** The regular files in a bundle. Links are left out. */
export const membersOf = (path: string): AsyncGenerator<Member> =>
  /\.zip$/i.test(path) ? zipMembers(path) : tarMembers(path);
