import type { z } from 'zod';
import { notValid, wording, type RefusalText } from '../../shared/api/values.ts';
import { UserError } from './errors.ts';

/** What a schema makes of a client's input. Input that does not fit is refused in the words of `refusal`. */
export function checked<T>(
  schema: z.ZodType<T>,
  given: unknown,
  refusal: RefusalText = notValid('The request'),
): T {
  const { data, error } = schema.safeParse(given, { error: wording });
  if (error) throw new UserError(typeof refusal === 'string' ? refusal : refusal(error.issues[0]!));
  return data;
}
