import { z } from 'zod';
import { CREDENTIALS } from '../azure/entra.ts';
import { addressOf } from '../azure/hub-address.ts';
import { formatsFor } from '../formats/registry.ts';
import { isZone } from '../formats/zones.ts';
import { isBlobAddress } from '../sources/archives/storage.ts';
import { parseStart } from '../sources/event-hubs/position.ts';
import { LANGUAGE } from '../sources/search/queries.ts';
import { addressOf as storeAddress } from '../store/clickhouse/address.ts';
import { alerts, notify } from './alerts.ts';
import { panels } from './panels.ts';
import { sinks } from './sinks.ts';
import { listOf, numeric, parsed, size, span, text, usableBy, webAddress } from './values.ts';

const eventHub = z
  .strictObject({
    connectionString: text.optional(),
    namespace: text.optional(),
    name: text.optional(),
    credential: z.enum(CREDENTIALS).optional(),
    consumerGroup: text.optional(),
    start: parsed(parseStart, 'must be earliest, latest, or a time such as 2026-03-03T10:00:00Z').optional(),
    webSockets: z.boolean().optional(),
    checkpoints: text.refine(isBlobAddress, 'must be the address of a Blob container').optional(),
    takeover: span.refine((ms) => ms >= 5000, 'must be 5s or more').optional(),
  })
  .superRefine(usableBy(addressOf));

const search = z.strictObject({
  keywords: text,
  language: text.regex(LANGUAGE, 'must be a language code, such as en').optional(),
  every: span.optional(),
  maxPosts: numeric(z.int().min(10)).optional(),
  queryLength: numeric(z.int().min(32)).optional(),
});

const stream = z
  .strictObject({
    logs: listOf(text).default([]),
    eventHub: eventHub.optional(),
    archives: listOf(text).optional(),
    storage: z
      .strictObject({ connectionString: text.optional(), credential: z.enum(CREDENTIALS).optional() })
      .optional(),
    format: text.superRefine(usableBy(formatsFor)).optional(),
    skipCopies: z.boolean().optional(),
    time: text.optional(),
    timezone: text.refine(isZone, 'must be a time zone, such as Europe/Paris').optional(),
    dateOrder: z.enum(['dmy', 'mdy']).optional(),
    geoip: text.optional(),
    maskClients: z.boolean().optional(),
    id: text.optional(),
    search: search.optional(),
    retention: z.strictObject({ age: span }).optional(),
    sinks: sinks.optional(),
    panels: panels.optional(),
    alerts: alerts.optional(),
  })
  .refine(
    ({ logs, eventHub, archives, search }) => logs.length > 0 || search || eventHub || archives?.length,
    'has no source: give it logs, eventHub, archives or search',
  );

const PORT = 'must be a port number from 0 to 65535';

export const configSchema = z.strictObject({
  host: text.optional(),
  port: numeric(z.int(PORT).min(0, PORT).max(65_535, PORT)).optional(),
  data: text.optional(),
  store: text.superRefine(usableBy(storeAddress)).optional(),
  retention: z.strictObject({ age: span.optional(), size: size.optional() }).optional(),
  url: webAddress.optional(),
  notify: notify.optional(),
  streams: z
    .record(z.string().regex(/^[\p{L}\p{N}][\p{L}\p{N} ._-]{0,255}$/u), stream, {
      error: (issue) =>
        issue.code === 'invalid_key'
          ? 'is not a valid name: use letters, digits, spaces and . _ -'
          : undefined,
    })
    .default({}),
});

export type Config = z.infer<typeof configSchema>;
export type StreamConfig = Config['streams'][string];
