// A table's columns: their values, and which rows lead in them.

import type { Column } from '../columns.ts';
import type { Filter } from '../filter.ts';
import { groupBy } from '../groups.ts';
import { hasRole, roleColumn } from '../meaning.ts';
import { sketchesFor } from '../measures/registry.ts';
import { narrowed, statsByKey, totalOf, type Cell, type Query } from '../query.ts';
import { FACTS, type PanelContext, type PanelSettings, type TableColumn } from './kind.ts';
import { isShare, measureOf, NO_EVENTS, ownOf } from './series.ts';

const DEFAULT_LIMIT = 50;
const MAX_PAIRS = 100_000;
/** How many values can be sorted by a column that the store cannot rank by. One with a sketch takes far more room. */
const MAX_SORTED = { plain: 100_000, sketched: 5000 };

type Value = number | string | null;
type Leaders = { keys: string[]; distinct: number; sortedAmong?: number };

export const isFact = (measure: TableColumn['measure']): measure is (typeof FACTS)[number] =>
  (FACTS as readonly string[]).includes(measure);

/** What a plain count of requests is shown with. */
export function requestColumns(columns: Column[]): TableColumn[] {
  const status = (op: Filter['op'], value: string): Filter => ({
    field: roleColumn(columns, 'status'),
    op,
    value,
  });
  const percentiles = hasRole(columns, 'duration') ? (['p50', 'p95'] as const) : [];
  return [
    { title: 'count', measure: 'count' },
    { title: '5xx', measure: 'share', where: [status('>=', '500')] },
    { title: '4xx', measure: 'share', where: [status('>=', '400'), status('<', '500')] },
    ...percentiles.map((measure) => ({ title: measure, measure, field: roleColumn(columns, 'duration') })),
  ];
}

function queryFor({ measure, field, where }: TableColumn, shown: Query): Query {
  const [select, { by }] = [ownOf(shown.select, where), shown];
  if (measure === 'first-seen') return { select: { ...select, since: undefined }, by, detailed: true };
  if (measure === 'last-seen') return { ...shown, select, detailed: true };
  if (measure === 'commonest') {
    const valued = narrowed(select, [{ field: field!, op: '!=', value: null }]);
    return { select: valued, by, thenBy: field, rank: 'count', limit: MAX_PAIRS };
  }
  // With the panes of the rows' sparklines it shares their scan, but a sketch for each pane would cost more.
  const sketches = sketchesFor([measure]);
  return { ...shown, select, field, sketches, pane: sketches.length > 0 ? undefined : shown.pane };
}

/** Gives each column's value for a key of `shown`. A share with a condition is of the key's own events. */
export async function valuesOf(
  columns: TableColumn[],
  context: PanelContext,
  shown: Query,
): Promise<(key: string) => Value[]> {
  const { stream, select, elapsed } = context;
  const shares = columns.filter(({ measure }) => !isFact(measure) && isShare(measure));
  const [answers, [counts] = [], [all] = []] = await Promise.all([
    stream.aggregate(columns.map((column) => queryFor(column, shown))),
    shares.some(({ where }) => where?.length) ? stream.aggregate([shown]) : undefined,
    shares.some(({ where }) => !where?.length) ? stream.aggregate([{ select }]) : undefined,
  ]);
  const [groups, totals] = [answers.map((cells) => groupBy(cells, ({ key }) => key)), statsByKey(counts)];
  function valueOf({ measure, where }: TableColumn, key: string, own: Cell[] = []): Value {
    const whole = () => (where?.length ? (totals.get(key) ?? NO_EVENTS) : totalOf(all));
    if (!isFact(measure)) return measureOf(measure, totalOf(own), elapsed, whole);
    if (own.length === 0) return null;
    if (measure === 'first-seen') return own[0]!.first!;
    if (measure === 'last-seen') return Math.max(...own.map(({ last }) => last!));
    const most = own.filter(({ stats }) => stats.count === own[0]!.stats.count);
    return most.map(({ subkey }) => subkey!).sort()[0]!;
  }
  return (key) => columns.map((column, at) => valueOf(column, key, groups[at]!.get(key)));
}

const keysOf = (cells: Cell[]): string[] => cells.flatMap(({ key }) => key ?? []);

/** The values that lead in the panel's first measure, and a few that fail most or are slowest in these request columns. */
export async function leadersOf(
  panel: PanelSettings,
  requests: TableColumn[],
  context: PanelContext,
): Promise<Leaders> {
  const [{ by, field, where, limit = DEFAULT_LIMIT }, rank] = [panel, panel.measures[0]!];
  const [select, few] = [ownOf(context.select, where), { by, limit: Math.ceil(limit / 5) }];
  const [, serverErrors, clientErrors, timed] = requests;
  const failing = serverErrors ? [clientErrors!.where!.slice(0, 1), serverErrors.where!] : [];
  const [leaders = [], ...others] = await context.stream.aggregate([
    { select, by, field, sketches: sketchesFor([rank]), rank, limit },
    ...failing.map((filters): Query => ({ ...few, select: narrowed(select, filters), rank: 'count' })),
    ...(timed ? [{ ...few, select, field: timed.field, rank: 'mean' as const }] : []),
  ]);
  const slowest = others
    .splice(failing.length)
    .flat()
    .filter(({ stats }) => stats.sum > 0);
  return {
    keys: [...new Set(keysOf([...leaders, ...others.flat(), ...slowest]))],
    distinct: leaders[0]?.keys ?? 0,
  };
}

/** The values that come first in the panel's `sort`, out of all that there are. */
export async function sortedKeys(
  panel: PanelSettings,
  columns: TableColumn[],
  context: PanelContext,
): Promise<Leaders> {
  const [{ by, where, limit = DEFAULT_LIMIT }, { column: at = -1, ascending }] = [panel, panel.sort!];
  const [select, column] = [ownOf(context.select, where), columns[at]];
  const rank = column && !isFact(column.measure) ? column.measure : undefined;
  const sketches = sketchesFor(rank ? [rank] : []);
  const most = sketches.length > 0 ? MAX_SORTED.sketched : MAX_SORTED.plain;
  const [busiest = []] = await context.stream.aggregate([{ select, by, rank: 'count', limit: most }]);
  const distinct = busiest[0]?.keys ?? 0;
  // Past that many, the store still finds the highest of a measure.
  const isRanked = distinct > most && rank && !ascending && !(isShare(rank) && column!.where?.length);
  const [highest = []] = isRanked
    ? await context.stream.aggregate([
        { select: ownOf(select, column!.where), by, field: column!.field, sketches, rank, limit },
      ])
    : [];
  const keys = [...new Set(keysOf([...highest, ...busiest]))].slice(0, isRanked ? limit : most);
  const among = distinct > most ? { field: by!, values: keys } : undefined;
  const valuesAt = column
    ? await valuesOf([column], context, { select: { ...select, among }, by })
    : (key: string) => [key];
  const order = (a: Value, b: Value) =>
    a === b ? 0 : a === null ? 1 : b === null ? -1 : a < b === ascending ? -1 : 1;
  const sorted = keys
    .map((key) => ({ key, value: valuesAt(key)[0]! }))
    .sort((a, b) => order(a.value, b.value) || (a.key < b.key ? -1 : 1));
  return {
    keys: sorted.slice(0, limit).map(({ key }) => key),
    distinct,
    ...(among && !isRanked && { sortedAmong: most }),
  };
}
