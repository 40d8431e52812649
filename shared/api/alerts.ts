import { z } from 'zod';
import { MEASURES } from '../measures/registry.ts';
import { epochMs, eventRecord, filter, isoTime } from './basics.ts';

const severity = z.enum(['critical', 'warning']);
export type Severity = z.infer<typeof severity>;

const resolution = z
  .enum([
    'recovered',
    'no data',
    'new normal',
    'rule changed',
    'rule removed',
    'withdrawn',
    'gone',
    'quiet',
    'marked resolved',
    'ignored',
  ])
  .describe('Only `recovered` means that it was seen to work again.');
export type Resolution = z.infer<typeof resolution>;

const episodeState = z
  .enum(['pending', 'firing', 'recovering', 'ended'])
  .describe(
    "It is `recovering` once things work again, until that has lasted. An application's episode is `pending` while one about failed requests tells of it, or soon may.",
  );
export type EpisodeState = z.infer<typeof episodeState>;

const exception = z.object({
  type: z.string(),
  frame: z
    .string()
    .nullable()
    .describe("The innermost frame that is the application's own, such as `pay.py:41`."),
});
export type Exception = z.infer<typeof exception>;

export const marker = z
  .object({ id: z.string(), time: isoTime, label: z.string(), by: z.string().optional() })
  .meta({ id: 'Marker', description: 'A labelled moment, such as a deploy.' });
export type Marker = z.infer<typeof marker>;

export const silence = z
  .object({
    id: z.string(),
    rule: z.string(),
    message: z.string(),
    until: isoTime,
    by: z.string().nullable(),
  })
  .describe('Until it ends, episodes like the one that a person saw ask for no attention.');
export type Silence = z.infer<typeof silence>;

export const gone = z
  .object({ field: z.string(), value: z.string(), time: isoTime, by: z.string().nullable() })
  .describe('A source or device that someone has said is gone for good, and that has not reported since.');
export type Gone = z.infer<typeof gone>;

export const episode = z
  .object({
    id: z.string(),
    stream: z.string(),
    rule: z.string(),
    severity,
    state: episodeState,
    start: isoTime.describe('The event time at which it was raised.'),
    end: isoTime
      .nullable()
      .describe('When the trouble was seen to be over. Null until the episode has ended.'),
    status: z.number().nullable().describe('With `path`, the cause, where a single one stands out.'),
    path: z.string().nullable(),
    message: z.string().describe("The banner's text."),
    since: isoTime.describe(
      'When the trouble itself began. Raising takes some evidence, and so comes later.',
    ),
    until: isoTime.describe('When the trouble was last seen.'),
    view: z.string().describe('The query string of the page that shows the cause.'),
    acknowledged: z.boolean(),
    acknowledgedBy: z.string().nullable().describe('Null where the server knows no names.'),
    resolution: resolution.nullable().describe('Why it ended. Null while it fires.'),
    maintenance: z.boolean().describe('It fires during maintenance, and so asks for no attention.'),
    previous: z
      .string()
      .nullable()
      .describe('The id of the last episode with the same trouble, within 20 hours.'),
    returns: z
      .number()
      .describe('How often the trouble has come back, in this episode and the previous ones.'),
    endsAt: isoTime
      .nullable()
      .describe('When it will end unless the trouble comes back, once that is known.'),
    exception: exception
      .nullable()
      .describe('What the application or the web server logged with the failures.'),
    reason: z
      .string()
      .nullable()
      .describe("The cause that the web server's error log gives, in fixed words."),
    missing: z
      .array(z.string())
      .optional()
      .describe('The sources or devices that are still silent, as filters.'),
    silencedUntil: isoTime.nullable(),
    affected: z.array(z.string()).describe('The filters that pick the events which went wrong.'),
    marker: marker.nullable().describe('The marker that it began soon after.'),
    related: z
      .array(z.object({ rule: z.string(), message: z.string(), since: isoTime, until: isoTime }))
      .describe('What else was seen of the same incident.'),
  })
  .meta({ id: 'Episode', description: 'One incident, from when it was raised until it ended.' });
export type Episode = z.infer<typeof episode>;

export const difference = z
  .object({
    field: z.string(),
    value: z.string(),
    count: z.number(),
    share: z.number(),
    restCount: z.number(),
    restShare: z.number(),
  })
  .meta({
    id: 'Difference',
    description: 'A value that is far more common among some events than among the rest.',
  });
export type Difference = z.infer<typeof difference>;

export const impact = z.object({
  affected: z.number().describe('How many events went wrong.'),
  events: z.number().describe('How many events there were in all at the time.'),
  share: z
    .object({ average: z.number(), peak: z.number() })
    .optional()
    .describe('The share that failed where the trouble was: over all of it, and in its worst minute.'),
  clients: z.number().nullable().describe('How many clients were affected.'),
  usualRate: z
    .number()
    .nullable()
    .describe('How many events a second went wrong in this way in the hour before.'),
  differences: z.array(difference),
  examples: z.array(eventRecord),
  errorMessages: z.array(z.object({ message: z.string(), count: z.number() })),
  trace: z
    .object({ stream: z.string(), event: eventRecord, count: z.number() })
    .optional()
    .describe("The last of the `count` events with the episode's exception."),
});
export type Impact = z.infer<typeof impact>;

const threshold = z
  .object({
    name: z.string(),
    severity,
    measure: z.enum(MEASURES),
    field: z.string().optional(),
    by: z.string().optional(),
    of: z.array(filter).optional().describe('The events that it looks at.'),
    where: z
      .array(filter)
      .optional()
      .describe('The part of those that it measures. A share is that part of the whole.'),
    overall: z
      .boolean()
      .optional()
      .describe("With `by`, a share is of all events, and not of each value's own."),
    unnamed: z
      .boolean()
      .optional()
      .describe('Its name was made from its settings, and so adds nothing to its message.'),
    window: z.number(),
    above: z.number().optional(),
    below: z.number().optional(),
    for: z.number(),
  })
  .describe(
    'A measure over a sliding window that must stay within bounds. Lengths of time are in milliseconds.',
  );
export type Threshold = z.infer<typeof threshold>;

const watchedTile = z
  .object({
    outcome: z
      .string()
      .optional()
      .describe("The status or outcome in the tile's first filter, such as `500`."),
    field: z.string().optional().describe('The field that the tile measures.'),
    word: z.string().describe('What the tile says while the rule is firing.'),
    severity,
  })
  .describe(
    'The tiles that show what a built-in rule watches. With no `outcome` or `field`, those count all events.',
  );
export type WatchedTile = z.infer<typeof watchedTile>;

export const ruleStatus = z.object({
  name: z.string(),
  origin: z.enum(['built-in', 'configuration', 'page']),
  state: z
    .enum(['firing', 'ok', 'idle', 'off'])
    .describe('`idle` if the stream lacks the fields that it needs.'),
  description: z.string(),
  savedBy: z.string().optional(),
  threshold: threshold.optional(),
  unknownField: z.string().optional().describe('A field that its threshold names, and no event has so far.'),
  tile: watchedTile.optional(),
});
export type RuleStatus = z.infer<typeof ruleStatus>;

export const backTest = z.object({
  from: epochMs,
  to: epochMs,
  firings: z.array(z.object({ since: epochMs, start: epochMs, end: epochMs.nullable() })),
  message: z.string().nullable().describe('What the banner would have said of the last firing.'),
  unknownField: ruleStatus.shape.unknownField,
  series: z
    .object({ start: epochMs, step: z.number(), values: z.array(z.number().nullable()) })
    .describe(
      'For each step, the tested number at its furthest towards the threshold, over all values of `by`.',
    ),
});
export type BackTest = z.infer<typeof backTest>;

export const scan = z.object({ client: z.string(), requests: z.number(), paths: z.number() });
export type Scan = z.infer<typeof scan>;
