import { existsSync, statSync, type BigIntStats } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { causeOf, errorCode } from '../../runtime/errors.ts';
import { stemOf } from './rotation.ts';

/**
 * A stat that blocks costs a fifth of one that does not. A listing that has blocked for this long is on a network
 * share, or very large, and goes on without blocking.
 */
const BLOCKING_MS = 50;

export interface LogFile {
  path: string;
  /** Where its bytes are, if it was unpacked from a zip or tar file. */
  source?: string;
  /** Device and inode. */
  inode: string;
  /** The inode and its time of birth, which tells a reused inode from the file that had it before. */
  identity: string;
  size: number;
  modified: number;
  /** Changes whenever the content does. */
  version: string;
  /** False for a file that no PATH names, but that rotation may have made from one that is named. */
  named: boolean;
}

export interface Listing {
  files: Map<string, LogFile>;
  /** The folders that were looked in. */
  folders: Set<string>;
  /** Why a path could not be looked at. */
  problems: Map<string, string>;
  /** PATHs with no file so far. */
  unmatched: string[];
}

export const inodeOf = (path: string, stats: { dev: bigint; ino: bigint }): string =>
  // Some network file systems have no inode numbers.
  stats.ino === 0n ? path : `${stats.dev}:${stats.ino}`;

/** Resolves to nothing if `path` is missing or is not a regular file. */
export async function statFile(path: string, named: boolean): Promise<LogFile | undefined> {
  const stats = await stat(path, { bigint: true }).catch((error: unknown) => {
    if (!isMissing(error)) throw error;
  });
  return fileOf(path, named, stats);
}

function fileOf(path: string, named: boolean, stats: BigIntStats | void): LogFile | undefined {
  if (!stats?.isFile()) return undefined;
  const inode = inodeOf(path, stats);
  return {
    path,
    inode,
    identity: `${inode}:${stats.birthtimeNs}`,
    size: Number(stats.size),
    modified: Number(stats.mtimeMs),
    version: `${stats.size}:${stats.mtimeNs}`,
    named,
  };
}

export const isMissing = (error: unknown): boolean => ['ENOENT', 'ENOTDIR'].includes(errorCode(error));

const slashed = (path: string): string => path.replaceAll(sep, '/');

interface Scope {
  folder: string;
  depth: number;
  matches(path: string): boolean;
}

/** The folder that holds all that a pattern can name. */
export const rootOf = async (pattern: string): Promise<string> => (await scopeOf(pattern)).folder;

async function scopeOf(pattern: string): Promise<Scope> {
  if ((await stat(pattern).catch(() => undefined))?.isDirectory()) {
    return { folder: pattern, depth: Infinity, matches: () => true };
  }
  // Brackets are legal in names, so the part of the path that exists is taken literally.
  let folder = dirname(pattern);
  while (!existsSync(folder) && dirname(folder) !== folder) folder = dirname(folder);
  const glob = slashed(relative(folder, pattern));
  if (existsSync(pattern) || !picomatch.scan(glob).isGlob) {
    const same = (path: string) => relative(path, pattern) === '';
    return { folder: dirname(pattern), depth: 0, matches: same };
  }
  const isMatch = picomatch([glob, `${glob}/**`], { nocase: process.platform === 'win32' });
  return {
    folder,
    depth: glob.includes('**') ? Infinity : glob.split('/').length,
    matches: (path) => isMatch(slashed(relative(folder, path))),
  };
}

/** With every link resolved in as much of the path as exists. */
const realPathOf = (path: string): Promise<string> =>
  realpath(path).catch(async () =>
    dirname(path) === path ? path : join(await realPathOf(dirname(path)), basename(path)),
  );

/** Lists the files that absolute `patterns` (files, folders or globs) name, and their rotated siblings. */
export async function discover(
  patterns: string[],
  ignored: string[] = [],
  accepts = (path: string) => Boolean(path),
): Promise<Listing> {
  const listing: Listing = { files: new Map(), folders: new Set(), problems: new Map(), unmatched: [] };
  const report = (path: string) => (error: unknown) => {
    if (!isMissing(error)) listing.problems.set(path, causeOf(error));
    return undefined;
  };

  // A folder may be reached through a link, or not be there yet.
  const realIgnored = await Promise.all(ignored.map(realPathOf));
  const roots = await Promise.all(
    patterns.map(async (pattern) => realPathOf((await scopeOf(pattern)).folder)),
  );
  const isWithin = (path: string, folder: string) => path === folder || path.startsWith(folder + sep);
  // Logs that lie below a sink's folder are still read.
  const isIgnored = (real: string) =>
    realIgnored.some(
      (folder) =>
        real === folder || (isWithin(real, folder) && !roots.some((root) => isWithin(root, folder))),
    );
  let blocked = 0;
  function look(path: string, named: boolean) {
    if (blocked >= BLOCKING_MS) return statFile(path, named).catch(report(path));
    const began = performance.now();
    try {
      return fileOf(path, named, statSync(path, { bigint: true }));
    } catch (error) {
      return report(path)(error);
    } finally {
      blocked += performance.now() - began;
    }
  }

  /** Resolves to the number of named files found. */
  async function walk(scope: Scope, folder: string, depth: number, seen: Set<string>): Promise<number> {
    const real = await realpath(folder).catch(report(folder));
    if (!real || seen.has(real) || isIgnored(real)) return 0;
    seen.add(real);
    const entries = await readdir(folder, { withFileTypes: true }).catch(report(folder));
    if (entries) listing.folders.add(folder);
    const counts = (entries ?? []).map(async (entry) => {
      const path = join(folder, entry.name);
      // Hidden names are editors' swap files, rsync's partial copies and the like.
      if (entry.name.startsWith('.') && scope.depth > 0) return 0;
      const linked = entry.isSymbolicLink() && (await stat(path).catch(() => undefined));
      if (linked && isIgnored(await realpath(path).catch(() => path))) return 0;
      if ((linked || entry).isDirectory())
        return depth < scope.depth || (scope.depth > 0 && scope.matches(path))
          ? walk(scope, path, depth + 1, seen)
          : 0;
      const named = scope.matches(path);
      if (!accepts(path)) return Number(named);
      const file = (named || scope.matches(stemOf(path))) && (await look(path, named));
      if (file && !listing.files.get(path)?.named) listing.files.set(path, file);
      return Number(file && named) || 0;
    });
    return (await Promise.all(counts)).reduce((sum, count) => sum + count, 0);
  }

  for (const pattern of patterns) {
    const scope = await scopeOf(pattern);
    if ((await walk(scope, scope.folder, 0, new Set())) === 0) listing.unmatched.push(pattern);
  }
  return listing;
}

/** Every regular file directly in `folder`: where to look for one that was renamed to anything at all. */
export async function filesIn(folder: string): Promise<LogFile[]> {
  const names = await readdir(folder).catch(() => []);
  const files = await Promise.all(
    names.map((name) => statFile(join(folder, name), false).catch(() => undefined)),
  );
  return files.filter((file) => file !== undefined);
}
