import { basename, relative, sep } from 'node:path';
import { LOG_FILE, LOG_SOURCE } from '../../../shared/columns.ts';
import type { Fields } from '../../events/row.ts';
import { isBundle } from '../../formats/bytes/bundles.ts';
import { folderColumns } from '../archives/names.ts';
import { rootOf } from './discover.ts';

const DATE_PART = /^\d{4}([-_.]?\d\d){0,4}$|^\d\d$/;

/** The folder that all these PATHs lie in. */
export async function commonFolder(paths: string[]): Promise<string> {
  const [first = [], ...others] = (await Promise.all(paths.map(rootOf))).map((folder) => folder.split(sep));
  const end = first.findIndex((part, at) => others.some((parts) => parts[at] !== part));
  return first.slice(0, end < 0 ? undefined : end).join(sep) + sep;
}

/** Where a file is. With `foldersAreSources`, the folders between it and `common` name its source. */
export interface Place {
  common: string | undefined;
  foldersAreSources: boolean;
  container?: string;
}

/** The columns that a file's place gives its events: its path, its source, and those of `key=value` folders. */
export function columnsOfPlace(path: string, { common, foldersAreSources, container }: Place): Fields {
  const isBelow = common !== undefined && path.startsWith(common.replace(/([\\/])\1$/, '$1'));
  const parts = isBelow ? relative(common, path).split(sep) : [basename(path)];
  const folders = parts
    .slice(0, foldersAreSources ? -1 : 0)
    .filter((part) => !part.includes('=') && !DATE_PART.test(part) && !isBundle(part));
  const source = container ?? folders.join('/');
  return {
    [LOG_FILE]: parts.join('/'),
    ...(source && { [LOG_SOURCE]: source }),
    ...Object.fromEntries(folderColumns(path)),
  };
}
