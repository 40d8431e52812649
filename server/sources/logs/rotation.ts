import { basename } from 'node:path';

export const COMPRESSED = /\.(gz|zst|bz2|xz)$/i;
/** What logrotate and its kin append: `.1`, `-20260303`, `-2026030312`, `.2026-03-03`, `-20260303-1772532000`. */
const ROTATED = /(\.\d{1,4}|[-._]\d{4}-?\d\d-?\d\d([-_T]?\d{2,10})?)$/;

export const uncompressed = (path: string): string => path.replace(COMPRESSED, '');

/** `access.log` for `access.log.2.gz`. */
export const stemOf = (path: string): string => uncompressed(path).replace(ROTATED, '');

export const sameFamily = (a: string, b: string): boolean => basename(stemOf(a)) === basename(stemOf(b));

/** Whether rotating or (un)compressing `original` could have made a file named `path`. */
export function isRotationOf(path: string, original: string): boolean {
  if (basename(path) === basename(original) || !sameFamily(path, original)) return false;
  return stemOf(path) !== path || path === uncompressed(original);
}

/** 0 for a live log; more for each step of rotation in its name. */
export const rotationDepth = (path: string): number =>
  Number(COMPRESSED.test(path)) + Number(ROTATED.test(uncompressed(path)));

const BACKUP = /(~|\.(bak|orig))$/i;
const TEMPORARY = /^sed\w{6}$|^tmp[\w.]{6,}$|\.(te?mp|new|part(ial)?|filepart|crdownload)([.-]\w+)?$/i;

/** Whether it is what an editor, or `sed -i.bak`, calls the content that it has replaced. */
export const isBackup = (path: string): boolean => BACKUP.test(path);

/** `access.log` for `access.log~`. */
export const withoutBackupEnding = (path: string): string => path.replace(BACKUP, '');

/** Whether it is a name that tools write under before they rename. */
export const looksTemporary = (path: string): boolean => TEMPORARY.test(basename(path));

/** 2 for `access.log.2.gz`, 0 for a live log, and 1 for one with a date. Rotation never lowers it. */
export const rotationNumber = (path: string): number =>
  Number(/\.(\d{1,4})$/.exec(uncompressed(path))?.[1] ?? ROTATED.test(uncompressed(path)));
