// What an exception's page says of where it was thrown, and of whom it hit.

import type { HitRequests, Tally } from '../../../shared/api/exceptions.ts';
import { hasColumn, ROUTE } from '../../../shared/columns.ts';
import { roleColumn, statusColumn } from '../../../shared/meaning.ts';
import { joined, MINUTE, SECOND, type Span } from '../../../shared/time.ts';
import { cellsFor, countsOf } from '../../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';
import { idColumn } from '../cause/exception.ts';
import { eventsOf } from './marks.ts';

const LISTED = 8;
/** Requests in another stream are looked up for this many of an exception's latest events. */
const LOOKED_UP = 300;
/** A request that fails is logged about when its exception is. One with a known id may have begun much earlier. */
const [SAME_MOMENT, SAME_REQUEST] = [1.5 * SECOND, 10 * MINUTE];

/** The commonest values of whichever of these fields most of the events have. Of equals, the first is taken. */
export async function tallyOf(
  stream: StreamStore,
  select: Selection,
  fields: string[],
): Promise<Tally | undefined> {
  const known = fields.filter((name) => hasColumn(stream.columns, name));
  const having = known.map((field) => narrowed(select, [{ field, op: '!=', value: null }]));
  const counts = known.length > 1 ? await countsOf(stream, having) : known.map(() => 1);
  const best = counts.indexOf(Math.max(...counts));
  const field = known[best];
  if (field === undefined) return undefined;
  const cells = await cellsFor(stream, { select: having[best]!, by: field, rank: 'count', limit: LISTED });
  const top = cells.map(({ key, stats }) => ({ value: key!, count: stats.count }));
  return cells[0] && { field, total: cells[0].keys!, top: top.sort((a, b) => b.count - a.count) };
}

async function requestsIn(stream: StreamStore, select: Selection) {
  const { columns } = stream;
  const routes = await tallyOf(stream, select, [ROUTE, roleColumn(columns, 'path'), 'request_path']);
  const clients = await tallyOf(stream, select, [roleColumn(columns, 'client')]);
  return (routes ?? clients) && { stream: stream.name, routes, clients };
}

/** The requests that an exception hit: as its own events name them, else those of `sites` with their ids, else a guess by time among its own site's. */
export async function requestsHitBy(
  log: StreamStore,
  name: string,
  sites: StreamStore[],
  ownSite: StreamStore | undefined,
): Promise<HitRequests | undefined> {
  const select = eventsOf(name);
  const [own, [of = 0]] = [await requestsIn(log, select), await countsOf(log, [select])];
  if (own?.routes) return { ...own, basis: 'own fields', of };

  const [events, field] = [await log.latest(select, LOOKED_UP), idColumn(log)];
  const around = (margin: number): Span[] =>
    joined(
      events.map(({ time }) => Date.parse(time as string)).map((time) => [time - margin, time + margin]),
      0,
    );
  const values = events.flatMap((event) => (field && field in event ? String(event[field]) : []));
  for (const store of values.length > 0 ? sites : []) {
    const theirs = idColumn(store);
    const found =
      theirs && (await requestsIn(store, { among: { field: theirs, values }, during: around(SAME_REQUEST) }));
    if (found) return { ...found, basis: 'request id', of: events.length };
  }
  const status = ownSite && events.length > 0 && statusColumn(ownSite.columns);
  const guess =
    status &&
    (await requestsIn(ownSite, {
      filters: [[{ field: status, op: '>=', value: '500' }]],
      during: around(SAME_MOMENT),
    }));
  return guess ? { ...guess, basis: 'time', of: events.length } : own && { ...own, basis: 'own fields', of };
}
