// The schemas of the types that the rest of the program is built on. The compiler holds each to its type.

import { z } from 'zod';
import type { Column, Json } from '../columns.ts';
import { DASHBOARD_COLUMNS, type NamedDashboard } from '../dashboards.ts';
import { mistakeInFilter } from '../filter-check.ts';
import { OPERATORS, type Filter } from '../filter.ts';
import { SHAPES } from '../history.ts';
import { MEASURES, needsField } from '../measures/registry.ts';
import { UNITS } from '../numbers.ts';
import { FACTS, MAX_TABLE_COLUMNS } from '../panels/kind.ts';
import { lacksSplit, MAX_PANELS, PANEL_KIND_NAMES, type Panel } from '../panels/registry.ts';
import { STREAM_ROLES } from '../roles.ts';
import { DAY, SECOND } from '../time.ts';
import { MAX_FILTERS } from '../view.ts';
import type { RefusalText } from './values.ts';

export const isoTime = z.string().describe('A time in ISO 8601, in UTC.');
export const epochMs = z.number().describe('A time in milliseconds since 1970.');

export const eventRecord = z.record(z.string(), z.custom<Json>()).meta({
  id: 'Event',
  description: "An event's fields. Times are in ISO 8601, and integers past 2^53 are strings.",
});

export const column = z.object({
  name: z.string(),
  type: z.enum(['timestamp', 'boolean', 'integer', 'long', 'double', 'text']),
  filled: z.boolean().describe('False while every value is NULL.'),
  meaning: z.object({ role: z.enum(STREAM_ROLES), rank: z.number() }).optional(),
}) satisfies z.ZodType<Column>;

export const filter = z
  .object({ field: z.string(), op: z.enum(OPERATORS), value: z.string().nullable() })
  .meta({ id: 'Filter' }) satisfies z.ZodType<Filter>;

const fieldName = z.string().min(1).max(500);

const usableFilters = z
  .array(
    filter.extend({ field: fieldName }).superRefine((one, context) => {
      const message = mistakeInFilter(one);
      if (message) context.addIssue({ code: 'custom', message });
    }),
  )
  .max(MAX_FILTERS);

export const panel = z
  .object({
    kind: z.enum(PANEL_KIND_NAMES),
    title: z.string().max(1000),
    measures: z.array(z.enum(MEASURES)).min(1).max(MEASURES.length),
    field: fieldName.optional(),
    by: fieldName.optional(),
    where: usableFilters.optional(),
    limit: z.int().min(1).max(5000).optional(),
    columns: z
      .array(
        z.object({
          title: z.string().max(200),
          measure: z.enum([...MEASURES, ...FACTS]),
          field: fieldName.optional(),
          where: usableFilters.optional(),
          unit: z.enum(UNITS).optional(),
        }),
      )
      .max(MAX_TABLE_COLUMNS)
      .optional(),
    sort: z
      .object({ column: z.int().min(0).max(MAX_TABLE_COLUMNS).optional(), ascending: z.boolean() })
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
  .refine((one) => !lacksSplit(one), 'a board needs a field to split by')
  .refine((one) => one.field || !one.measures.some(needsField), 'this measure needs a field')
  .meta({ id: 'Panel' }) satisfies z.ZodType<Panel>;

export const panelList = z.array(panel).max(MAX_PANELS);

/** An issue whose message is a whole sentence needs no more. */
export const refusalOfPanels: RefusalText = ({ path, message }) =>
  message.endsWith('.')
    ? message
    : `The view's panels are not valid (${['panels', ...path].join('.')}): ${message}.`;

const sqlPanel = z.object({
  kind: z.literal('sql'),
  title: z.string(),
  sql: z.string(),
  shape: z.enum(SHAPES).optional(),
});

export const namedDashboard = z
  .object({
    title: z.string().optional(),
    panels: z.array(
      z.object({
        stream: z.string().describe('Empty for the first stream.'),
        panel: z.union([panel, sqlPanel]),
        width: z.int().max(DASHBOARD_COLUMNS).optional(),
        height: z.int().optional(),
      }),
    ),
    by: z.string().optional().describe('Who changed it last.'),
  })
  .meta({ id: 'ParsedDashboard' }) satisfies z.ZodType<NamedDashboard>;
