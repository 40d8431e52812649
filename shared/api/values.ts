// Values as people write them, in the configuration and in requests.

import { z } from 'zod';
import { mistakeInFilter } from '../filter-check.ts';
import { parseFilter } from '../filter.ts';
import { parseSpan } from '../time.ts';

export const text = z.string().min(1, 'must not be empty');

export type JsonSchema = z.core.JSONSchema.BaseSchema;
const spellings = z.registry<{ others(usual: JsonSchema): JsonSchema[] }>();

/** A value that may also be written in other ways. `others` gives their JSON Schemas, and `respell` turns them into what `schema` takes. */
export function spelt<T extends z.ZodType>(
  schema: T,
  others: (usual: JsonSchema) => JsonSchema[],
  respell: (value: unknown) => unknown,
) {
  const whole = z.preprocess(respell, schema);
  spellings.add(whole, { others });
  return whole;
}

/** The JSON Schema of what may be written, in all of its spellings. */
export const toJsonSchema = (schema: z.ZodType, target: 'draft-7' | 'draft-2020-12'): JsonSchema =>
  z.toJSONSchema(schema, {
    io: 'input',
    target,
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      const others = spellings.get(zodSchema)?.others;
      if (!others) return;
      const usual = { ...jsonSchema };
      for (const key of Object.keys(jsonSchema)) delete jsonSchema[key];
      jsonSchema.anyOf = [usual, ...others(usual)];
    },
  });

/** One value, or a list of them. */
export const listOf = <T extends z.ZodType>(item: T) =>
  spelt(
    z.array(item),
    ({ items }) => [items as JsonSchema],
    (value) => (Array.isArray(value) ? value : [value]),
  );

/** A key whose last entry has been deleted has no value in YAML. That means the same as `empty`. */
export const orEmpty = <T extends z.ZodType>(schema: T, empty: object) =>
  spelt(
    schema,
    () => [{ type: 'null' }],
    (value) => value ?? empty,
  ).optional();

/** Values from the environment are text, whatever they stand for. */
export const numeric = <T extends z.ZodType>(schema: T) =>
  spelt(
    schema,
    () => [{ type: 'string', pattern: '^-?[\\d.]+$|\\$\\{' }],
    (value) => (typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value),
  );

/** Text that `parse` must make something of. */
export const parsed = <T>(parse: (text: string) => T | undefined, message: string) =>
  z.string(message).transform((written, context) => {
    const value = parse(written);
    if (value === undefined) context.addIssue({ code: 'custom', message });
    return value as T;
  });

/** A length of time, in milliseconds. */
export const span = parsed(parseSpan, 'must be a length of time, such as 30s, 5m, 1h or 7d');

/** A sentence, reworded to follow the name of the value that it is about. */
export const asComplaint = (sentence: string): string =>
  `cannot be used: ${sentence.replace(/\.$/, '').replace(/^./, (first) => first.toLowerCase())}`;

export const filters = listOf(
  parsed(
    (written) => parseFilter(written.replace(/(?<!\s)\s*(!?[\^/@]=|!?~|!=|>=|<=|[=<>])\s*/, '$1')),
    'must be a test, such as status>=500 or path=/login',
  ).superRefine((filter, context) => {
    const mistake = filter && mistakeInFilter(filter);
    if (mistake) context.addIssue({ code: 'custom', message: asComplaint(mistake) });
  }),
);

const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a set of keys and values',
  record: 'a set of keys and values',
};

/** Words for the issues that the schema has none of its own for. They never quote a value: it may be a secret. */
export const wording: z.core.$ZodErrorMap = (issue) => {
  if (issue.code === 'invalid_value') return `must be one of ${issue.values.join(', ')}`;
  if (issue.code === 'too_small') return `must be at least ${issue.minimum}`;
  if (issue.code === 'too_big') return `must be at most ${issue.maximum}`;
  if (issue.code !== 'invalid_type') return undefined;
  return issue.input === undefined ? 'is missing' : `must be ${KINDS[issue.expected] ?? issue.expected}`;
};

/** The error for input that does not fit its schema: a sentence, or a function that makes one from the first issue. */
export type RefusalText = string | ((issue: z.core.$ZodIssue) => string);

export const notValid =
  (subject: string): RefusalText =>
  ({ path, message }) =>
    `${subject} is not valid: ${[...path, message].join(' ')}.`;
