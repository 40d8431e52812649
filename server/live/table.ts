import { Readable } from 'node:stream';
import type { Filter } from '../../shared/filter.ts';
import { groupBy } from '../../shared/groups.ts';
import { hasRole, isAccessLog, roleColumn, statusColumn } from '../../shared/meaning.ts';
import { sketchesFor, type Measure } from '../../shared/measures/registry.ts';
import { exact } from '../../shared/numbers.ts';
import type { TableColumn } from '../../shared/panels/kind.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { measureOf, NO_EVENTS } from '../../shared/panels/series.ts';
import { columnsOfTable, isFact, type TableData, type TableRow } from '../../shared/panels/table.ts';
import { withoutLastDip } from '../../shared/panels/tile.ts';
import { Stats } from '../../shared/stats.ts';
import { DAY, floorTo, iso, MINUTE } from '../../shared/time.ts';
import { UserError } from '../runtime/errors.ts';
import { narrowed, type Aggregator, type Query, type Table } from '../store/store.ts';
import { sparkSteps, statsByKey, type DetailContext } from './context.ts';

const SPARK_POINTS = 24;
const MAX_PAIRS = 100_000;

type Filler = (key: string) => Partial<TableRow>;

/** Errors and durations beside each row's requests. */
async function requestFiller(
  stream: Aggregator,
  shown: Query,
  failing: Filter[][],
  duration: string | undefined,
): Promise<Filler> {
  const answers = await stream.aggregate([
    ...failing.map((filters) => ({ ...shown, select: narrowed(shown.select, filters) })),
    { ...shown, field: duration, sketches: ['histogram'] },
  ]);
  const [failed, broken, timed] = answers.map(statsByKey);
  const percentile = (measure: Measure, key: string) =>
    measureOf(measure, timed!.get(key) ?? NO_EVENTS, 1, () => NO_EVENTS);
  return (key) => ({
    clientErrors: (failed!.get(key)?.count ?? 0) - (broken!.get(key)?.count ?? 0),
    serverErrors: broken!.get(key)?.count ?? 0,
    p50: percentile('p50', key),
    p95: percentile('p95', key),
  });
}

async function columnFiller(
  { stream, moment, select: view, extent }: DetailContext,
  shown: Query,
  columns: TableColumn[],
  wholeOf: (column: TableColumn, key: string) => Stats,
): Promise<Filler> {
  const answers = await stream.aggregate(
    columns.map(({ measure, field, where = [] }): Query => {
      const query = { ...shown, select: narrowed(shown.select, where) };
      if (measure === 'commonest')
        return {
          ...query,
          pane: undefined,
          select: narrowed(query.select, [{ field: field!, op: '!=', value: null }]),
          thenBy: field,
          rank: 'count',
          limit: MAX_PAIRS,
        };
      if (measure === 'first-seen')
        return { ...query, pane: undefined, select: { ...query.select, since: undefined }, detailed: true };
      return measure === 'last-seen'
        ? { ...query, detailed: true }
        : { ...query, field, sketches: sketchesFor([measure]) };
    }),
  );
  const groups = answers.map((cells) => groupBy(cells, ({ key }) => key));
  const began = extent?.first ?? view.since;
  // All is new in a stream that has just begun.
  const newSince = Math.max(
    view.since,
    view.until - DAY,
    began + Math.max(MINUTE, (view.until - began) / 10),
  );
  return (key) => {
    const cells = columns.map((column, at) => {
      const [{ measure }, own = []] = [column, groups[at]!.get(key)];
      if (!isFact(measure))
        return measureOf(measure, Stats.of(own.map(({ stats }) => stats)), moment.elapsed, () =>
          wholeOf(column, key),
        );
      if (own.length === 0) return null;
      if (measure === 'commonest')
        return own
          .filter(({ stats }) => stats.count === own[0]!.stats.count)
          .map(({ subkey }) => subkey!)
          .sort()[0]!;
      return measure === 'first-seen' ? own[0]!.first! : Math.max(...own.map(({ last }) => last!));
    });
    return {
      cells,
      isNew:
        Number(cells[columns.findIndex(({ measure }) => measure === 'first-seen')]) > newSince || undefined,
    };
  };
}

/** One scan finds the rows: those that lead in the first measure, and for requests in failures and in duration. A second fills them in. */
export async function tableDetails(
  panel: Panel,
  _: unknown,
  context: DetailContext,
): Promise<Pick<TableData, 'rows' | 'distinct'>> {
  const [{ by, field, measures, where = [], limit = 50 }, { stream, moment, select: view }] = [
    panel,
    context,
  ];
  const select = narrowed(view, where);
  const columns = columnsOfTable(panel, isAccessLog(stream.columns));
  const failing = columns
    ? []
    : [400, 500].map((code): Filter[] => [
        { field: statusColumn(stream.columns)!, op: '>=', value: String(code) },
      ]);
  const duration =
    !columns && hasRole(stream.columns, 'duration') ? roleColumn(stream.columns, 'duration') : undefined;
  const few = { by, limit: Math.ceil(limit / 5) };
  const leaders = await stream.aggregate([
    { select, by, field, rank: measures[0], limit },
    ...failing.map((filters): Query => ({ ...few, select: narrowed(select, filters), rank: 'count' })),
    ...(duration ? [{ ...few, select, field: duration, rank: 'mean' as const }] : []),
  ]);
  const keys = [
    ...new Set(
      leaders.flatMap((cells, at) =>
        cells.flatMap(({ key, stats }) => (key === null || (at === 3 && stats.sum <= 0) ? [] : key)),
      ),
    ),
  ];
  if (keys.length === 0) return { rows: [], distinct: 0 };

  const { pane, starts } = sparkSteps(context, keys.length > 500 ? 1 : SPARK_POINTS);
  const shown = { select: { ...select, among: { field: by!, values: keys } }, by, pane };
  const [[own = [], [whole] = []], fill] = await Promise.all([
    stream.aggregate([
      { ...shown, field, sketches: sketchesFor(measures) },
      ...(measures.includes('share') || columns?.some(({ measure }) => measure === 'share')
        ? [{ select: view }]
        : []),
    ]),
    columns
      ? columnFiller(context, shown, columns, (column, key): Stats =>
          column.where?.length ? totals.get(key)! : whole!.stats,
        )
      : requestFiller(stream, shown, failing, duration),
  ]);
  const [totals, series] = [statsByKey(own), groupBy(own, ({ key }) => key)];
  const rows = keys.map((key): TableRow => ({
    key,
    count: totals.get(key)?.count ?? 0,
    values: measures.map((measure) =>
      measureOf(measure, totals.get(key) ?? NO_EVENTS, moment.elapsed, () => whole!.stats),
    ),
    ...{ clientErrors: 0, serverErrors: 0, p50: null, p95: null },
    spark: withoutLastDip(
      [...starts, floorTo(view.until, pane)].map(
        (start) => series.get(key)?.find((cell) => cell.pane === start)?.stats.count ?? 0,
      ),
    ),
    ...fill(key),
  }));
  rows.sort(
    (a, b) =>
      (b.values[0] ?? -Number.MAX_VALUE) - (a.values[0] ?? -Number.MAX_VALUE) || (a.key < b.key ? -1 : 1),
  );
  return { rows, distinct: leaders[0]![0]?.keys ?? 0 };
}

const MAX_SAVED_ROWS = 20_000;

/** All of a table's rows, to be saved. */
export async function wholeTable(panel: Panel, context: DetailContext): Promise<Table> {
  const { rows = [], distinct = 0 } = await tableDetails(
    { ...panel, limit: MAX_SAVED_ROWS },
    undefined,
    context,
  );
  if (distinct > MAX_SAVED_ROWS)
    throw new UserError(
      `${panel.by} has over ${exact(MAX_SAVED_ROWS)} values here: narrow the view, or ask in SQL.`,
    );
  const columns = columnsOfTable(panel, isAccessLog(context.stream.columns));
  const names = [
    panel.by!,
    ...(columns?.map(({ title }) => title) ?? ['count', '5xx', '4xx', 'p50 ms', 'p95 ms']),
  ];
  const cellsOf = ({ cells, count, serverErrors, clientErrors, p50, p95 }: TableRow) =>
    cells?.map((cell, at) =>
      cell !== null && columns![at]!.measure.endsWith('seen') ? iso(Number(cell)) : cell,
    ) ?? [count, serverErrors, clientErrors, p50, p95];
  return {
    columns: names.map((name) => ({ name, type: 'text' })),
    pages: Readable.from([rows.map((row) => [row.key, ...cellsOf(row)])]),
  };
}
