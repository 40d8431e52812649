import { z } from 'zod';
import { marker } from './alerts.ts';
import { isoTime } from './basics.ts';
import { hit } from './search.ts';

const action = z.enum(['resolve', 'ignore', 'reopen']);
export type ExceptionAction = z.infer<typeof action>;

export const exceptionGroup = z
  .object({
    id: z.string(),
    stream: z.string(),
    name: z.string().describe("Its events' `exception_group`, such as `KeyError in charge (pay.py)`."),
    type: z.string(),
    frame: z.string().nullable().describe('Where it was last thrown, such as `pay.py:41`.'),
    count: z.number(),
    first: isoTime,
    last: isoTime,
    state: z
      .enum(['new', 'open', 'resolved', 'regressed', 'ignored'])
      .describe('It is `new` for a day, and `regressed` once it has been thrown after it was resolved.'),
    history: z
      .array(z.object({ action, time: isoTime, by: z.string().nullable() }))
      .describe('What people have done about it, the latest first.'),
  })
  .meta({ id: 'ExceptionGroup', description: 'The exceptions of one type from one function of one file.' });
export type ExceptionGroup = z.infer<typeof exceptionGroup>;

const tally = z.object({
  field: z.string(),
  total: z.number().describe('How many different values there are.'),
  top: z.array(z.object({ value: z.string(), count: z.number() })),
});
export type Tally = z.infer<typeof tally>;

const requests = z.object({
  stream: z.string(),
  basis: z
    .enum(['own fields', 'request id', 'time'])
    .describe('How they were found. `time` is a guess: the requests that got a 5xx at the same moments.'),
  of: z.number().describe('How many of its latest events they were looked up for.'),
  routes: tally.optional(),
  clients: tally.optional(),
});
export type HitRequests = z.infer<typeof requests>;

export const exceptionDetails = exceptionGroup.extend({
  latest: hit,
  returned: isoTime.optional().describe('When it came back, if it has regressed.'),
  deploy: marker.optional().describe('The last marker before it was first seen, or before it came back.'),
  markers: z.array(marker).describe("The latest 50 markers of its stream and its site's."),
  sources: tally.optional(),
  requests: requests.optional().describe('The requests that it hit.'),
});
