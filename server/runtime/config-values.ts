import { z } from 'zod';
import { parseFilter } from '../../shared/filter.ts';
import { parseSpan } from '../../shared/time.ts';
import { UserError } from './errors.ts';
import { checkFilter } from './filters.ts';
import { isNetwork } from './networks.ts';
import { parseSize } from './sizes.ts';

export { z };

export const text = z.string().min(1, 'must not be empty');

export type JsonSchema = z.core.JSONSchema.BaseSchema;
export const spellings = z.registry<{ others(usual: JsonSchema): JsonSchema[] }>();

/** A value that may also be written in `others` ways, which `respell` turns into the usual one. */
export function spelt<T extends z.ZodType>(
  schema: T,
  others: (usual: JsonSchema) => JsonSchema[],
  respell: (value: unknown) => unknown,
) {
  const whole = z.preprocess(respell, schema);
  spellings.add(whole, { others });
  return whole;
}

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

export const span = parsed(parseSpan, 'must be a length of time, such as 30s, 5m, 1h or 7d');

export const filters = listOf(
  parsed(
    (written) => parseFilter(written.replace(/(?<!\s)\s*(!?[\^/@]=|!?~|!=|>=|<=|[=<>])\s*/, '$1')),
    'must be a test, such as status>=500 or path=/login',
  ).superRefine((filter, context) => filter && usableBy(checkFilter)(filter, context)),
);

/** A refinement that passes on the complaint of whatever will use the value. */
export const usableBy =
  <T>(use: (value: T) => unknown) =>
  (value: T, context: z.RefinementCtx): void => {
    try {
      use(value);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      context.addIssue({
        code: 'custom',
        message: `cannot be used: ${error.message.replace(/\.$/, '').replace(/^./, (first) => first.toLowerCase())}`,
      });
    }
  };

export const webAddress = parsed(
  (written) => (/^https?:\/\//i.test(written) && URL.canParse(written) ? written : undefined),
  'must be an address that begins with https:// or http://',
);

export const size = parsed((written) => {
  const bytes = parseSize(written);
  return bytes >= 20e6 ? bytes : undefined;
}, 'must be a size of 20MB or more, such as 500MB or 10GB');

export const networks = listOf(text.refine(isNetwork, 'must be an address or a network, such as 10.0.0.0/8'));

const PORT = 'must be a port number from 0 to 65535';
export const port = numeric(z.int(PORT).min(0, PORT).max(65_535, PORT));
