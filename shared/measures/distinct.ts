import { HASH_RANGE, KEPT_HASHES } from '../stats.ts';
import type { MeasureDefinition } from './measure.ts';

/**
 * How many different values a field has. Live, it is exact below `KEPT_HASHES`. From there on it is estimated from how
 * close together the smallest hashes lie (the k minimum values sketch), with a standard error of 2%.
 */
export const distinct: MeasureDefinition = {
  input: 'value',
  sketch: 'hashes',
  isEstimate: (value) => value >= KEPT_HASHES,
  sql: (value) => `count(DISTINCT ${value})`,
  read({ hashes = [] }) {
    if (hashes.length < KEPT_HASHES) return hashes.length;
    return Math.max(KEPT_HASHES, Math.round(((KEPT_HASHES - 1) * HASH_RANGE) / hashes.at(-1)!));
  },
};
