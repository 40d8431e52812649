import { z } from 'zod';
import { UserError } from '../errors.ts';
import { formatsFor } from '../formats/registry.ts';

/** One value, or a list of them. */
const listOf = <T extends z.ZodType>(item: T) =>
  z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(item));

/** Values from the environment are text, whatever they stand for. */
const numeric = <T extends z.ZodType>(schema: T) =>
  z.preprocess(
    (value) => (typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value),
    schema,
  );

const text = z.string().min(1, 'must not be empty');

const format = text.superRefine((setting, context) => {
  try {
    formatsFor(setting);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    context.addIssue({ code: 'custom', message: `cannot be used. ${error.message.slice(0, -1)}` });
  }
});

const stream = z
  .strictObject({
    logs: listOf(text).default([]),
    format: format.optional(),
    skipCopies: z.boolean().optional(),
  })
  .refine(({ logs }) => logs.length > 0, 'has no source: give it logs');

const PORT = 'must be a port number from 0 to 65535';

export const configSchema = z.strictObject({
  host: text.optional(),
  port: numeric(z.int(PORT).min(0, PORT).max(65_535, PORT)).optional(),
  data: text.optional(),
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
