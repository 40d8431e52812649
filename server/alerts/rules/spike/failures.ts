import { groupBy } from '../../../../shared/groups.ts';
import { HOUR, SECOND } from '../../../../shared/time.ts';
import type { Cell } from '../../../store/store.ts';
import { isPrefix, isWithin } from '../../cause/places.ts';
import { Timeline } from '../../statistics/timeline.ts';

export const STEP = 5 * SECOND;
/** The longest window, and the baseline before it. */
export const MEMORY = 2 * HOUR;

export const codeOf = ({ key }: Cell): string => key!;
/** Empty for an event that has none. */
export const routeOf = ({ subkey }: Cell): string => subkey ?? '';

/** Failed events, as cells by pane, code and route, each with some of its clients. */
export class Failures {
  readonly all: Timeline;
  private codes: Map<string, Timeline> | undefined;
  private routeRows: Map<string, Cell[]> | undefined;
  private paneRows: Map<number, Cell[]> | undefined;
  private readonly byPlace = new Map<string, Failures>();

  constructor(readonly rows: Cell[]) {
    this.all = new Timeline(rows.map(({ pane, stats }) => [pane, stats.count]));
  }

  /** In the order of the codes. */
  get byCode(): Map<string, Timeline> {
    return (this.codes ??= new Map(
      [...groupBy(this.rows, codeOf)]
        .sort(([a], [b]) => a.localeCompare(b))
        .map(([code, rows]) => [code, new Failures(rows).all]),
    ));
  }

  /** Those on a route, or under a prefix. */
  on(place: string): Failures {
    if (!this.byPlace.has(place)) {
      const routes = (this.routeRows ??= groupBy(this.rows, routeOf));
      const rows = isPrefix(place)
        ? [...routes].flatMap(([route, own]) => (isWithin(route, place) ? own : []))
        : (routes.get(place) ?? []);
      this.byPlace.set(place, new Failures(rows));
    }
    return this.byPlace.get(place)!;
  }

  /** Oldest first. */
  between(from: number, to: number): Cell[] {
    const panes = (this.paneRows ??= groupBy(this.rows, ({ pane }) => pane));
    return this.all.times
      .slice(this.all.countBefore(from), this.all.countBefore(to))
      .flatMap((pane) => panes.get(pane)!);
  }
}

export const countOf = (rows: Cell[]): number => rows.reduce((sum, { stats }) => sum + stats.count, 0);

export const clientsOf = (rows: Cell[]): string[] =>
  [...new Set(rows.flatMap(({ examples = [] }) => examples))].sort();

export const countsByRoute = (rows: Cell[]): [route: string, count: number][] =>
  rows.map((row) => [routeOf(row), row.stats.count]);

/** The code that at least this share of the failures have. */
export const commonCode = (rows: Cell[], share: number): string | undefined =>
  [...groupBy(rows, codeOf)].find(([, own]) => countOf(own) >= share * countOf(rows))?.[0];
