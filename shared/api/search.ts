// What a search is asked, and what it answers.

import { z } from 'zod';
import { epochMs, eventRecord, filter, isoTime } from './basics.ts';
import { listOf } from './values.ts';

export const MAX_HITS = 1000;

export const hit = z
  .object({
    stream: z.string(),
    id: z.string().describe('Names the event within its stream. It is safe in a path.'),
    time: isoTime,
    fields: eventRecord,
  })
  .meta({ id: 'Hit' });
export type Hit = z.infer<typeof hit>;

export const inStreams = z.object({
  stream: listOf(z.string())
    .default([])
    .describe('A stream to search. It may be repeated. Without it, all are.'),
});

export const found = z.object({
  streams: z.array(z.object({ name: z.string(), count: z.number() })),
  events: z.array(hit),
  next: z
    .string()
    .optional()
    .describe('Given as `before`, it fetches the next page. The last page has none.'),
});
export type Found = z.infer<typeof found>;

/** Each stream's newest event when the search began, as a cursor. */
const heads = z.record(z.string(), z.string().max(20_000));

const position = z.object({
  heads,
  since: epochMs.optional().describe('Where the search ends, unless it covers all time.'),
  until: epochMs.optional().describe('All from this time on has been searched.'),
  slice: z.number().positive().describe('The length of time to search next.'),
  period: z.object({ from: epochMs, to: epochMs, pane: z.int().positive(), current: z.boolean() }),
});
export type SearchPosition = z.infer<typeof position>;

export const stepCall = z.object({
  position: position.optional().describe('From the last answer. Without it, the search begins.'),
  before: z.string().optional().describe('Lists only the hits after this one.'),
  wanted: z.int().min(0).max(MAX_HITS).describe('How many hits to list.'),
  counting: z.boolean().describe('Whether to count all hits of the time that is searched.'),
});
export type StepCall = z.infer<typeof stepCall>;

const bars = z
  .array(z.object({ stream: z.string(), pane: epochMs, size: z.number(), count: z.number() }))
  .describe('How many hits there are in the time bucket that starts at `pane` and has the length `size`.');
export type Bars = z.infer<typeof bars>;

export const step = z.object({
  terms: z
    .array(z.object({ negated: z.boolean(), text: z.string().optional(), filter: filter.optional() }))
    .describe('How the search was understood.'),
  position,
  done: z.boolean(),
  hits: z.array(hit),
  bars,
  unread: z
    .array(z.string())
    .describe('The streams with archives that were not searched, as no range was given.'),
});
export type Step = z.infer<typeof step>;

export const tailCall = z.object({ position, wanted: stepCall.shape.wanted });
export const tail = z.object({ heads, hits: z.array(hit), bars });
export type Tail = z.infer<typeof tail>;
