// The one question that every number is an answer to.

import type { Column } from './columns.ts';
import type { Filter } from './filter.ts';
import { groupBy } from './groups.ts';
import type { Trend } from './history.ts';
import type { Measure } from './measures/registry.ts';
import type { SearchTerm } from './search.ts';
import { Stats, type Key, type Sketch } from './stats.ts';
import { ceilTo, floorTo, type Span } from './time.ts';

/** A point in the order of commits. Only the store that issued it can read it. */
export type Cursor = string & { readonly brand: unique symbol };

/** Some files, by their numbers. With `unnumbered` it has the events with no number too: all of them, or those of one source. */
export type FileSelection = { files: number[]; unnumbered: boolean; source?: string };

/** Which events to look at. Times are milliseconds; `until` and `after` are exclusive. */
export interface Selection {
  /** Each list must hold by itself, so an `=` in one is never an alternative to an `=` in another. */
  filters?: Filter[][];
  /** At least one of these lists must hold. */
  anyOf?: Filter[][];
  /** Text that some field contains, or the terms of a search, which must all hold. */
  search?: string | SearchTerm[];
  /** Like one `=` for each value, and light enough for many thousands. */
  among?: { field: string; values: Key[] };
  /** The files that the events were read from. */
  files?: FileSelection;
  /** Only the events that were read from an archive again after retention had removed them; or, if false, only the others. */
  restored?: boolean;
  /** Of those events, only the ones from this time on. */
  restoredFrom?: number;
  since?: number;
  until?: number;
  /** The time must also lie in one of these spans, which are in order. */
  during?: Span[];
  /** From this time on, events that retention has removed count too, as far as rollups hold them. */
  trendsFrom?: number;
  after?: Cursor;
  through?: Cursor;
  /** Nobody waits for the answer, so it keeps to one core, where the engine can. */
  background?: boolean;
  /** Stops the query, where the engine can. */
  signal?: AbortSignal;
}

export type Calendar = Pick<Trend, 'period' | 'zone'>;

/** A panel's question, a rule's, a trend's or a report's. It is plain data. */
export interface Query {
  select: Selection;
  /** The fields to group by. */
  by?: string;
  thenBy?: string;
  /** The field that sums, extremes and sketches are of. */
  field?: string;
  /** Takes ln(1 + |value|) in place of each value, and leaves out the events that have none. It gives `squares` and no extremes. */
  logarithmic?: boolean;
  sketches?: Sketch[];
  /** Each cell lists up to `size` different values of this field, the least in text order, so that lists can be merged. */
  examples?: { field: string; size: number };
  /** Each cell has the times of its earliest and its latest event, and the sum of the squares of its values. */
  detailed?: boolean;
  /** The length of a pane. Without it, or a calendar, all events are in pane 0. */
  pane?: number;
  /** Makes each period a pane, named by what the zone's clocks read at its start. It needs `since` and `until`. */
  calendar?: Calendar;
  /** Cells of fewer events are left out. */
  minCount?: number;
  /** The most cells to return. Without `rank`, they are those of the earliest panes. */
  limit?: number;
  /** Makes those the cells that rank highest, each with `keys`. It takes a query with no panes. */
  rank?: Measure;
}

/** A mergeable partial result. `pane` is the time at which the pane starts. */
export interface Cell {
  pane: number;
  key: Key;
  subkey?: Key;
  stats: Stats;
  examples?: string[];
  first?: number;
  last?: number;
  /** How many different values `by` has in all. */
  keys?: number;
}

/** What answers queries: a stream, its sample, or a view's subscription. */
export interface Aggregator {
  readonly columns: Column[];
  /** The cells of each query. Queries over the same events share a scan. */
  aggregate(queries: Query[]): Promise<Cell[][]>;
}

/** What an answer lacks, or has only roughly, where retention has removed events. */
export type Reach = {
  /** Nothing is known of the time before this. */
  since?: number;
  /** Some of it is from rollups whose events are gone. */
  fromRollups?: boolean;
  /** There, times were rounded to whole hours or days of UTC: this is that length. */
  roundedTo?: number;
  /** There, only each day's most frequent values were kept, so a value may have had more events than it shows. */
  leadersOnly?: boolean;
  /** `ignore`, a lookup or a computed field has been edited, and that applies only from this time on. */
  redefinedFrom?: number;
};

/** The nearest span that rollups can give. It is never empty. */
export function roundedSpan([from, to]: Span, { roundedTo: step }: Reach, eventsFrom = -Infinity): Span {
  if (!step || from >= eventsFrom) return [from, to];
  const near = [from, to].map((time) =>
    floorTo(time, step) < eventsFrom ? floorTo(time + step / 2, step) : time,
  ) as Span;
  return near[0] < near[1] ? near : [floorTo(from, step), ceilTo(to, step)];
}

/** The events of `select` that also pass each of these lists of filters. */
export const narrowed = (select: Selection, ...more: Filter[][]): Selection => ({
  ...select,
  filters: [...(select.filters ?? []), ...more],
});

export const totalOf = (cells: Cell[] = []): Stats => Stats.of(cells.map(({ stats }) => stats));

export const statsByKey = (cells: Cell[] = []): Map<Key, Stats> =>
  new Map([...groupBy(cells, ({ key }) => key)].map(([key, own]) => [key, totalOf(own)]));
