// Who is behind some requests. An address may be one person, a script, an office or a proxy.

import type { Column } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { hasRole, roleColumn } from '../../../shared/meaning.ts';
import { DAY } from '../../../shared/time.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';

/** One person can have a laptop and a phone. */
export const SEVERAL_AGENTS = 3;

export const agentColumn = (columns: Column[]): string | undefined =>
  hasRole(columns, 'agent') ? roleColumn(columns, 'agent') : undefined;

/** Whether the week before `now` has no address but these. Its log then shows a proxy, and says nothing of who came. */
export async function areOnlyClients(
  stream: StreamStore,
  select: Selection,
  clients: string[],
  now: number,
): Promise<boolean> {
  const field = roleColumn(stream.columns, 'client');
  const others = [null, ...clients].map((value): Filter => ({ field, op: '!=', value }));
  const week = { ...narrowed(select, others), since: now - 7 * DAY, until: now };
  return (await stream.extent(week, now)).last === null;
}
