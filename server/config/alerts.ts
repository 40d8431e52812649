import * as values from '../runtime/config-values.ts';
import { z } from 'zod';
import { amount, rule, severity } from '../../shared/api/written-rule.ts';
import type { Json } from '../../shared/columns.ts';
import { isZone } from '../../shared/time.ts';
import { cronOf } from '../alerts/episodes/maintenance.ts';
import { TARGET_KEYS, TARGET_KINDS, type TargetKey } from '../alerts/notify/registry.ts';
import { PLACEHOLDER, TEMPLATE_FIELDS } from '../alerts/notify/targets/webhook.ts';
import { BUILT_IN_NAMES, BUILT_IN_RULES, type BuiltInName } from '../alerts/rules/registry.ts';
import { listOf, numeric, span, spelt, text } from '../runtime/config-values.ts';

const SHARE = 'must be a share between 0% and 100%, such as 2%';
const floor = amount(z.number(SHARE).gt(0, SHARE).lt(1, SHARE)).optional();

/** A built-in rule's settings. `off` becomes null. */
const builtIn = <Keys extends z.ZodRawShape>(shape: Keys) =>
  spelt(
    z.strictObject({ ...shape, severity }).nullable(),
    () => [{ enum: [true, false, 'on', 'off'] }],
    (value) => (value === false || value === 'off' ? null : value === true || value === 'on' ? {} : value),
  ).optional();

const TUNING = { floor, factor: numeric(z.number().min(1)).optional(), after: span.optional() };

const builtIns = Object.fromEntries(
  BUILT_IN_NAMES.map((name) => [
    name,
    builtIn(Object.fromEntries(BUILT_IN_RULES[name].keys.map((key) => [key, TUNING[key]]))),
  ]),
) as unknown as Record<BuiltInName, ReturnType<typeof builtIn<typeof TUNING>>>;

const RESERVED = BUILT_IN_NAMES.filter((name) => !BUILT_IN_RULES[name].replaceable);

export const alerts = z.strictObject({
  ...builtIns,
  rules: values.orEmpty(
    listOf(rule).superRefine((rules, context) => {
      for (const [index, { name }] of rules.entries()) {
        const isBuiltIn = RESERVED.some((reserved) => reserved === name);
        if (isBuiltIn || rules.findIndex((other) => other.name === name) < index)
          context.addIssue({
            code: 'custom',
            path: [index],
            message: `has the name ${JSON.stringify(name)}, which ${isBuiltIn ? 'a built-in' : 'another'} rule has too`,
          });
      }
    }),
    [],
  ),
});

const targets = Object.fromEntries(
  TARGET_KEYS.map((key) => [key, TARGET_KINDS[key].schema(values).optional()]),
) as unknown as Record<TargetKey, z.ZodOptional<z.ZodType>>;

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

export const notify = listOf(
  z
    .strictObject({
      ...targets,
      template: template.optional(),
      severity,
      streams: listOf(text).optional(),
    })
    .refine((target) => TARGET_KEYS.some((kind) => target[kind]), `needs one of ${TARGET_KEYS.join(', ')}`)
    .refine(({ template, webhook }) => template === undefined || webhook, 'has a template but no webhook'),
);

export const maintenance = listOf(
  z.strictObject({
    cron: text.refine((cron) => {
      try {
        return Boolean(cronOf({ cron }));
      } catch {
        return false;
      }
    }, 'must be a schedule as cron has it, such as "0 2 * * SUN"'),
    for: span,
    timezone: text.refine(isZone, 'must be a time zone, such as Europe/Paris').optional(),
    streams: listOf(text).optional(),
  }),
);
