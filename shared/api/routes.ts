// Every route. The handlers' types, the checks of input and of roles, the page's calls, /api/openapi.json and
// docs/routes.md all come from this table.

import { z } from 'zod';
import { ACCESS_ROLES } from '../access.ts';
import { DOWNLOADS, PERIODS, SHAPES } from '../history.ts';
import { MEASURES, needsField } from '../measures/registry.ts';
import { DAY, isZone } from '../time.ts';
import { backTest, difference, episode, gone, impact, marker, ruleStatus, scan, silence } from './alerts.ts';
import { eventRecord, isoTime, namedDashboard, panel, panelList, refusalOfPanels } from './basics.ts';
import { comparison } from './comparison.ts';
import { exceptionDetails, exceptionGroup } from './exceptions.ts';
import {
  erased,
  frame,
  historyLayout,
  namedQuery,
  result,
  summary,
  timeline,
  trendResult,
} from './results.ts';
import type { Route } from './route.ts';
import { found, hit, inStreams, MAX_HITS, step, stepCall, tail, tailCall } from './search.ts';
import { sourcesReport } from './sources.ts';
import { listOf, notValid, span } from './values.ts';
import { mergedDashboard } from './written-panels.ts';
import { rule } from './written-rule.ts';

const [CSV, HTML] = [['text/csv'], ['text/html']];
const OTLP = ['application/x-protobuf', 'application/json'];
const MAX_SKIPPED = 100_000;

/** A parameter that is ignored unless it is given once. */
const optionalText = (description: string) => z.string().optional().catch(undefined).describe(description);
const lasting = (most: number) => z.object({ for: span.refine((ms) => ms <= most) });
const inZone = z.object({ tz: optionalText("The time zone to show. Without it, the reader's is.") });
const optionalPanel = z.preprocess((given) => given || undefined, panel.optional()).optional();
const role = z.enum(ACCESS_ROLES).nullable();

const pushed = {
  role: 'sender',
  query: z.object({
    source: optionalText('The machine or site that the events are from.').refine((name = '') =>
      /^\P{Cc}{0,200}$/u.test(name),
    ),
  }),
  refusal: 'A source is a name of up to 200 characters.',
  headers: {
    'Idempotency-Key': 'A repeat with the same key and the same body counts once, within a day.',
    'Content-Encoding': '`gzip` or `zstd`, if the body is compressed.',
  },
} as const;

const trendCall = {
  view: true,
  query: z
    .object({
      measure: listOf(z.enum(MEASURES))
        .refine(({ length }) => length <= MEASURES.length)
        .default(['count']),
      field: z.string().optional(),
      by: z.string().optional(),
      period: z.enum(PERIODS),
      zone: z.string().refine(isZone).default('UTC'),
    })
    .refine(({ measure, field }) => field || !measure.some(needsField)),
  refusal: ({ path }: { path: PropertyKey[] }) =>
    `The trend's ${String(path[0] ?? 'field')} is missing or not valid.`,
} as const;

export const ROUTES = {
  // The server
  'GET /': { role: 'anyone', summary: 'The dashboard, or the way to sign in', media: HTML },
  'GET /kiosk': { role: 'anyone', summary: 'The wall display', media: HTML },
  'GET /healthz': {
    role: 'anyone',
    summary: 'Whether the server is alive',
    answer: z.object({ status: z.literal('ok') }),
  },
  'GET /metrics': { role: 'viewer', summary: 'Prometheus metrics', media: ['text/plain'] },
  'GET /api/openapi.json': {
    role: 'viewer',
    summary: 'Every route, as OpenAPI 3.1',
    answer: z.looseObject({ openapi: z.string() }),
  },

  // Signing in
  'GET /api/me': {
    role: 'viewer',
    summary: 'Who is asking',
    answer: z.object({ name: z.string().nullable(), role }),
  },
  'POST /sign-in': {
    role: 'anyone',
    summary: "Exchanges a token for a browser's cookie",
    body: z.object({ token: z.coerce.string() }).catch({ token: '' }),
    maxKb: 4,
    answer: z.object({ role }),
  },
  'POST /sign-out': {
    role: 'anyone',
    summary: "Ends a browser's session",
    answer: z.object({ next: z.string().describe('The page to go to.') }),
  },
  'GET /login': {
    role: 'anyone',
    summary: 'Sends a browser to the OpenID Connect provider',
    query: z.object({ back: optionalText('The page to come back to.') }),
    media: [],
  },
  'GET /callback': { role: 'anyone', summary: 'Takes a browser back from the provider', media: [] },

  // Streams
  'GET /api/streams': {
    role: 'viewer',
    summary: 'The streams, with counts of what has been read',
    answer: z.array(z.object({ name: z.string(), events: z.number(), rejected: z.number() })),
  },
  'GET /api/streams/:stream/summary': {
    role: 'viewer',
    summary: "Totals over all of a stream's events",
    answer: summary,
  },
  'GET /api/streams/:stream/sources': {
    role: 'viewer',
    summary: 'Inputs, sinks and rejected lines',
    answer: sourcesReport,
  },
  'GET /api/streams/:stream/layout': {
    role: 'viewer',
    summary: 'The columns and panels',
    answer: historyLayout,
  },
  'GET /api/streams/:stream/timeline': {
    role: 'viewer',
    summary: 'Where in time there is data',
    answer: timeline.nullable(),
  },
  'GET /api/requests/:id': {
    role: 'viewer',
    summary: 'The events with a request id, in every stream',
    query: z.object({ time: optionalText('Looks only within an hour of this time.') }),
    answer: z.array(z.object({ stream: z.string(), event: eventRecord })),
  },

  // Search. A view's `q` is the search, and without a range it covers all time.
  'GET /api/search': {
    role: 'viewer',
    summary: "A page of a search's hits, newest first, and each stream's count",
    view: true,
    query: inStreams.extend({
      before: z.string().optional().describe("For the next page: the last page's `next`."),
      limit: z.coerce.number().int().min(1).max(MAX_HITS).default(100).describe('The size of a page.'),
    }),
    refusal: `Give "before" once, and "limit" as a number from 1 to ${MAX_HITS}.`,
    answer: found,
  },
  'GET /api/search.csv': {
    role: 'operator',
    summary: "All of a search's hits, stream by stream",
    view: true,
    query: inStreams,
    media: CSV,
  },
  'POST /api/search/step': {
    role: 'viewer',
    summary: 'Searches a little further back, and is for the page alone',
    view: true,
    query: inStreams,
    body: stepCall,
    maxKb: 500,
    refusal: notValid('The step'),
    answer: step,
  },
  'POST /api/search/tail': {
    role: 'viewer',
    summary: 'The hits that were stored since a position, and is for the page alone',
    view: true,
    query: inStreams,
    body: tailCall,
    maxKb: 500,
    refusal: notValid('The position'),
    answer: tail,
  },
  'GET /api/streams/:stream/events/:id/context': {
    role: 'viewer',
    summary: 'An event and its neighbours from the same file, sender or partition, in the order written',
    query: z.object({
      lines: z.coerce.number().int().min(0).max(MAX_HITS).default(20).describe('How many on each side.'),
      side: z.enum(['before', 'after']).optional().describe('Gives the neighbours on this side only.'),
    }),
    refusal: `Give "lines" as a number up to ${MAX_HITS}, and "side" as before or after.`,
    answer: z.object({ events: z.array(hit) }),
  },

  // Pushing events
  'POST /api/streams/:stream/events': {
    ...pushed,
    summary: 'Stores whatever a file could hold',
    upload: ['*/*'],
    answer: z.object({ events: z.number(), rejected: z.number() }),
  },
  'POST /api/streams/:stream/otlp/v1/logs': {
    ...pushed,
    summary: 'Stores OTLP logs',
    upload: OTLP,
    media: OTLP,
  },
  'POST /api/streams/:stream/otlp/v1/traces': {
    ...pushed,
    summary: 'Stores OTLP traces',
    upload: OTLP,
    media: OTLP,
  },
  'POST /api/streams/:stream/otlp/v1/metrics': {
    ...pushed,
    summary: 'Refuses OTLP metrics, and says how to turn them off',
    upload: OTLP,
    media: OTLP,
  },
  'POST /api/streams/:stream/sender/v1': {
    role: 'sender',
    summary: 'Takes a message from `streamgauge send`, and is for that command alone',
    upload: ['application/octet-stream'],
    answer: z.looseObject({ sequence: z.number() }),
  },

  // Views
  'GET /api/streams/:stream/frame': {
    role: 'viewer',
    summary: "A view's panels once, as the socket sends them",
    view: true,
    answer: frame,
  },
  'DELETE /api/streams/:stream/events': {
    role: 'admin',
    summary: 'Erases the events that pass the filters',
    query: z.object({
      f: listOf(z.string()).describe('A filter, such as `client=203.0.113.7`. It may be repeated.'),
    }),
    refusal: 'Say which events to erase with a filter, such as f=client=203.0.113.7.',
    answer: erased,
  },
  'GET /api/streams/:stream/events': {
    role: 'viewer',
    summary: "100 of a view's events, newest first",
    view: true,
    query: z.object({
      upTo: z.iso.datetime().optional().describe("For the next page: the last event's time."),
      skip: z.coerce
        .number()
        .int()
        .min(0)
        .max(MAX_SKIPPED)
        .default(0)
        .describe('How many events so far had that time.'),
    }),
    refusal: `Give "upTo" as a time in ISO 8601, and "skip" as a number up to ${MAX_SKIPPED}.`,
    answer: z.array(eventRecord),
  },
  'GET /api/streams/:stream/explain': {
    role: 'viewer',
    summary: "What sets the events that match a view's filters apart, strongest first",
    view: true,
    answer: z.array(difference),
  },
  'GET /api/streams/:stream/scans': {
    role: 'viewer',
    summary: 'The clients that failed on 20 paths or more',
    view: true,
    answer: z.array(scan),
  },
  'GET /api/streams/:stream/events.csv': {
    role: 'operator',
    summary: "All of a view's events",
    view: true,
    media: CSV,
  },
  'GET /api/streams/:stream/values.csv': {
    role: 'operator',
    summary: 'All values of the leaderboard or table in `panels`',
    view: true,
    media: CSV,
  },
  'GET /api/streams/:stream/report.html': {
    role: 'operator',
    summary: 'A view as one page',
    view: true,
    query: inZone,
    media: HTML,
  },

  // A stream's panels. A view's filters choose the kind of event.
  'GET /api/streams/:stream/panels': {
    role: 'viewer',
    summary: 'The panels',
    view: true,
    answer: z.array(panel),
  },
  'PUT /api/streams/:stream/panels': {
    role: 'admin',
    summary: 'Replaces the panels',
    view: true,
    body: panelList,
    refusal: refusalOfPanels,
  },
  'PATCH /api/streams/:stream/panels': {
    role: 'admin',
    summary: 'Changes, adds or removes one panel; 409 if someone else has changed it',
    view: true,
    body: z
      .object({ before: optionalPanel, after: optionalPanel })
      .refine(
        ({ before, after }) => before || after,
        'Send JSON with a panel as it was "before", as it is to be "after", or both.',
      ),
    refusal: refusalOfPanels,
  },
  'DELETE /api/streams/:stream/panels': {
    role: 'admin',
    summary: 'Undoes the edits of the panels',
    view: true,
    query: z.object({ only: optionalText('`kind` undoes only those of one kind of event.') }),
  },

  // SQL and History
  'POST /api/query': {
    role: 'operator',
    summary: 'Runs one SELECT over the table `events`',
    body: z.object({
      stream: z.string().default('').describe('Without it, the first stream.'),
      sql: z.string(),
      first: z.coerce
        .number()
        .optional()
        .catch(undefined)
        .describe('Cuts a longer result to this many rows, instead of refusing it.'),
    }),
    refusal: 'Send JSON with "stream" and "sql", and the header Content-Type: application/json.',
    answer: result,
  },
  'GET /api/streams/:stream/download': {
    role: 'operator',
    summary: "A query's whole result, with 30 minutes to run",
    query: z.object({ sql: z.string(), format: z.enum(DOWNLOADS) }),
    refusal: `Give "sql", and a "format" of ${DOWNLOADS.join(', ')}.`,
    media: [...CSV, 'application/octet-stream'],
  },
  'GET /api/streams/:stream/trend': {
    role: 'viewer',
    summary: 'Measures by calendar period, with their SQL',
    ...trendCall,
    answer: trendResult,
  },
  'GET /api/streams/:stream/trend.csv': {
    role: 'operator',
    summary: 'The same rows, as a file',
    ...trendCall,
    media: CSV,
  },
  'GET /api/streams/:stream/queries': {
    role: 'viewer',
    summary: 'The saved queries, and some to start from',
    answer: z.object({ saved: z.array(namedQuery), starters: z.array(namedQuery) }),
  },
  'PUT /api/streams/:stream/queries': {
    role: 'operator',
    summary: 'Saves a query',
    body: z.object({
      name: z.string().regex(/^[^\0]{1,200}$/),
      sql: z.string().min(1),
      shape: z.enum(SHAPES).default('table'),
    }),
    refusal: 'Send JSON with a "name" and "sql".',
  },
  'DELETE /api/streams/:stream/queries': {
    role: 'operator',
    summary: 'Deletes a saved query',
    query: z.object({ name: optionalText("The query's name.") }),
  },

  // Episodes
  'GET /api/alerts': {
    role: 'viewer',
    summary: 'Episodes, newest first',
    query: z.object({
      stream: optionalText('Only those of this stream.'),
      limit: z.coerce.number().optional().catch(undefined).describe('At most this many.'),
    }),
    answer: z.array(episode),
  },
  'GET /api/alerts/:id': {
    role: 'viewer',
    summary: 'One episode, with its impact',
    answer: episode.extend({ impact }),
  },
  'POST /api/alerts/:id/acknowledge': { role: 'operator', summary: 'Acknowledges an episode' },
  'DELETE /api/alerts/:id/acknowledge': { role: 'operator', summary: 'Takes an acknowledgement back' },
  'POST /api/alerts/:id/silence': {
    role: 'operator',
    summary: 'Silences an episode, and any more of the same',
    body: lasting(30 * DAY),
    maxKb: 1,
    refusal: 'Send JSON such as {"for": "1h"}, of 30d at most.',
  },
  'DELETE /api/alerts/:id/silence': { role: 'operator', summary: "Ends an episode's silences" },
  'POST /api/alerts/:id/gone': {
    role: 'operator',
    summary: 'Says that a missing source or device is gone for good',
    body: z
      .object({ value: z.string().optional().describe('Without it, all that the episode names.') })
      .prefault({}),
    maxKb: 4,
  },
  'GET /api/streams/:stream/gone': {
    role: 'viewer',
    summary: 'The sources and devices that are gone for good',
    answer: z.array(gone),
  },
  'DELETE /api/streams/:stream/gone': {
    role: 'operator',
    summary: 'Takes that back, so that one which is still silent is missed again',
    query: z.object({ field: z.string(), value: z.string() }),
    refusal: 'Give the "field" and the "value" of a source or device that is gone for good.',
  },
  'GET /api/streams/:stream/silences': {
    role: 'viewer',
    summary: 'The silences that hold',
    answer: z.array(silence),
  },
  'DELETE /api/streams/:stream/silences/:id': { role: 'operator', summary: 'Ends a silence' },
  'POST /api/streams/:stream/maintenance': {
    role: 'operator',
    summary: 'Begins a maintenance window now',
    body: lasting(7 * DAY),
    maxKb: 20,
    form: true,
    refusal: 'Send JSON such as {"for": "10m"}, of 7d at most.',
    answer: z.object({ until: isoTime }),
  },
  'DELETE /api/streams/:stream/maintenance': {
    role: 'operator',
    summary: 'Ends the window that was begun, or else the scheduled one that is on',
    query: z.object({ all: z.unknown().optional().describe('If it is there, both end.') }),
  },

  // Exceptions
  'GET /api/exceptions': {
    role: 'viewer',
    summary: 'Exceptions by type, file and function, the last seen first',
    query: z.object({ stream: optionalText('Only those of this stream.') }),
    answer: z.array(exceptionGroup),
  },
  'GET /api/exceptions/:id': {
    role: 'viewer',
    summary: 'One of them, with its latest event and what it hit',
    answer: exceptionDetails,
  },
  'POST /api/exceptions/:id/resolve': {
    role: 'operator',
    summary: 'Resolves an exception, so that it raises a warning if it comes back',
  },
  'POST /api/exceptions/:id/ignore': { role: 'operator', summary: 'Ignores an exception' },
  'POST /api/exceptions/:id/reopen': { role: 'operator', summary: 'Takes either of those back' },

  // Markers
  'GET /api/streams/:stream/markers': {
    role: 'viewer',
    summary: 'The markers, oldest first',
    answer: z.array(marker),
  },
  'POST /api/streams/:stream/markers': {
    role: 'operator',
    summary: 'Adds a marker',
    body: z.object({
      label: z.string().trim().min(1).max(100),
      time: z.iso.datetime({ offset: true }).optional().describe('Without it, now.'),
    }),
    maxKb: 20,
    form: true,
    refusal: 'Send a "label" of up to 100 characters, and a "time" in ISO 8601 unless it is now.',
    answer: marker,
    status: 201,
  },
  'GET /api/streams/:stream/markers/:id/comparison': {
    role: 'viewer',
    summary: 'The time after a marker, compared with the time before',
    answer: comparison,
  },
  'DELETE /api/streams/:stream/markers/:id': { role: 'operator', summary: 'Deletes a marker' },

  // Rules
  'GET /api/streams/:stream/rules': {
    role: 'viewer',
    summary: 'The rules and their states',
    answer: z.array(ruleStatus),
  },
  'PUT /api/streams/:stream/rules/:rule': {
    role: 'admin',
    summary: 'Stores a rule, written as in the configuration, under the name in the path',
    body: z.preprocess((given) => ({ ...(given as object), name: undefined }), rule),
    maxKb: 20,
    refusal: notValid('The rule'),
  },
  'DELETE /api/streams/:stream/rules/:rule': { role: 'admin', summary: 'Deletes a stored rule' },
  'POST /api/streams/:stream/back-test': {
    role: 'admin',
    summary: 'When a rule would have fired',
    body: rule,
    maxKb: 20,
    refusal: notValid('The rule'),
    answer: backTest,
  },

  // Dashboards
  'GET /api/dashboards': {
    role: 'viewer',
    summary: 'The named dashboards',
    answer: z.array(z.object({ name: z.string(), title: z.string() })),
  },
  'GET /api/dashboards/:dashboard': {
    role: 'viewer',
    summary: 'A dashboard, written as in the configuration, with an `ETag`',
    query: z.object({
      parsed: z.unknown().optional().describe('If it is there, the answer is that of `…/parsed`.'),
    }),
    answer: z.union([mergedDashboard, namedDashboard]),
  },
  'GET /api/dashboards/:dashboard/parsed': {
    role: 'viewer',
    summary: 'A dashboard, with its defaults filled in',
    answer: namedDashboard,
  },
  'PUT /api/dashboards/:dashboard': {
    role: 'admin',
    summary: 'Stores a dashboard, written as in the configuration',
    headers: { 'If-Match': 'The `ETag` of the one to replace. The answer is 412 if that has changed.' },
    body: mergedDashboard,
    maxKb: 500,
    refusal: notValid('The dashboard'),
  },
  'PATCH /api/dashboards/:dashboard': {
    role: 'admin',
    summary: 'Changes the title or one panel; 409 if someone else has changed that panel',
    body: z
      .object({
        before: z
          .unknown()
          .optional()
          .describe('The panel as it was, so that edits which cross do not undo each other.'),
        after: z.unknown().optional().describe('The panel as it is to be, written as in the configuration.'),
        to: z.coerce.number().nullish().describe('Its new index.'),
        title: z.string().nullish(),
      })
      .prefault({}),
    maxKb: 500,
    refusal: notValid('The dashboard'),
  },
  'DELETE /api/dashboards/:dashboard': {
    role: 'admin',
    summary: 'Deletes a dashboard, or the edits of a configured one',
  },
  'GET /api/dashboards/:dashboard/results/:index': {
    role: 'viewer',
    summary: 'The result of an SQL panel',
    view: true,
    answer: result,
  },
  'GET /api/dashboards/:dashboard/yaml': {
    role: 'operator',
    summary: 'A dashboard as YAML',
    media: ['text/yaml'],
  },
  'GET /api/dashboards/:dashboard/page': {
    role: 'operator',
    summary: 'A dashboard as one page',
    view: true,
    query: inZone,
    media: HTML,
  },
} as const satisfies Record<`${'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'} /${string}`, Route>;

export type Routes = typeof ROUTES;
export type RouteKey = keyof Routes;

export type AnswerOf<Key extends RouteKey> = Routes[Key] extends { answer: infer Answer }
  ? z.input<Answer>
  : void;

/** The table as a list. */
export const ROUTE_LIST = (Object.entries(ROUTES) as [RouteKey, Route][]).map(([key, route]) => {
  const [method, path] = key.split(' ') as [string, string];
  return { ...route, key, method, path };
});
