import { HOUR, SECOND } from '../../../../shared/time.ts';
import type { PaneRow } from '../../../store/store.ts';
import { groupBy, Timeline } from '../../statistics/timeline.ts';

export const STEP = 5 * SECOND;
/** The longest window, and the baseline before it. */
export const MEMORY = 2 * HOUR;

export const codeOf = (row: PaneRow): string => row[3][0]!;
/** Empty for an event that has none. */
export const routeOf = (row: PaneRow): string => row[3][1] ?? '';

/** Failed events, as rows by pane, code and route, each with some of its clients. */
export class Failures {
  readonly all: Timeline;
  private codes: Map<string, Timeline> | undefined;
  private routeRows: Map<string, PaneRow[]> | undefined;
  private paneRows: Map<number, PaneRow[]> | undefined;
  private readonly byRoute = new Map<string, Failures>();

  constructor(readonly rows: PaneRow[]) {
    this.all = new Timeline(rows.map(([pane, count]) => [pane, count]));
  }

  /** In the order of the codes. */
  get byCode(): Map<string, Timeline> {
    return (this.codes ??= new Map(
      [...groupBy(this.rows, codeOf)]
        .sort(([a], [b]) => a.localeCompare(b))
        .map(([code, rows]) => [code, new Failures(rows).all]),
    ));
  }

  private get routes(): Map<string, PaneRow[]> {
    return (this.routeRows ??= groupBy(this.rows, routeOf));
  }

  on(route: string): Failures {
    return (
      this.byRoute.get(route) ??
      this.byRoute.set(route, new Failures(this.routes.get(route) ?? [])).get(route)!
    );
  }

  between(from: number, to: number): PaneRow[] {
    const panes = (this.paneRows ??= groupBy(this.rows, ([pane]) => pane));
    return this.all.times
      .slice(this.all.countBefore(from), this.all.countBefore(to))
      .flatMap((pane) => panes.get(pane)!);
  }
}

export const countOf = (rows: PaneRow[]): number => rows.reduce((sum, [, count]) => sum + count, 0);

export const clientsOf = (rows: PaneRow[]): string[] => [...new Set(rows.flatMap((row) => row[4]))].sort();
