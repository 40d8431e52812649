import { createWriteStream } from 'node:fs';
import { mkdtemp, rm, statfs } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { exact } from '../../../shared/numbers.ts';
import { isBundle, membersOf } from '../../formats/bytes/bundles.ts';
import { ALLOWANCE_BYTES, archiveProblem, MAX_RATIO } from '../../formats/bytes/compression/unpack.ts';
import { causeOf } from '../../runtime/errors.ts';
import { temporaryFolder } from '../../runtime/temporary.ts';
import { statFile, type Listing, type LogFile } from './discover.ts';

const MAX_MEMBERS = 10_000;
/** Unpacking leaves at least this share of the temporary folder's free disk. */
const SPARE_DISK = 0.2;

let scratch: string | undefined;

interface Unpacked {
  version: string;
  folder: string;
  files: LogFile[];
  problem?: string;
}

/** macOS adds a hidden twin of each file. */
const isHiddenMember = (parts: string[]): boolean =>
  parts.some((part) => part.startsWith('.') || part === '__MACOSX');

async function unpack(bundle: LogFile, into: Unpacked): Promise<void> {
  const { bavail, bsize } = await statfs(into.folder);
  const [room, most] = [(1 - SPARE_DISK) * bavail * bsize, ALLOWANCE_BYTES + MAX_RATIO * bundle.size];
  let [bytes, count] = [0, 0];
  async function* limited(content: AsyncIterable<Buffer>) {
    for await (const chunk of content) {
      if ((bytes += chunk.length) > Math.min(room, most))
        throw new Error(
          most < room
            ? `it unpacks to more than the limit of ${exact(MAX_RATIO)} times its size`
            : `there is no room to unpack it in ${tmpdir()}`,
        );
      yield chunk;
    }
  }
  for await (const { name, modified, content } of membersOf(bundle.path)) {
    if (++count > MAX_MEMBERS) throw new Error(`it holds more than the limit of ${exact(MAX_MEMBERS)} files`);
    const parts = name.split(/[\\/]/).filter((part) => !/^\.{0,2}$/.test(part));
    if (isHiddenMember(parts)) continue;
    // A member's own name never becomes a path on disk.
    const source = join(into.folder, String(count));
    await pipeline(limited(content()), createWriteStream(source));
    const copy = (await statFile(source, bundle.named))!;
    const path = join(bundle.path, ...parts);
    into.files.push({
      ...copy,
      source,
      path,
      modified,
      identity: `${bundle.identity}/${count}/${name}`,
      version: `${copy.size}:${modified}`,
    });
  }
}

/** Zip and tar files are read like folders. Each is unpacked to a temporary folder, which goes when it does or the process ends. */
export class Bundles {
  private readonly unpacked = new Map<string, Unpacked>();

  /** Puts the members of each bundle in its place. One that is damaged gives the members before the damage. */
  async expand(listing: Listing): Promise<Listing> {
    const bundles = [...listing.files.values()].filter(({ path }) => isBundle(path));
    for (const [identity, { folder, version }] of this.unpacked) {
      if (bundles.some((bundle) => bundle.identity === identity && bundle.version === version)) continue;
      this.unpacked.delete(identity);
      await rm(folder, { recursive: true, force: true });
    }
    for (const bundle of bundles) {
      const { files, problem } = this.unpacked.get(bundle.identity) ?? (await this.open(bundle));
      listing.files.delete(bundle.path);
      for (const file of files) listing.files.set(file.path, file);
      if (problem) listing.problems.set(bundle.path, problem);
    }
    return listing;
  }

  private async open(bundle: LogFile): Promise<Unpacked> {
    const opened: Unpacked = {
      version: bundle.version,
      folder: await mkdtemp(join((scratch ??= temporaryFolder()), 'bundle-')),
      files: [],
    };
    await unpack(bundle, opened).catch(
      (error: unknown) => (opened.problem = archiveProblem(error) ?? causeOf(error)),
    );
    this.unpacked.set(bundle.identity, opened);
    return opened;
  }
}
