// A stream's exceptions, one for each type, file and function.

import { hash } from 'node:crypto';
import type { ExceptionAction, ExceptionGroup } from '../../../shared/api/exceptions.ts';
import { EXCEPTION, EXCEPTION_FRAME, EXCEPTION_GROUP, hasColumn } from '../../../shared/columns.ts';
import { groupBy } from '../../../shared/groups.ts';
import { totalOf } from '../../../shared/query.ts';
import { DAY, iso } from '../../../shared/time.ts';
import { cellsFor } from '../../store/query/panes.ts';
import type { StreamStore } from '../../store/store.ts';
import { newMark, returnAfter, THROWN, withMark, type ExceptionMarks, type Mark } from './marks.ts';

export const NEW_FOR = DAY;

const STATE_AFTER = { resolve: 'resolved', ignore: 'ignored', reopen: 'open' } as const;

/** A type has no space in it, but for PHP's two errors that have no class. */
export const typeIn = (name: string): string => /^\S+( error)?/.exec(name)![0];

async function stateOf(
  stream: StreamStore,
  { name, first, last }: { name: string; first: number; last: number },
  mark: Mark | undefined,
  now: number,
): Promise<ExceptionGroup['state']> {
  if (!mark) return now - first < NEW_FOR ? 'new' : 'open';
  const isBack =
    mark.action === 'resolve' && last >= mark.from && (await returnAfter(stream, name, mark)) !== undefined;
  return isBack ? 'regressed' : STATE_AFTER[mark.action];
}

export async function exceptionsIn(
  stream: StreamStore,
  marks: ExceptionMarks,
  now: number,
): Promise<ExceptionGroup[]> {
  if (!hasColumn(stream.columns, EXCEPTION)) return [];
  const cells = await cellsFor(stream, {
    select: { filters: [THROWN] },
    by: EXCEPTION_GROUP,
    thenBy: EXCEPTION_FRAME,
    detailed: true,
  });
  const groups: ExceptionGroup[] = [];
  for (const [name, own] of groupBy(cells, ({ key }) => key!)) {
    const latest = own.reduce((a, b) => (b.last! > a.last! ? b : a));
    const [first, last] = [own.reduce((first, cell) => Math.min(first, cell.first!), Infinity), latest.last!];
    const history = marks.items.get(name) ?? [];
    groups.push({
      id: hash('sha256', JSON.stringify([stream.name, name])).slice(0, 16),
      stream: stream.name,
      name,
      type: typeIn(name),
      frame: latest.subkey ?? null,
      count: totalOf(own).count,
      first: iso(first),
      last: iso(last),
      state: await stateOf(stream, { name, first, last }, history.at(-1), now),
      history: history.map(({ action, at, by }) => ({ action, time: iso(at), by })).reverse(),
    });
  }
  return groups;
}

/** Doing what has been done already changes nothing, so a second click is harmless. */
export async function markException(
  stream: StreamStore,
  marks: ExceptionMarks,
  { name, ...group }: ExceptionGroup,
  done: { action: ExceptionAction; at: number; by: string | null },
): Promise<void> {
  const [first, last] = [Date.parse(group.first), Date.parse(group.last)];
  await marks.update(async (all) => {
    const state = await stateOf(stream, { name, first, last }, all.get(name)?.at(-1), done.at);
    if (state === STATE_AFTER[done.action] || (state === 'new' && done.action === 'reopen')) return [];
    return [[name, withMark(all.get(name), await newMark(stream, { name, last }, done))]];
  });
}
