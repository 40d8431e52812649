import { writeFilter } from '../filter.ts';
import { needsField } from '../measures/registry.ts';
import { FACTS, type PanelKind, type PanelSettings, type TableColumn } from './kind.ts';

export interface TableRow {
  key: string;
  count: number;
  /** One for each of the panel's measures. */
  values: (number | null)[];
  /** One for each of the table's columns. A time is in milliseconds. */
  cells?: (number | string | null)[];
  /** Whether it was first seen lately, in a stream that is older. */
  isNew?: boolean;
  /** These are for a table with no columns of its own: how many had a 4xx status, and how many a 5xx or another failure. */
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

export const isFact = (measure: TableColumn['measure']): measure is (typeof FACTS)[number] =>
  (FACTS as readonly string[]).includes(measure);

export const columnNeedsField = (measure: TableColumn['measure']): boolean =>
  isFact(measure) ? measure === 'commonest' : needsField(measure);

export function titleOfColumn({ measure, field, where = [] }: Omit<TableColumn, 'title'>): string {
  const words =
    measure === 'commonest'
      ? field!
      : measure === 'count'
        ? 'events'
        : columnNeedsField(measure)
          ? `${measure} ${field}`
          : measure.replace('-', ' ');
  return [words, ...where.map(writeFilter)].join(' ');
}

/** Nothing for a plain count of requests, which gets their errors and durations beside it. */
export function columnsOfTable(
  { columns, measures, field, unit }: PanelSettings,
  ofRequests: boolean,
): TableColumn[] | undefined {
  if (columns?.length || (ofRequests && measures.join() === 'count'))
    return columns?.length ? columns : undefined;
  return measures.map((measure) => ({ measure, field, unit, title: titleOfColumn({ measure, field }) }));
}

/** The values of a field, each with its traffic, errors and durations. All of it is a detail: see `server/live/table.ts`. */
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
