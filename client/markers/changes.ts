import type { Change, ComparedRow, Figures } from '../../shared/api/comparison.ts';
import { alike, short } from '../../shared/numbers.ts';

export const TONES: Record<Change, number> = {
  'more errors': 5,
  slower: 4,
  'more client errors': 4,
  'less traffic': 3,
  'more traffic': 3,
  'fewer errors': 2,
  faster: 2,
};

export interface ComparedColumn {
  title: string;
  /** The changes that it shows. */
  changes: Change[];
  read(figures: Figures): number | null;
  unit: 'share' | 'ms' | 'rate';
}

const shareOf = (kind: 'errors' | 'clientErrors') => (figures: Figures) =>
  figures.events > 0 ? figures[kind] / figures.events : null;

const COLUMNS: ComparedColumn[] = [
  { title: 'Errors', changes: ['more errors', 'fewer errors'], read: shareOf('errors'), unit: 'share' },
  { title: 'Client errors', changes: ['more client errors'], read: shareOf('clientErrors'), unit: 'share' },
  { title: 'Median time', changes: ['slower', 'faster'], read: ({ p50 }) => p50, unit: 'ms' },
  { title: 'p95 time', changes: [], read: ({ p95 }) => p95, unit: 'ms' },
  { title: 'Traffic', changes: ['less traffic', 'more traffic'], read: ({ rate }) => rate, unit: 'rate' },
];

/** Errors are always shown. Any other column needs a value in the whole stream. */
export const columnsFor = ({ before, after }: ComparedRow): ComparedColumn[] =>
  COLUMNS.filter(({ read }, index) => index === 0 || read(before) || read(after));

/** A column's two figures, in one unit. */
export function pairOf({ read, unit }: ComparedColumn, { before, after }: ComparedRow): string[] {
  const values = [read(before), read(after)];
  return values.includes(null) ? values.map((value) => short(value, unit)) : alike(values as number[], unit);
}
