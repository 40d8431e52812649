import { basename } from 'node:path';

export const COMPRESSED = /\.(gz|zst|bz2)$/i;
/** What logrotate and its kin append: `.1`, `-20260303`, `-2026030312`, `.2026-03-03`, `-20260303-1772532000`. */
const ROTATED = /(\.\d{1,4}|[-._]\d{4}-?\d\d-?\d\d([-_T]?\d{2,10})?)$/;

const uncompressed = (path: string): string => path.replace(COMPRESSED, '');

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
