import type { PanelKind } from './kind.ts';

export interface TableRow {
  key: string;
  count: number;
  /** One for each of the panel's measures. */
  values: (number | null)[];
  /** How many had a 4xx status, and how many a 5xx or another failure. */
  clientErrors: number;
  serverErrors: number;
  p50: number | null;
  p95: number | null;
  spark: number[];
}

export interface TableData {
  kind: 'table';
  /** The values that lead in the first measure, and those that fail most and are slowest. Missing until they have been looked up. */
  rows?: TableRow[];
  /** How many different values there are in all. */
  distinct?: number;
}

/** The values of a field, each with its traffic, errors and durations. All of it is a detail: see `server/live/details.ts`. */
export const table: PanelKind<TableData> = {
  split: 'required',
  editorLimit: 50,
  width: '100%',
  estimate({ rows = [] }) {
    const sure = rows.filter(({ values }) => values[0] !== null);
    return sure.length > 0 ? { kind: 'table', rows: sure } : undefined;
  },
  plan: () => () => ({ kind: 'table' }),
};
