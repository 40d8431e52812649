import { z } from 'zod';
import { asComplaint, listOf, numeric, parsed, text } from '../../shared/api/values.ts';
import { isNetwork } from '../../shared/filter-check.ts';
import { UserError } from './errors.ts';
import { parseSize } from './sizes.ts';

export * from '../../shared/api/values.ts';
export { z };

/** A refinement that passes on the complaint of whatever will use the value. */
export const usableBy =
  <T>(use: (value: T) => unknown) =>
  (value: T, context: z.RefinementCtx): void => {
    try {
      use(value);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      context.addIssue({ code: 'custom', message: asComplaint(error.message) });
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
