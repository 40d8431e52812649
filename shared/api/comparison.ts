import { z } from 'zod';
import { marker } from './alerts.ts';
import { epochMs } from './basics.ts';

/** What can change at a marker, worst first. */
export const CHANGES = [
  'more errors',
  'slower',
  'more client errors',
  'less traffic',
  'more traffic',
  'fewer errors',
  'faster',
] as const;
export type Change = (typeof CHANGES)[number];

const figures = z.object({
  events: z.number(),
  rate: z.number().nullable().describe('Events a second. Null if the side has no length.'),
  errors: z.number().describe('Server errors, or failed events where there are no requests.'),
  clientErrors: z.number(),
  p50: z.number().nullable().describe('With `p95`, the durations of those that worked, in milliseconds.'),
  p95: z.number().nullable(),
});
export type Figures = z.infer<typeof figures>;

const row = z.object({
  before: figures,
  after: figures,
  changes: z.array(z.enum(CHANGES)).describe('What differs by more than chance, worst first.'),
});
export type ComparedRow = z.infer<typeof row>;

const side = z.object({ from: epochMs, to: epochMs });

export const comparison = z.object({
  marker,
  before: side,
  after: side,
  isComplete: z.boolean().describe('False while the time after the marker still grows.'),
  isCutShort: z
    .boolean()
    .describe('The time after ends early, because the events do. They may be late, or have stopped.'),
  whole: row,
  rows: z
    .array(row.extend({ field: z.string(), value: z.string() }))
    .describe('Routes and sources, worst first.'),
  compared: z.number().describe('How many routes and sources were compared. Only the first 50 are listed.'),
  exceptions: z
    .array(
      z.object({ stream: z.string(), type: z.string(), frame: z.string().nullable(), count: z.number() }),
    )
    .describe('Those that the week before the marker did not have, the commonest first.'),
});
export type Comparison = z.infer<typeof comparison>;
