// What people have done about exceptions.

import type { ExceptionAction } from '../../../shared/api/exceptions.ts';
import { EXCEPTION, EXCEPTION_GROUP } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { floorTo, SECOND } from '../../../shared/time.ts';
import { defineCollection, type Collection } from '../../store/collection.ts';
import { countsOf } from '../../store/query/panes.ts';
import type { Selection, StreamStore } from '../../store/store.ts';

const KEPT_MARKS = 20;
const MAX_MARKED = 20_000;

export type Mark = {
  action: ExceptionAction;
  at: number;
  by: string | null;
  /** When the exception had last been thrown. */
  last: number;
  /** It is back once more than `seen` of its events have a time from `from` on. Logs often give whole seconds, so a time alone would not do. */
  from: number;
  seen: number;
};

/** By the exception's name, the oldest first. */
export const openExceptionMarks = defineCollection<Mark[]>('exceptions', {
  size: MAX_MARKED,
  refusal: `A stream can have ${MAX_MARKED} resolved or ignored exceptions at most.`,
});
export type ExceptionMarks = Collection<Mark[]>;

/** The test of a stored column comes first, as an engine can skip blocks of events by it. */
export const THROWN: Filter[] = [
  { field: EXCEPTION, op: '!=', value: null },
  { field: EXCEPTION_GROUP, op: '!=', value: null },
];

export const filterFor = (name: string): Filter => ({ field: EXCEPTION_GROUP, op: '=', value: name });

export const eventsOf = (name: string): Selection => ({ filters: [[THROWN[0]!, filterFor(name)]] });

/** The mark for something that is done now, to an exception that was last thrown at `last`. */
export async function newMark(
  stream: StreamStore,
  { name, last }: { name: string; last: number },
  done: Pick<Mark, 'action' | 'at' | 'by'>,
): Promise<Mark> {
  const from = Math.max(floorTo(done.at, SECOND), last);
  const [seen = 0] = last < from ? [] : await countsOf(stream, [{ ...eventsOf(name), since: from }]);
  return { ...done, last, from, seen };
}

export const withMark = (marks: Mark[] = [], mark: Mark): Mark[] => [...marks, mark].slice(-KEPT_MARKS);

/** When an exception was first thrown again after a mark, among the events of `within`. */
export async function returnAfter(
  stream: StreamStore,
  name: string,
  { from, seen }: Mark,
  within: Pick<Selection, 'until' | 'through'> = {},
): Promise<number | undefined> {
  const select = { ...eventsOf(name), ...within, since: from };
  const events = await stream.list(select, { by: 'time', descending: false, limit: seen + 1 });
  return events[seen] && Date.parse(events[seen].fields.time as string);
}
