import { z } from 'zod';
import { writeFilter } from '../../shared/filter.ts';
import { MEASURES, needsField } from '../../shared/measures/registry.ts';
import { MINUTE } from '../../shared/time.ts';
import { titleOf } from '../../shared/view.ts';
import type { Threshold } from '../alerts/threshold.ts';
import { filters, listOf, numeric, span, spelt, text, webAddress } from '../runtime/config-values.ts';

const severity = z.enum(['critical', 'warning']).optional();

/** `5%` is 0.05. */
const amount = (schema: z.ZodNumber) =>
  spelt(
    numeric(schema),
    () => [{ type: 'string', pattern: '%$' }],
    (value) => (typeof value === 'string' && /^[\d.]+ ?%$/.test(value) ? parseFloat(value) / 100 : value),
  );
const SHARE = 'must be a share between 0% and 100%, such as 2%';
const floor = amount(z.number(SHARE).gt(0, SHARE).lt(1, SHARE)).optional();

/** A built-in rule's settings. `off` becomes null. */
const builtIn = <Keys extends z.ZodRawShape>(shape: Keys) =>
  spelt(
    z.strictObject({ ...shape, severity }).nullable(),
    () => [{ enum: [true, false, 'on', 'off'] }],
    (value) => (value === false || value === 'off' ? null : value === true || value === 'on' ? {} : value),
  ).optional();

const spike = builtIn({ floor, factor: numeric(z.number().min(1)).optional() });

const rule = z
  .strictObject({
    name: text.optional(),
    measure: z.enum(MEASURES).optional(),
    field: text.optional(),
    by: text.optional(),
    where: filters.optional(),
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
    return { ...rest, measure, severity, name: name ?? words.join(' ') };
  });

const builtIns = {
  '5xx': spike,
  '4xx': spike,
  silence: builtIn({ after: span.optional() }),
  source: builtIn({ after: span.optional() }),
  rejected: builtIn({ floor }),
  disk: builtIn({}),
};

export const alerts = z.strictObject({
  ...builtIns,
  rules: listOf(rule)
    .refine(
      (rules) =>
        new Set([...Object.keys(builtIns), ...rules.map(({ name }) => name)]).size ===
        Object.keys(builtIns).length + rules.length,
      'has a name that another rule has too',
    )
    .optional(),
});

export const notify = listOf(
  z
    .strictObject({
      webhook: webAddress.optional(),
      slack: webAddress.optional(),
      teams: webAddress.optional(),
    })
    .refine((target) => Object.keys(target).length > 0, 'needs one of webhook, slack and teams'),
);
