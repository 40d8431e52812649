import { Readable } from 'node:stream';
import type { Filter } from '../../shared/filter.ts';
import {
  MEASURE_DEFINITIONS,
  needsField,
  sketchesFor,
  type Measure,
} from '../../shared/measures/registry.ts';
import type { Cell, Grouping, Selection, StreamStore, Table } from './store.ts';
import { exact } from '../../shared/numbers.ts';
import { UserError } from '../runtime/errors.ts';

/** The exact cells of only the keys that rank highest, without holding the others outside the engine. */
export async function topCells(
  stream: StreamStore,
  grouping: Grouping,
  measure: Measure,
  limit: number,
): Promise<Cell[]> {
  const [ranked = []] = await stream.aggregate([{ ...grouping, pane: undefined, rank: measure, limit }]);
  const top = ranked.filter(({ key }) => key !== null);
  if (!grouping.pane || top.length === 0) return top;
  const chosen = top.map(({ key }): Filter => ({ field: grouping.by!, op: '=', value: key }));
  const select = { ...grouping.select, filters: [...(grouping.select.filters ?? []), chosen] };
  return (await stream.aggregate([{ ...grouping, select }]))[0]!;
}

const MAX_VALUES = 200_000;
/** Each of these rows takes a sketch. */
const MAX_SKETCHED_VALUES = 5000;

/** Every value of a field with its count and its measure, the highest first. */
export async function valuesOf(
  stream: StreamStore,
  select: Selection,
  by: string,
  measure: Measure,
  field?: string,
): Promise<Table> {
  const sketches = sketchesFor([measure]);
  const limit = sketches.length > 0 ? MAX_SKETCHED_VALUES : MAX_VALUES;
  const cells = await topCells(stream, { select, by, field, sketches }, measure, limit);
  if ((cells[0]?.keys ?? 0) > limit)
    throw new UserError(`${by} has over ${exact(limit)} values here: narrow the view, or ask in SQL.`);
  const { read } = MEASURE_DEFINITIONS[measure];
  const rows = cells.map(
    ({ key, stats }) => [key, stats.count, read(stats)] as [string, number, number | null],
  );
  rows.sort((a, b) => (b[2] ?? -Infinity) - (a[2] ?? -Infinity) || a[0].localeCompare(b[0]));
  const names = [by, 'count', ...(needsField(measure) ? [`${measure} ${field}`] : [])];
  return {
    columns: names.map((name, at) => ({ name, type: at === 0 ? 'text' : 'double' })),
    pages: Readable.from([rows.map((row) => row.slice(0, names.length))]),
  };
}
