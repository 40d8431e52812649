// Who is behind some requests. An address may be one person, a script, an office or a proxy.

import { STATUS_CLASS, type Column } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { hasRole, roleColumn } from '../../../shared/meaning.ts';
import { DAY } from '../../../shared/time.ts';
import { cellsFor, countsOf } from '../../store/query/panes.ts';
import type { Selection, StreamStore } from '../../store/store.ts';

/** The events that got no 4xx, which leaves scans out. */
export const UNREFUSED: Filter = { field: STATUS_CLASS, op: '!=', value: '4xx' };

/** One person can have a laptop and a phone. */
export const SEVERAL_AGENTS = 3;

/** A public site has more addresses than this in any week. */
const MAX_PROXIES = 7;
/** With no agents to go by, an address with this share of the week's requests is taken for a proxy. */
const PROXY_SHARE = 0.95;

export const agentColumn = (columns: Column[]): string | undefined =>
  hasRole(columns, 'agent') ? roleColumn(columns, 'agent') : undefined;

/** Whether the addresses of the week before `now` are those of proxies, and so say nothing of who came. */
export async function showsProxies(stream: StreamStore, select: Selection, now: number): Promise<boolean> {
  const week = { ...select, since: now - 7 * DAY, until: now };
  const by = roleColumn(stream.columns, 'client');
  const [top] = await cellsFor(stream, { select: week, by, rank: 'count', limit: 1 });
  if (!top || top.keys! <= MAX_PROXIES) return true;
  return (
    !agentColumn(stream.columns) && top.stats.count >= PROXY_SHARE * (await countsOf(stream, [week]))[0]!
  );
}
