// What the Sources tab shows.

import { z } from 'zod';
import { ROLES } from '../roles.ts';
import { epochMs } from './basics.ts';

const interpretation = z
  .object({
    kind: z.string().optional().describe('The kind of event, where an input has several.'),
    layout: z
      .string()
      .optional()
      .describe("The line's shape, or the schema that named fields were recognised as."),
    roles: z.array(
      z.object({
        role: z.enum([...ROLES, 'time']),
        field: z.string(),
        unit: z.string().optional(),
        example: z.string().optional(),
      }),
    ),
    unclear: z
      .array(z.object({ problem: z.string(), setting: z.string(), role: z.enum(ROLES).optional() }))
      .describe('Each doubt, with the line of configuration that settles it.'),
  })
  .describe('Which field has which role.');
export type Interpretation = z.infer<typeof interpretation>;

const skipReason = z.enum(['binary', 'unknown', 'untimed', 'docker', 'repeated']);
export type SkipReason = z.infer<typeof skipReason>;

const inputStatus = z
  .object({
    kind: z
      .enum([
        'file',
        'field',
        'sender',
        'listener',
        'earlier',
        'partition',
        'archive',
        'archived',
        'search',
        'sink',
      ])
      .describe(
        '`archived` is a file of an archive that has a problem. `earlier` sums up the files that are gone.',
      ),
    name: z.string(),
    state: z.enum(['reading', 'following', 'waiting', 'done', 'skipped', 'failed']),
    format: z.string().optional(),
    reason: skipReason
      .optional()
      .describe('Why a file is skipped, unless it is as a copy or a rotation of another.'),
    time: z.string().optional().describe('Where events get their time, if the format leaves a choice.'),
    untimed: z.boolean().optional().describe('Its events have no time of their own.'),
    interpretations: z
      .array(interpretation)
      .optional()
      .describe('Of inputs that are read alike, only one has them.'),
    note: z.string().optional().describe('Why it is in this state, or what else there is to know about it.'),
    doubtful: z.boolean().optional().describe('The note is a reason to doubt its count.'),
    events: z.number().optional(),
    rejected: z.number().optional(),
    progress: z.number().optional().describe('From 0 to 1.'),
    behind: z
      .number()
      .optional()
      .describe('What is left: bytes of a file or an archive, events of a partition or for a sink.'),
    position: z.string().optional(),
    lastContact: epochMs.optional().describe('When a sender was last heard from.'),
    clockError: z.number().optional().describe("By how many milliseconds a sender's clock is ahead."),
    awaited: z
      .boolean()
      .optional()
      .describe("A sender's events are on their way, so its silence means nothing yet."),
    dropped: z.number().optional().describe('Syslog messages that could not be kept.'),
    lastEvent: epochMs.optional(),
    lastError: z
      .object({ at: epochMs, text: z.string() })
      .optional()
      .describe('It stays after the input has recovered.'),
  })
  .describe('One file, partition, sender or sink.');
export type InputStatus = z.infer<typeof inputStatus>;

export const rejection = z.object({
  origin: z.string().describe('The file or partition.'),
  line: z.int().describe('The line, or the sequence number.'),
  reason: z.string(),
  text: z.string(),
});
export type Rejection = z.infer<typeof rejection>;

const serverReport = z.object({
  store: z.string().describe('Where the store is.'),
  bytes: z.number().optional().describe("The store's size."),
  free: z.number().optional().describe("What is free on the store's disk, if that is this machine's."),
  warning: z.string().optional(),
  configuration: z
    .string()
    .optional()
    .describe('Why the configuration is not wholly in force: a mistake, or a restart is needed.'),
  notes: z
    .array(z.object({ at: epochMs, text: z.string() }))
    .describe('What has happened since the start, newest first.'),
});
export type ServerReport = z.infer<typeof serverReport>;

export const sourcesReport = z.object({
  server: serverReport.optional(),
  inputs: z.array(inputStatus),
  rejections: z.array(rejection).describe('Newest first.'),
});
