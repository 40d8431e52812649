import { Readable } from 'node:stream';
import type { Filter } from '../../../shared/filter.ts';
import { needsField, sketchesFor, type Measure } from '../../../shared/measures/registry.ts';
import { exact } from '../../../shared/numbers.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import { measureOf } from '../../../shared/panels/series.ts';
import { REST, type Stats } from '../../../shared/stats.ts';
import { UserError } from '../../runtime/errors.ts';
import { narrowed, type Aggregator, type Cell, type Query, type Selection, type Table } from '../store.ts';
import { cellsFor } from './panes.ts';

/** The exact cells of only the keys that rank highest, without holding the others outside the engine. */
export async function topCells(
  stream: Aggregator,
  query: Query,
  measure: Measure,
  limit: number,
): Promise<Cell[]> {
  const ranked = await cellsFor(stream, {
    ...query,
    pane: undefined,
    sketches: query.pane ? [] : query.sketches,
    rank: measure,
    limit,
  });
  const top = ranked.filter(({ key }) => key !== null);
  if (!query.pane || top.length === 0) return top;

  // Over time, the events with no value are kept too, and all other values together.
  const [field, values] = [query.by!, [...top.map(({ key }) => key), null]];
  const others = narrowed(
    query.select,
    values.map((value): Filter => ({ field, op: '!=', value })),
  );
  const [own = [], rest = []] = await stream.aggregate([
    { ...query, select: { ...query.select, among: { field, values } } },
    { ...query, by: undefined, select: others },
  ]);
  return [...own, ...rest.map((cell) => ({ ...cell, key: REST }))].map((cell) => ({
    ...cell,
    keys: top[0]!.keys,
  }));
}

const MAX_VALUES = 200_000;
/** Each of these rows takes a sketch. */
const MAX_SKETCHED_VALUES = 5000;

/** Every value of a panel's field with its count and its measure, the highest first. `view` covers `elapsed` milliseconds. */
export async function valuesOf(
  stream: Aggregator,
  view: Selection,
  { by = '', field, where = [], measures }: Panel,
  elapsed: number,
): Promise<Table> {
  const measure = measures[0]!;
  const sketches = sketchesFor([measure]);
  const limit = sketches.length > 0 ? MAX_SKETCHED_VALUES : MAX_VALUES;
  const cells = await topCells(
    stream,
    { select: narrowed(view, where), by, field, sketches },
    measure,
    limit,
  );
  if ((cells[0]?.keys ?? 0) > limit)
    throw new UserError(`${by} has over ${exact(limit)} values here: narrow the view, or ask in SQL.`);
  const [whole] = await cellsFor(stream, { select: view });
  const read = (stats: Stats) => measureOf(measure, stats, elapsed, () => whole!.stats);
  const rows = cells.map(
    ({ key, stats }) => [key, stats.count, read(stats)] as [string, number, number | null],
  );
  rows.sort((a, b) => (b[2] ?? -Infinity) - (a[2] ?? -Infinity) || a[0].localeCompare(b[0]));
  const names = [
    by,
    'count',
    ...(needsField(measure) ? [`${measure} ${field}`] : measure === 'count' ? [] : [measure]),
  ];
  return {
    columns: names.map((name, at) => ({ name, type: at === 0 ? 'text' : 'double' })),
    pages: Readable.from([rows.map((row) => row.slice(0, names.length))]),
  };
}
