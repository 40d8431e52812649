import { z } from 'zod';
import { MEASURES, needsField } from '../../shared/measures/registry.ts';
import { UNITS } from '../../shared/numbers.ts';
import { lacksSplit, PANEL_KIND_NAMES, type Panel } from '../../shared/panels/registry.ts';
import { titleOf } from '../../shared/view.ts';
import { filters, listOf, numeric, span, spelt, text } from '../runtime/config-values.ts';

/** Stands for the panels that the stream would have with no configuration. */
const DEFAULT_PANELS = 'default';

const panel = z
  .strictObject({
    kind: z.enum(PANEL_KIND_NAMES).default('chart'),
    title: text.optional(),
    measure: listOf(z.enum(MEASURES)).optional(),
    field: text.optional(),
    by: text.optional(),
    where: filters.optional(),
    window: span.optional(),
    sliding: z.boolean().optional(),
    limit: numeric(z.int().min(1).max(100)).optional(),
    unit: z.enum(UNITS).optional(),
    section: text.max(50).optional(),
  })
  .refine((panel) => !lacksSplit(panel), 'has a board, table or map with no "by"')
  .refine(
    ({ field, measure = [] }) => field || !measure.some(needsField),
    'has a measure that needs a "field"',
  )
  .refine(({ sliding, window }) => !sliding || window, 'has "sliding" with no "window"')
  .transform(({ measure = [], title, ...rest }): Panel => {
    const measures: Panel['measures'] = measure.length > 0 ? measure : [rest.field ? 'mean' : 'count'];
    return { ...rest, measures, title: title ?? titleOf({ ...rest, measures }) };
  });

export const panels = z
  .array(
    spelt(
      panel.nullable(),
      () => [{ const: DEFAULT_PANELS }],
      (item) => (item === DEFAULT_PANELS ? null : item),
    ),
  )
  .max(30)
  .transform((list) => list.map((item) => item ?? DEFAULT_PANELS));
