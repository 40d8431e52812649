import { RE2JS } from 're2js';
import type { Filter } from '../../shared/filter.ts';
import { causeOf, UserError } from './errors.ts';
import { isNetwork } from './networks.ts';

const MAX_PATTERN = 1000;

/** Refuses a filter whose value its operator cannot use. Both engines match with RE2, which takes linear time. */
export function checkFilter({ op, value }: Filter): void {
  if (value === null) return;
  if (op.endsWith('@=') && !isNetwork(value))
    throw new UserError(`${JSON.stringify(value)} is not a network, such as 10.0.0.0/8.`);
  if (!op.endsWith('/=')) return;
  if (value.length > MAX_PATTERN)
    throw new UserError(`A regular expression can have ${MAX_PATTERN} characters at most.`);
  try {
    RE2JS.compile(value);
  } catch (error) {
    throw new UserError(
      `${JSON.stringify(value)} is not a regular expression as RE2 has them (${causeOf(error)}).`,
    );
  }
}
