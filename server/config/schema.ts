import { z } from 'zod';
import { ROLES, type Role } from '../../shared/roles.ts';
import { isZone } from '../../shared/time.ts';
import { CREDENTIALS } from '../azure/entra.ts';
import type { FieldSettings } from '../fields/definitions.ts';
import { tokensOf } from '../fields/formula.ts';
import { parseRoleSetting } from '../formats/meaning/setting.ts';
import { formatsFor } from '../formats/syntax/registry.ts';
import { orEmpty, parsed, size, span, spelt, text, usableBy, webAddress } from '../runtime/config-values.ts';
import * as values from '../runtime/config-values.ts';
import { MIN_MEMORY } from '../runtime/sizes.ts';
import { companionName, COMPANIONS } from '../sources/logs/companions.ts';
import { SOURCE_KINDS, sourcesIn, type SourceSchemas } from './sources.ts';
import { addressOf as storeAddress } from '../store/clickhouse/address.ts';
import { alerts, maintenance, notify } from './alerts.ts';
import { auth } from './auth.ts';
import { dashboard, DASHBOARD_NAME, panels } from '../../shared/api/written-panels.ts';
import { sinks } from './sinks.ts';

const sources = Object.fromEntries(
  Object.entries(SOURCE_KINDS).map(([key, kind]) => [key, kind.schema(values).optional()]),
) as SourceSchemas;

const role = (name: string) =>
  spelt(
    parsed((written) => parseRoleSetting(name, written), 'must be the name of a field, or off'),
    () => [{ const: false }],
    (value) => (value === false ? 'off' : value),
  ).optional();
const roles = z.strictObject(
  Object.fromEntries(ROLES.map((name) => [name, role(name)])) as Record<Role, ReturnType<typeof role>>,
);

const stream = z
  .strictObject({
    ...sources,
    logs: sources.logs.unwrap().default([]),
    storage: z
      .strictObject({ connectionString: text.optional(), credential: z.enum(CREDENTIALS).optional() })
      .optional(),
    format: text.superRefine(usableBy(formatsFor)).optional(),
    formats: z.record(text, text.superRefine(usableBy(formatsFor))).optional(),
    skipCopies: z.boolean().optional(),
    time: text.optional(),
    timezone: text.refine(isZone, 'must be a time zone, such as Europe/Paris').optional(),
    dateOrder: z.enum(['dmy', 'mdy']).optional(),
    geoip: text.optional(),
    asn: text.optional(),
    maskClients: z.boolean().optional(),
    id: text.optional(),
    roles: roles.optional(),
    errorLogs: z.boolean().optional(),
    ignore: orEmpty(values.filters, []),
    lookups: orEmpty(values.listOf(z.strictObject({ file: text, key: text, field: text.optional() })), []),
    fields: orEmpty(
      z.record(
        text,
        spelt(
          text.superRefine(usableBy(tokensOf)),
          () => [{ type: 'number' }],
          (value) => (typeof value === 'number' ? String(value) : value),
        ),
      ),
      {},
    ),
    retention: z.strictObject({ age: span.optional(), trends: span.optional() }).optional(),
    sinks: orEmpty(sinks, []),
    panels: panels.optional(),
    alerts: alerts.optional(),
  })
  .refine(
    (stream) => sourcesIn(stream).length > 0,
    `has no source: give it ${Object.keys(SOURCE_KINDS)
      .join(', ')
      .replace(/, (\w+)$/, ' or $1')}`,
  );

export const configSchema = z
  .strictObject({
    host: text.optional(),
    port: values.port.optional(),
    data: text.optional(),
    memory: size.refine((bytes) => bytes >= MIN_MEMORY, 'must be 512MB or more').optional(),
    store: text.superRefine(usableBy(storeAddress)).optional(),
    retention: z
      .strictObject({ age: span.optional(), size: size.optional(), trends: span.optional() })
      .optional(),
    url: webAddress.optional(),
    notify: orEmpty(notify, []),
    maintenance: orEmpty(maintenance, []),
    auth: orEmpty(auth, {}),
    dashboards: orEmpty(z.record(z.string().regex(DASHBOARD_NAME), dashboard), {}),
    streams: z
      .record(z.string().regex(/^[\p{L}\p{N}][\p{L}\p{N} ._-]{0,255}$/u), stream, {
        error: (issue) =>
          issue.code === 'invalid_key'
            ? 'is not a valid name: use letters, digits, spaces and . _ -'
            : undefined,
      })
      .default({}),
  })
  .superRefine(({ streams, ...config }, context) => {
    for (const [name, { panels }] of Object.entries(config.dashboards ?? {}))
      for (const [index, { stream }] of panels.entries()) {
        const known = Object.keys(streams).flatMap((own) => [
          own,
          ...COMPANIONS.map((which) => companionName(own, which)),
        ]);
        if (known.length > 0 && stream && ![...known, 'logs'].includes(stream))
          context.addIssue({
            code: 'custom',
            path: ['dashboards', name, 'panels', index, 'stream'],
            message: `names "${stream}", which is no stream`,
          });
      }
    for (const key of ['notify', 'maintenance'] as const)
      for (const [index, target] of (config[key] ?? []).entries()) {
        const unknown =
          Object.keys(streams).length > 0 && target.streams?.find((name) => !Object.hasOwn(streams, name));
        if (unknown)
          context.addIssue({
            code: 'custom',
            path: [key, index, 'streams'],
            message: `names "${unknown}", which is no stream`,
          });
      }
  });

type Parsed = z.infer<typeof configSchema>;

export type StreamConfig = Parsed['streams'][string] &
  Pick<FieldSettings, 'fieldOrigins'> & {
    /** Whether a command has borrowed these settings from a stream that may not be the one of its PATHs. */
    isGuess?: boolean;
  };

export interface Config extends Parsed {
  streams: Record<string, StreamConfig>;
  /** An SQL panel keeps its `${NAME}`s, as people see its text. This has the SQL to run, by that text. */
  panelSql?: Record<string, string>;
  /** What is allowed, but probably not meant. Each is a sentence that names its line. */
  warnings?: string[];
}
