// A rule as people write it, in the configuration and in requests.

import { z } from 'zod';
import { writeFilter } from '../filter.ts';
import { MEASURES, needsField } from '../measures/registry.ts';
import { MINUTE } from '../time.ts';
import { titleOf } from '../view.ts';
import type { Threshold } from './alerts.ts';
import { filters, numeric, span, spelt, text } from './values.ts';

export const severity = z.enum(['critical', 'warning']).optional();

/** `5%` is 0.05. */
export const amount = (schema: z.ZodNumber) =>
  spelt(
    numeric(schema),
    () => [{ type: 'string', pattern: '%$' }],
    (value) => (typeof value === 'string' && /^[\d.]+ ?%$/.test(value) ? parseFloat(value) / 100 : value),
  );

export const rule = z
  .strictObject({
    name: text.optional(),
    measure: z.enum(MEASURES).optional(),
    field: text.optional(),
    by: text.optional(),
    of: filters.optional(),
    where: filters.optional(),
    overall: z.boolean().optional(),
    window: span.default(MINUTE),
    above: amount(z.number()).optional(),
    below: amount(z.number()).optional(),
    for: span.default(0),
    severity,
  })
  .refine(
    ({ above, below }) => above !== undefined || below !== undefined,
    'has a rule with neither "above" nor "below"',
  )
  .refine(
    ({ field, measure }) => field || !measure || !needsField(measure),
    'has a measure that needs a "field"',
  )
  .transform(({ name, severity = 'warning', ...rest }): Threshold => {
    const measure = rest.measure ?? (rest.field ? 'mean' : 'count');
    const bounds = (['above', 'below'] as const).flatMap((side) =>
      rest[side] === undefined ? [] : `${side} ${rest[side]}`,
    );
    const words = [
      titleOf({ ...rest, measures: [measure] }),
      ...(rest.where ?? []).map(writeFilter),
      ...bounds,
    ];
    return {
      ...rest,
      measure,
      severity,
      name: name ?? words.join(' '),
      ...(name === undefined && { unnamed: true }),
    };
  });
