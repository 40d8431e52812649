import { dirname, relative, sep } from 'node:path';
import { LOG_SOURCE } from '../../../shared/columns.ts';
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

/** The columns that a file's place gives its events: those of `key=value` folders, and the other folders as its source. */
export function columnsOfPlace(path: string, common: string | undefined): Fields {
  const folders =
    common !== undefined && path.startsWith(common.replace(/([\\/])\1$/, '$1'))
      ? relative(common, dirname(path)).split(sep)
      : [];
  const source = folders
    .filter((part) => part && !part.includes('=') && !DATE_PART.test(part) && !isBundle(part))
    .join('/');
  return { ...(source && { [LOG_SOURCE]: source }), ...Object.fromEntries(folderColumns(path)) };
}
