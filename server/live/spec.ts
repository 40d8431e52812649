import { z } from 'zod';
import { OPERATORS } from '../../shared/filter.ts';
import { MEASURES, needsField } from '../../shared/measures/registry.ts';
import { UNITS } from '../../shared/numbers.ts';
import { FACTS, MAX_TABLE_COLUMNS } from '../../shared/panels/kind.ts';
import { lacksSplit, MAX_PANELS, PANEL_KIND_NAMES, type Panel } from '../../shared/panels/registry.ts';
import { DAY, SECOND } from '../../shared/time.ts';
import { parseView, type View } from '../../shared/view.ts';
import { UserError } from '../runtime/errors.ts';
import { checkFilter } from '../runtime/filters.ts';

const MAX_FILTERS = 50;

const name = z.string().min(1).max(500);
const filter = z.object({ field: name, op: z.enum(OPERATORS), value: z.string().nullable() });

const panelSchema: z.ZodType<Panel> = z
  .object({
    kind: z.enum(PANEL_KIND_NAMES),
    title: z.string().max(1000),
    measures: z.array(z.enum(MEASURES)).min(1).max(MEASURES.length),
    field: name.optional(),
    by: name.optional(),
    where: z.array(filter).max(MAX_FILTERS).optional(),
    limit: z.int().min(1).max(5000).optional(),
    columns: z
      .array(
        z.object({
          title: z.string().max(200),
          measure: z.enum([...MEASURES, ...FACTS]),
          field: name.optional(),
          where: z.array(filter).max(MAX_FILTERS).optional(),
          unit: z.enum(UNITS).optional(),
        }),
      )
      .max(MAX_TABLE_COLUMNS)
      .optional(),
    section: z.string().min(1).max(50).optional(),
    window: z
      .int()
      .min(SECOND)
      .max(366 * DAY)
      .multipleOf(SECOND)
      .optional(),
    sliding: z.boolean().optional(),
    running: z.boolean().optional(),
    unit: z.enum(UNITS).optional(),
  })
  .refine((panel) => !lacksSplit(panel), 'a board needs a field to split by')
  .refine((panel) => panel.field || !panel.measures.some(needsField), 'this measure needs a field');

/** Reads a view that came from a client. */
export function readView(query: string): View {
  const view = parseView(query);
  if (view.filters.length > MAX_FILTERS)
    throw new UserError(`A view can have ${MAX_FILTERS} filters at most.`);
  view.filters.forEach(checkFilter);
  return { ...view, panels: view.panels && readPanels(view.panels) };
}

export function readPanels(given: unknown): Panel[] {
  const panels = z.array(panelSchema).max(MAX_PANELS).safeParse(given);
  for (const { where = [], columns = [] } of panels.data ?? [])
    [...where, ...columns.flatMap((column) => column.where ?? [])].forEach(checkFilter);
  if (panels.success) return panels.data;
  const { path, message } = panels.error.issues[0]!;
  throw new UserError(`The view's panels are not valid (${['panels', ...path].join('.')}): ${message}.`);
}
