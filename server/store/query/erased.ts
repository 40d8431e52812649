import type { Filter } from '../../../shared/filter.ts';
import { groupBy } from '../../../shared/groups.ts';
import { RESTORED } from '../../events/batch.ts';
import type { Statement } from './statement.ts';

/** Which events have been erased. A filter that names a person is kept as the SHA-256 of `salt` and its value. */
export type Erasure = {
  filters: Filter[];
  hashed: { field: string; digest: string }[];
  salt: string;
  /** Later events are new ones, and stay. */
  through: number;
  /** Whether files have been read again since. */
  isReread: boolean;
};

/** An event with one of these fields is from a hub or an archive, and so may come a second time. */
export const REPEATING = ['sequence_number', RESTORED];

/** The test for erased events. With `ifRepeated`, it passes none that can only be new. */
export function erasedSql(statement: Statement, erasures: Erasure[], ifRepeated = false): string {
  const { literal, sha256 } = statement.dialect;
  const isRepeat = REPEATING.map((field) => `${statement.stored(field) ?? 'NULL'} IS NOT NULL`).join(' OR ');
  const tests = erasures.map(({ filters, hashed, salt, through, isReread }) => [
    `${statement.resolve('time').expression} <= ${statement.instant(through)}`,
    ...(ifRepeated && !isReread ? [`(${isRepeat})`] : []),
    statement.holds([filters]),
    ...[...groupBy(hashed, ({ field }) => field)].map(
      ([field, own]) =>
        `${sha256(`${literal(salt)} || ${statement.text(field)}`)} IN (${own.map(({ digest }) => literal(digest))})`,
    ),
  ]);
  return `coalesce(${tests.map((terms) => `(${terms.join(' AND ')})`).join(' OR ')}, FALSE)`;
}
