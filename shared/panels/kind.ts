import type { Filter } from '../filter.ts';
import type { Measure } from '../measures/registry.ts';
import type { Unit } from '../numbers.ts';
import type { Key, Sketch, Stats } from '../stats.ts';
import type { Span, Timing } from '../time.ts';

/** What a table can say of a group beside its measures: a field's commonest value, and when it was first and last seen. */
export const FACTS = ['commonest', 'first-seen', 'last-seen'] as const;
export const MAX_TABLE_COLUMNS = 12;

export interface TableColumn {
  title: string;
  measure: Measure | (typeof FACTS)[number];
  field?: string;
  /** Narrows the group's events for this column. A share is of the group's own. */
  where?: Filter[];
  unit?: Unit;
}

/** All of a panel but its kind. */
export interface PanelSettings {
  title: string;
  /** Where values are ranked, it is by the first. */
  measures: Measure[];
  field?: string;
  by?: string;
  where?: Filter[];
  /** Rows of a board, or lines of a split chart. */
  limit?: number;
  /** The time that each point of a chart covers, in milliseconds. */
  window?: number;
  /** Whether windows overlap. Otherwise they tumble. */
  sliding?: boolean;
  /** Whether a board also counts each value over all time. */
  running?: boolean;
  unit?: Unit;
  /** A table's columns, where its measures alone do not give them. */
  columns?: TableColumn[];
  /** The part of the page that it is in. Only the one in sight is computed. */
  section?: string;
}

/** The partial results that a panel asks the server to keep up to date. */
export interface AggregateSpec {
  /** A `series` needs each pane, a `total` only their sum. `ever` ignores the period, and `recent` is the last minute. */
  shape: 'series' | 'total' | 'ever' | 'recent';
  filters: Filter[][];
  by?: string;
  field?: string;
  sketches?: Sketch[];
  pane: number;
  /** How far before the period panes are needed. */
  lookback: number;
  /** Which keys matter, should there be too many to keep. */
  top?: { measure: Measure; limit: number };
}

export interface Aggregate {
  readonly window: {
    bounds: { from: number; to: number };
    totals: Map<Key, Stats>;
    at(pane: number, key: Key): Stats | undefined;
    over(from: number, to: number, keys: Key[]): Stats;
  };
  /** How many keys there are, also while only the top ones are held. */
  readonly distinct: number;
}

export interface Planner {
  timing: Timing;
  filters: Filter[];
  /** Panels that ask for the same aggregate share it. It can be had once all have asked. */
  aggregate(spec: AggregateSpec): () => Aggregate;
}

export interface Moment {
  timing: Timing;
  /** The part of the period in which there can have been events, in milliseconds. */
  elapsed: number;
  /** As much of the period before as has passed of this one. Missing if the stream does not reach that far back. */
  before?: Span;
}

/** A kind of panel. The configuration's schema, the editor and the page's sections all follow from it. */
export interface PanelKind<Data> {
  /** Whether it is split `by` a field. */
  split: 'never' | 'optional' | 'required';
  /** Whether it shows several measures over windows of time. */
  overTime?: boolean;
  /** The `limit` that the editor gives a new one. */
  editorLimit?: number;
  /** As a CSS `flex-basis`. */
  width: string;
  /** What may be shown of data that is from a sample, if anything. */
  estimate?(data: Data): Data | undefined;
  /** Asks for the aggregates that it needs, and returns what makes its data from them. */
  plan(panel: PanelSettings, planner: Planner): (moment: Moment) => Data;
}
