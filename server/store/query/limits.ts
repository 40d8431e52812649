import type { Json } from '../../../shared/columns.ts';
import { counted } from '../../../shared/numbers.ts';
import { describeSpan } from '../../../shared/time.ts';
import { UserError } from '../../runtime/errors.ts';

/** Why a user's query was not let run, or not to its end, in the same words on every engine. */
export const Refusal = {
  notOneSelect: () => new UserError('A query must be exactly one SELECT.'),
  table: (name: string) => new UserError(`A query can read only the table events, not ${name}.`),
  call: (name: string) => new UserError(`A query cannot call ${name}().`),
  cancelled: () => new UserError('The query was cancelled.'),
  time: (ms: number) => new UserError(`The query ran past the limit of ${describeSpan(ms)}.`),
  planning: ({ ms, bytes }: { ms: number; bytes: number }) =>
    new UserError(
      `Planning the query takes more than the limit of ${describeSpan(ms)} of processor time or ${bytes / 1e6} MB: nest its expressions less deeply, or make its constants smaller.`,
    ),
  values: () =>
    new UserError('The result has lists or texts that need more memory than it may use: select less.'),
  memory: () =>
    new UserError(
      'The query needs more memory than it may use: give it more with --memory, or ask for less.',
    ),
};

export async function* withinRows(pages: AsyncIterable<Json[][]>, most = Infinity): AsyncGenerator<Json[][]> {
  let count = 0;
  for await (const page of pages) {
    if ((count += page.length) > most) {
      throw new UserError(
        `The result is past the limit of ${counted(most, 'row')}: add a LIMIT, or aggregate.`,
      );
    }
    yield page;
  }
}
