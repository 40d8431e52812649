import { z } from 'zod';
import { writeFilter } from '../../shared/filter.ts';
import { MEASURES, needsField } from '../../shared/measures/registry.ts';
import { MINUTE } from '../../shared/time.ts';
import { titleOf } from '../../shared/view.ts';
import type { Threshold } from '../../shared/alerts.ts';
import { filters, listOf, numeric, parsed, span, spelt, text, webAddress } from '../runtime/config-values.ts';
import type { Json } from '../../shared/columns.ts';
import { PLACEHOLDER, TEMPLATE_FIELDS } from '../alerts/notify/payloads.ts';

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

const factor = numeric(z.number().min(1)).optional();
const spike = builtIn({ floor, factor });

export const rule = z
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
  failed: spike,
  latency: builtIn({ factor }),
  traffic: builtIn({ factor }),
  silence: builtIn({ after: span.optional() }),
  source: builtIn({ after: span.optional() }),
  rejected: builtIn({ floor }),
  disk: builtIn({}),
};

/** A user's rule may have the name of any other built-in rule, and then takes its place. */
const RESERVED = ['5xx', '4xx', 'silence', 'source', 'rejected', 'disk'];

export const alerts = z.strictObject({
  ...builtIns,
  rules: listOf(rule)
    .refine(
      (rules) =>
        new Set([...RESERVED, ...rules.map(({ name }) => name)]).size === RESERVED.length + rules.length,
      'has a name that another rule has too',
    )
    .optional(),
});

const TARGETS = ['webhook', 'slack', 'teams', 'alertmanager', 'pagerduty', 'email'] as const;

const unknownPlaceholder = (template: unknown): string | undefined =>
  [...JSON.stringify(template).matchAll(PLACEHOLDER)].find(
    ([, name]) => !TEMPLATE_FIELDS.some((field) => field === name),
  )?.[0];

/** JSON may also be given as one text. */
const template = z.unknown().transform((given, context): Json => {
  let value = given as Json;
  try {
    if (typeof given === 'string') value = JSON.parse(given) as Json;
  } catch {
    context.addIssue({ code: 'custom', message: 'must be JSON, with each {{name}} inside a string' });
  }
  const unknown = unknownPlaceholder(value);
  if (unknown)
    context.addIssue({ code: 'custom', message: `has ${unknown}; use ${TEMPLATE_FIELDS.join(', ')}` });
  return value;
});

const mailServer = parsed(
  (written) => (/^smtps?:\/\/./i.test(written) && URL.canParse(written) ? written : undefined),
  'must be an address that begins with smtp:// or smtps://',
);

export const notify = listOf(
  z
    .strictObject({
      webhook: webAddress.optional(),
      template: template.optional(),
      slack: webAddress.optional(),
      teams: webAddress.optional(),
      alertmanager: webAddress.optional(),
      pagerduty: spelt(
        z.strictObject({ key: text, url: webAddress.optional() }),
        () => [{ type: 'string' }],
        (value) => (typeof value === 'string' ? { key: value } : value),
      ).optional(),
      email: z.strictObject({ smtp: mailServer, from: text, to: listOf(text) }).optional(),
      severity,
      streams: listOf(text).optional(),
    })
    .refine((target) => TARGETS.some((kind) => target[kind]), `needs one of ${TARGETS.join(', ')}`)
    .refine(({ template, webhook }) => template === undefined || webhook, 'has a template but no webhook'),
);
