import { writeFilter } from '../filter.ts';
import { groupBy } from '../groups.ts';
import { isAccessLog } from '../meaning.ts';
import { needsField } from '../measures/registry.ts';
import { totalOf } from '../query.ts';
import { DAY, MINUTE } from '../time.ts';
import type { PanelKind, PanelSettings, TableColumn } from './kind.ts';
import { cellsOf, lineOf, measureOf, ownOf, sparkSteps } from './series.ts';
import { isFact, leadersOf, requestColumns, sortedKeys, valuesOf } from './table-columns.ts';
import { withoutLastDip } from './tile.ts';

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
  /** Given if there were too many values to sort: only this many of the most frequent were. */
  sortedAmong?: number;
}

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

const SPARK_POINTS = 24;

/** The values of a field, each with its traffic, errors and durations. One query finds the rows, and a second fills them in. */
export const table: PanelKind<TableData> = {
  split: 'required',
  editorLimit: 50,
  width: '100%',
  estimate({ rows = [] }) {
    const sure = rows.filter(({ values }) => values[0] !== null);
    return sure.length > 0 ? { kind: 'table', rows: sure } : undefined;
  },
  placeholder: { kind: 'table' },
  async compute(panel, context) {
    const [{ by = '', measures, where, sort }, { stream, select, elapsed, first }] = [panel, context];
    const own = columnsOfTable(panel, isAccessLog(stream.columns));
    const columns = own ?? requestColumns(stream.columns);
    const { keys, ...counts } = await (sort
      ? sortedKeys(panel, columns, context)
      : leadersOf(panel, own ? [] : columns, context));
    if (keys.length === 0) return { kind: 'table', rows: [], distinct: 0 };

    const steps = sparkSteps(context, keys.length > 500 ? 1 : SPARK_POINTS);
    const shown = {
      select: { ...select, among: { field: by, values: keys.toSorted() } },
      by,
      pane: steps.step,
    };
    const [{ own: cells, whole }, valuesAt] = await Promise.all([
      cellsOf(panel, context, shown),
      valuesOf(columns, context, { ...shown, select: ownOf(shown.select, where) }),
    ]);
    const [series, all] = [groupBy(cells, ({ key }) => key), totalOf(whole)];
    // All is new in a stream that has just begun.
    const began = first ?? select.since;
    const newSince = Math.max(
      select.since,
      select.until - DAY,
      began + Math.max(MINUTE, (select.until - began) / 10),
    );
    const firstSeen = columns.findIndex(({ measure }) => measure === 'first-seen');
    const rows = keys.map((key): TableRow => {
      const [total, values] = [totalOf(series.get(key)), valuesAt(key)];
      const [, serverShare, clientShare, p50 = null, p95 = null] = (own ? [] : values) as (number | null)[];
      return {
        key,
        count: total.count,
        values: measures.map((measure) => measureOf(measure, total, elapsed, () => all)),
        clientErrors: Math.round((clientShare ?? 0) * total.count),
        serverErrors: Math.round((serverShare ?? 0) * total.count),
        p50,
        p95,
        spark: withoutLastDip(
          lineOf('count', series.get(key) ?? [], [], { ...steps, to: steps.to + steps.step }, context).filter(
            (count) => count !== null,
          ),
        ),
        ...(own && { cells: values, isNew: Number(values[firstSeen]) > newSince || undefined }),
      };
    });
    const lead = ({ values }: TableRow) => values[0] ?? -Number.MAX_VALUE;
    if (!sort) rows.sort((a, b) => lead(b) - lead(a) || (a.key < b.key ? -1 : 1));
    return { kind: 'table', rows, ...counts };
  },
};
