// Panels and dashboards as people write them, in the configuration and in requests.

import { z } from 'zod';
import { DASHBOARD_COLUMNS, MAX_HEIGHT, type DashboardPanel } from '../dashboards.ts';
import { SHAPES } from '../history.ts';
import { MEASURES, needsField } from '../measures/registry.ts';
import { UNITS } from '../numbers.ts';
import { FACTS, MAX_TABLE_COLUMNS, type TableColumn } from '../panels/kind.ts';
import { lacksSplit, PANEL_KIND_NAMES, type Panel } from '../panels/registry.ts';
import { columnNeedsField, titleOfColumn } from '../panels/table.ts';
import { titleOf } from '../view.ts';
import { filters, listOf, numeric, orEmpty, span, spelt, text } from './values.ts';

/** Stands for the panels that the stream would have with no configuration. */
const DEFAULT_PANELS = 'default';

const column = z
  .strictObject({
    title: text.optional(),
    measure: z.enum([...MEASURES, ...FACTS]).default('count'),
    field: text.optional(),
    where: filters.optional(),
    unit: z.enum(UNITS).optional(),
  })
  .refine(
    ({ measure, field }) => field || !columnNeedsField(measure),
    'has a column whose measure needs a "field"',
  )
  .transform(({ title, ...rest }): TableColumn => ({ ...rest, title: title ?? titleOfColumn(rest) }));

const settings = z.strictObject({
  kind: z.enum(PANEL_KIND_NAMES).default('chart'),
  title: text.optional(),
  measure: listOf(z.enum(MEASURES)).optional(),
  field: text.optional(),
  by: text.optional(),
  where: filters.optional(),
  columns: z.array(column).max(MAX_TABLE_COLUMNS).optional(),
  window: span.optional(),
  sliding: z.boolean().optional(),
  running: z.boolean().optional(),
  limit: numeric(z.int().min(1).max(5000)).optional(),
  unit: z.enum(UNITS).optional(),
  section: text.max(50).optional(),
});

function panelOf(
  { measure = [], title, ...rest }: z.infer<typeof settings>,
  context: z.RefinementCtx,
): Panel {
  const complain = (message: string) => context.addIssue({ code: 'custom', message });
  if (lacksSplit(rest)) complain('has a board, table, grid or map with no "by"');
  if (!rest.field && measure.some(needsField)) complain('has a measure that needs a "field"');
  if (rest.sliding && !rest.window) complain('has "sliding" with no "window"');
  const measures: Panel['measures'] =
    measure.length > 0 ? measure : [rest.field ? (rest.kind === 'grid' ? 'last' : 'mean') : 'count'];
  return { ...rest, measures, title: title ?? titleOf({ ...rest, measures }) };
}

export const panels = z
  .array(
    spelt(
      settings.transform(panelOf).nullable(),
      () => [{ const: DEFAULT_PANELS }],
      (item) => (item === DEFAULT_PANELS ? null : item),
    ),
  )
  .max(30)
  .transform((list) => list.map((item) => item ?? DEFAULT_PANELS));

export const DASHBOARD_NAME = /^[\p{L}\p{N}][\p{L}\p{N} ._-]{0,99}$/u;

export const dashboardPanel = settings
  .extend({
    kind: z.enum([...PANEL_KIND_NAMES, 'sql']).default('chart'),
    stream: text.optional(),
    sql: text.max(20_000).optional(),
    shape: z.enum(SHAPES).optional(),
    width: numeric(z.int().min(2).max(DASHBOARD_COLUMNS)).optional(),
    height: numeric(z.int().min(1).max(MAX_HEIGHT)).optional(),
  })
  .transform(({ stream = '', sql, shape, width, height, kind, ...rest }, context): DashboardPanel => {
    if ((kind === 'sql') !== (sql !== undefined))
      context.addIssue({
        code: 'custom',
        message: 'has a panel in which "kind: sql" and "sql" do not go together',
      });
    return {
      stream,
      width,
      height,
      panel:
        kind === 'sql'
          ? { kind, sql: sql!, shape, title: rest.title ?? 'Query' }
          : panelOf({ ...rest, kind }, context),
    };
  });

export const dashboard = z.strictObject({
  title: text.max(200).optional(),
  panels: orEmpty(z.array(dashboardPanel).max(40), []).default([]),
});

/** The configuration's panels and those added in the page may together be more. */
export const mergedDashboard = dashboard.extend({ panels: orEmpty(z.array(dashboardPanel), []).default([]) });
