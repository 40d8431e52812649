import { ROUTE } from '../../../shared/columns.ts';
import type { Filter } from '../../../shared/filter.ts';
import { hasRole, roleColumn } from '../../../shared/meaning.ts';
import type { Key } from '../../../shared/stats.ts';
import { DAY, floorTo, HOUR, MINUTE, type Span } from '../../../shared/time.ts';
import { cellsFor } from '../../store/query/panes.ts';
import { narrowed, type Selection, type StreamStore } from '../../store/store.ts';
import { placeFilter } from '../cause/places.ts';
import { longMemory } from './long-memory.ts';

/** A week has each day's mix of work once. */
const MEMORY = 7 * DAY;
/** The week is looked up anew this often. */
const BLOCK = HOUR;
const MIN_BASELINE = 10;
/** One slow client, or two, may be on a slow link. */
const MIN_CLIENTS = 3;
/** An address with this many slow requests may be a proxy or an office. */
const MIN_FROM_SHARED = 100;
/** Where all requests come through one address, it is a proxy for certain, and fewer will do. */
const MIN_BEHIND_PROXY = 20;
const MAX_ROUTES = 200;

/**
 * Holds requests against the durations of their own routes in the last week. A mean also rises when the mix of routes
 * changes, or when one client is slow, and neither is trouble.
 */
export class UsualDurations {
  private readonly known = new Map<string, number | null>();

  constructor(
    private readonly stream: StreamStore,
    private readonly select: Selection,
  ) {}

  /** Whether half of the requests in a span, from several clients, took `factor` / 2 times their route's p90. */
  async isExceeded([since, until]: Span, route: string | undefined, factor: number): Promise<boolean> {
    const { stream } = this;
    const field = roleColumn(stream.columns, 'duration');
    const select = narrowed(
      { ...this.select, since, until },
      route === undefined ? [] : [placeFilter(route)],
    );
    const cells = await cellsFor(stream, {
      select,
      by: ROUTE,
      field,
      sketches: ['histogram'],
      rank: 'count',
      limit: MAX_ROUTES,
    });
    const usual = await this.p90sOf(
      cells.map(({ key }) => key),
      field,
      since,
    );

    // A route with no past may always have been slow, and so counts as usual.
    const limits = cells.map(({ key }, at) => ({ key, limit: (factor / 2) * (usual[at] ?? Infinity) }));
    const slow = cells.map(({ stats }, at) => stats.countAbove(limits[at]!.limit));
    const [count, all] = [slow, cells.map(({ stats }) => stats.valued)].map((counts) =>
      counts.reduce((sum, one) => sum + one, 0),
    ) as [number, number];
    if (count < all / 2 || count === 0) return false;
    if (count >= MIN_FROM_SHARED || !hasRole(stream.columns, 'client')) return true;

    const anyOf = limits
      .filter((_, at) => slow[at])
      .map(({ key, limit }): Filter[] => [
        { field: ROUTE, op: '=', value: key },
        { field, op: '>', value: String(limit) },
      ]);
    const examples = { field: roleColumn(stream.columns, 'client'), size: MIN_CLIENTS };
    const [hit, lately] = (
      await stream.aggregate([
        { select: { ...select, anyOf }, examples },
        { select: { ...this.select, since: since - HOUR, until }, examples },
      ])
    ).map(([cell]) => cell?.examples!.length);
    return hit === MIN_CLIENTS || (lately === 1 && count >= MIN_BEHIND_PROXY);
  }

  /** A young stream has nothing before the last whole hour, and is compared with all that it has. */
  private async p90sOf(routes: Key[], field: string, before: number): Promise<(number | null)[]> {
    const settled = await this.lookUp(routes, field, floorTo(before, BLOCK));
    const young = routes.filter((_, at) => settled[at] === null);
    const recent = await this.lookUp(young, field, floorTo(before, MINUTE));
    return routes.map((route, at) => settled[at] ?? recent[young.indexOf(route)]!);
  }

  private async lookUp(routes: Key[], field: string, until: number): Promise<(number | null)[]> {
    const keyOf = (route: Key) => JSON.stringify([until, route]);
    const values = routes.filter((route) => !this.known.has(keyOf(route)));
    const select = {
      ...longMemory(this.select),
      since: until - MEMORY,
      until,
      among: { field: ROUTE, values },
    };
    const cells =
      values.length > 0
        ? await cellsFor(this.stream, { select, by: ROUTE, field, sketches: ['histogram'] })
        : [];
    for (const route of values) this.known.set(keyOf(route), null);
    for (const { key, stats } of cells)
      if (stats.valued >= MIN_BASELINE) this.known.set(keyOf(key), stats.percentile(90));
    return routes.map((route) => this.known.get(keyOf(route))!);
  }
}
