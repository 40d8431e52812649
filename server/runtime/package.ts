import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

function rootAbove(folder: string): string {
  return existsSync(join(folder, 'package.json')) ? folder : rootAbove(dirname(folder));
}

/** The same folder whether this file runs from source or from `dist`. */
export const PACKAGE_ROOT = rootAbove(import.meta.dirname);

/** The built page, and the folder of its scripts and pictures. */
export const CLIENT_FOLDER = join(PACKAGE_ROOT, 'dist', 'client');
export const PAGE = join(CLIENT_FOLDER, 'index.html');

export const VERSION = (
  JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8')) as { version: string }
).version;
