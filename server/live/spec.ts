import { z } from 'zod';
import { DAY, SECOND } from '../../shared/time.ts';
import { MEASURES, needsField, OPERATORS, parseView, type Panel, type View } from '../../shared/view.ts';
import { UserError } from '../errors.ts';

const MOST_FILTERS = 50;
export const MOST_PANELS = 40;

const name = z.string().min(1).max(500);
const filter = z.object({ field: name, op: z.enum(OPERATORS), value: z.string().nullable() });

export const panelSchema: z.ZodType<Panel> = z
  .object({
    kind: z.enum(['tile', 'chart', 'board']),
    title: z.string().max(1000),
    measures: z.array(z.enum(MEASURES)).min(1).max(MEASURES.length),
    field: name.optional(),
    by: name.optional(),
    where: z.array(filter).max(MOST_FILTERS).optional(),
    limit: z.int().min(1).max(100).optional(),
    window: z
      .int()
      .min(SECOND)
      .max(366 * DAY)
      .multipleOf(SECOND)
      .optional(),
    sliding: z.boolean().optional(),
    running: z.boolean().optional(),
    unit: z.enum(['ms', 'bytes', 'share', 'rate']).optional(),
  })
  .refine((panel) => panel.kind !== 'board' || panel.by, 'a board needs a field to split by')
  .refine((panel) => panel.field || !panel.measures.some(needsField), 'this measure needs a field');

/** Reads a view that came from a client. */
export function readView(query: unknown): View {
  if (typeof query !== 'string') throw new UserError('A view must be a query string.');
  const view = parseView(query);
  if (view.filters.length > MOST_FILTERS)
    throw new UserError(`A view can have ${MOST_FILTERS} filters at most.`);
  const panels = z.array(panelSchema).max(MOST_PANELS).optional().safeParse(view.panels);
  if (panels.success) return { ...view, panels: panels.data };
  const { path, message } = panels.error.issues[0]!;
  throw new UserError(`The view's panels are not valid (${['panels', ...path].join('.')}): ${message}.`);
}
