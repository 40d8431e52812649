import type { z } from 'zod';
import type { Route } from '../../shared/api/route.ts';
import { wording } from '../../shared/api/values.ts';
import { UserError } from './errors.ts';

/** What a schema makes of a client's input. Input that does not fit is refused in the words of `refusal`. */
export function checked<T>(
  schema: z.ZodType<T>,
  given: unknown,
  refusal: Route['refusal'] = (mistake) => `The request is not valid: ${mistake}.`,
): T {
  const { data, error } = schema.safeParse(given, { error: wording });
  if (!error) return data;
  const { path, message } = error.issues[0]!;
  const subject = path.map((step) => (typeof step === 'number' ? `#${step + 1}` : step));
  const mistake = [
    ...(path.length === 0 && /^(is|has|must) /.test(message) ? ['it'] : subject),
    message,
  ].join(' ');
  throw new UserError(typeof refusal === 'string' ? refusal : refusal(mistake));
}
