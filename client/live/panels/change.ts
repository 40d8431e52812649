import { short } from '../../../shared/numbers.ts';

/** How a value differs from the one before it, as a share of that. Infinite if it is new. */
export const changeOf = (value: number | null, previous: number | null | undefined): number | undefined =>
  value === null || previous === undefined
    ? undefined
    : previous
      ? (value - previous) / Math.abs(previous)
      : value
        ? Infinity
        : 0;

export function describeChange(change: number | undefined): string {
  if (change === undefined) return '';
  if (change === Infinity) return 'new';
  if (change >= 9) return `↑ ${short(Math.round(change + 1))}×`;
  return Math.abs(change) < 0.005
    ? '→ 0%'
    : `${change < 0 ? '↓' : '↑'} ${Math.round(100 * Math.abs(change))}%`;
}
