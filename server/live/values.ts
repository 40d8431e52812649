// All rows of a board or a table, to be saved.

import { Readable } from 'node:stream';
import type { Json } from '../../shared/columns.ts';
import { isAccessLog } from '../../shared/meaning.ts';
import { needsField, sketchesFor } from '../../shared/measures/registry.ts';
import { exact } from '../../shared/numbers.ts';
import type { PanelContext } from '../../shared/panels/kind.ts';
import type { Panel } from '../../shared/panels/registry.ts';
import { cellsOf, measureOf } from '../../shared/panels/series.ts';
import { columnsOfTable, table, type TableRow } from '../../shared/panels/table.ts';
import { totalOf } from '../../shared/query.ts';
import { iso } from '../../shared/time.ts';
import { UserError } from '../runtime/errors.ts';
import type { Table } from '../store/store.ts';

const MAX_ROWS = { table: 20_000, plain: 200_000, sketched: 5000 };

function refuseMore(by: string, distinct = 0, limit: number): void {
  if (distinct > limit)
    throw new UserError(`${by} has over ${exact(limit)} values here: narrow the view, or ask in SQL.`);
}

async function tableRows(panel: Panel, context: PanelContext): Promise<[string[], Json[][]]> {
  const { rows = [], distinct } = await table.compute({ ...panel, limit: MAX_ROWS.table }, context);
  refuseMore(panel.by!, distinct, MAX_ROWS.table);
  const columns = columnsOfTable(panel, isAccessLog(context.stream.columns));
  const cellsIn = ({ cells, count, serverErrors, clientErrors, p50, p95 }: TableRow) =>
    cells?.map((cell, at) =>
      cell !== null && columns![at]!.measure.endsWith('seen') ? iso(Number(cell)) : cell,
    ) ?? [count, serverErrors, clientErrors, p50, p95];
  const titles = columns?.map(({ title }) => title) ?? ['count', '5xx', '4xx', 'p50 ms', 'p95 ms'];
  return [titles, rows.map((row) => [row.key, ...cellsIn(row)])];
}

async function boardRows(panel: Panel, context: PanelContext): Promise<[string[], Json[][]]> {
  const [{ by, field }, { select, elapsed }, rank] = [panel, context, panel.measures[0]!];
  const limit = sketchesFor([rank]).length > 0 ? MAX_ROWS.sketched : MAX_ROWS.plain;
  const { own, whole } = await cellsOf({ ...panel, measures: [rank] }, context, { select, by, rank, limit });
  refuseMore(by!, own[0]?.keys, limit);
  const titles = ['count', ...(needsField(rank) ? [`${rank} ${field}`] : rank === 'count' ? [] : [rank])];
  const rows = own.flatMap(({ key, stats }) =>
    key === null
      ? []
      : [
          [key, stats.count, measureOf(rank, stats, elapsed, () => totalOf(whole))].slice(
            0,
            titles.length + 1,
          ),
        ],
  );
  return [titles, rows];
}

/** Every value of a panel's field with its count and its measures, the highest first. */
export async function valuesOf(panel: Panel, context: PanelContext): Promise<Table> {
  const [titles, rows] = await (panel.kind === 'table' ? tableRows : boardRows)(panel, context);
  const type = panel.kind === 'table' ? 'text' : 'double';
  return {
    columns: [{ name: panel.by!, type: 'text' }, ...titles.map((name) => ({ name, type }))],
    pages: Readable.from([rows]),
  };
}
