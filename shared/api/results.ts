// The answers to questions about events.

import { z } from 'zod';
import { SHAPES } from '../history.ts';
import { PANEL_KIND_NAMES, type PanelData } from '../panels/registry.ts';
import { episode } from './alerts.ts';
import { column, epochMs, eventRecord, filter, isoTime, panel } from './basics.ts';

const counts = z.record(z.string(), z.number());

export const summary = z.object({
  events: z.number(),
  rejected: z.number(),
  ignored: z
    .number()
    .optional()
    .describe('Given if the stream ignores some events. They are in none of the other figures.'),
  errors: z.number().describe('Events with a status of 400 or above.'),
  availability: z
    .number()
    .nullable()
    .describe('The share of requests whose status is not 5xx. Null if there are none.'),
  bytes: z.number(),
  from: isoTime.nullable(),
  to: isoTime.nullable(),
  status: counts,
  paths: z.array(z.object({ path: z.string(), count: z.number() })),
  slowest: z.array(z.object({ path: z.string(), avg_ms: z.number(), count: z.number() })),
  agents: z.object({ bots: z.number(), browsers: counts, systems: counts }).optional(),
  alerts: z.array(episode),
});
export type Summary = z.infer<typeof summary>;

export const erased = z.object({
  erased: z.number().describe('How many events went.'),
  rejections: z.number().describe('How many rejected lines held the values, and were emptied.'),
  outOfReach: z.array(z.string()).describe('Where copies may remain.'),
});
export type Erased = z.infer<typeof erased>;

const removed = z
  .object({
    before: epochMs.describe('Single events are kept only from this time on.'),
    reach: z.object({
      since: epochMs.optional().describe('Nothing is known of the time before this.'),
      fromRollups: z.boolean().optional().describe('Some of it is from rollups whose events are gone.'),
      roundedTo: z
        .number()
        .optional()
        .describe('There, times were rounded to hours or days of UTC: this is that length.'),
      leadersOnly: z.boolean().optional().describe("There, only each day's most frequent values were kept."),
      redefinedFrom: z
        .number()
        .optional()
        .describe('An edit of `ignore`, a lookup or a computed field applies only from this time on.'),
    }),
  })
  .optional()
  .describe('Given if retention has removed events of the period. A panel has a `reach` of its own.');

const frameHead = z
  .object({
    layout: z.object({
      stream: z.string(),
      columns: z.array(column),
      panels: z.array(panel),
      kinds: z.array(z.object({ label: z.string(), filter })),
      dated: z
        .boolean()
        .optional()
        .describe('Its times are only dates, which have no zone, and so are shown in UTC.'),
    }),
    period: z.object({
      from: epochMs,
      to: epochMs,
      pane: z.number().describe('The length of its time buckets.'),
      current: z.boolean().describe('It ends now, and moves with the clock.'),
    }),
    totals: z.object({
      events: z.number().describe('Events in the period that pass the filters.'),
      ever: z.number().describe('Events that pass the filters at any time.'),
      stored: z.number(),
      ignored: z
        .number()
        .optional()
        .describe("Events in the period that pass the filters, and that the stream's `ignore` leaves out."),
      newest: epochMs.nullable().describe('The time of the newest event that is not in the future.'),
    }),
    removed,
    latest: z.array(eventRecord),
    searched: z
      .number()
      .optional()
      .describe('How much of the period has been searched for `latest`, while that goes on.'),
    pending: z
      .object({
        events: z
          .enum(['estimate', 'loading'])
          .optional()
          .describe('What `totals.events` is, if it is not exact yet.'),
        estimates: z.array(z.number()).describe('The indexes of the panels that are estimates.'),
      })
      .optional()
      .describe('Only for a view that takes estimates, and only until all of it is exact.'),
  })
  .describe('Everything on screen for one view.');

/** A panel that is out of sight, or still being computed, is missing. */
export type Frame = z.infer<typeof frameHead> & { [panel: `panel${number}`]: PanelData };

export const frame = frameHead.catchall(
  z
    .looseObject({ kind: z.enum(PANEL_KIND_NAMES) })
    .describe("`panel0`, `panel1` and so on: each panel's data, whose other keys depend on its kind."),
) as unknown as z.ZodType<Frame, Frame>;

export const timeline = z
  .object({
    from: epochMs,
    step: z.number(),
    events: z.array(z.number()),
    unread: z.array(z.number()).describe('Archive files that have not been read yet.'),
  })
  .describe('Where a stream has data. Bar `i` covers `step` from `from + i * step`.');
export type Timeline = z.infer<typeof timeline>;

export const historyLayout = z.object({
  columns: z.array(column),
  panels: z.array(panel),
  dialect: z.string().describe('Whose SQL queries are written in.'),
});
export type HistoryLayout = z.infer<typeof historyLayout>;

export const namedQuery = z.object({
  name: z.string(),
  sql: z.string(),
  shape: z.enum(SHAPES),
  by: z.string().optional(),
});
export type NamedQuery = z.infer<typeof namedQuery>;

export const result = z
  .object({
    more: z.boolean().optional().describe('Rows were left off.'),
    since: epochMs
      .optional()
      .describe('Given if retention has removed events that it would have seen: those before this time.'),
    columns: z.array(z.object({ name: z.string(), type: z.string() })),
    rows: z.array(eventRecord),
  })
  .meta({ id: 'Result' });
export type Result = z.infer<typeof result>;

export const trendResult = result.extend({
  sql: z.string(),
  from: epochMs,
  to: epochMs,
  partial: z.array(z.string()).describe('The periods of which the rows cover only a part.'),
  estimated: z.array(z.string()).describe('The columns in which some values are estimates.'),
  removed,
});
export type TrendResult = z.infer<typeof trendResult>;
