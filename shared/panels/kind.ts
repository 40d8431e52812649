import type { Filter } from '../filter.ts';
import type { Measure } from '../measures/registry.ts';
import type { Unit } from '../numbers.ts';
import type { Aggregator, Selection } from '../query.ts';
import type { Span, Timing } from '../time.ts';

/** What a table can say of a group beside its measures: a field's commonest value, and when it was first and last seen. */
export const FACTS = ['commonest', 'first-seen', 'last-seen'] as const;
export const MAX_TABLE_COLUMNS = 12;

export const COMPARISONS = ['previous', 'week'] as const;
export type Comparison = (typeof COMPARISONS)[number];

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
  /** The column that a table's rows lead in, by its index. Without one, they are in the order of their values. */
  sort?: { column?: number; ascending: boolean };
  /** The part of the page that it is in. Only the one in sight is computed. */
  section?: string;
}

/** What a panel is computed from. */
export interface PanelContext {
  /** Each round asks it the same queries again, and it answers those from the new events alone. */
  stream: Aggregator;
  /** The view's events in its period, and at any time. */
  select: Selection & { since: number; until: number };
  ever: Selection;
  timing: Timing;
  now: number;
  /** The times of the stream's first and last events. */
  first: number | null;
  last: number | null;
  /** Events from before this time may have been removed. */
  knownFrom: number;
  /** The part of the period in which there can have been events, in milliseconds. */
  elapsed: number;
  /** As much of the period before as has passed of this one. Missing if the stream does not reach that far back. */
  before?: Span;
  /** Its length, as a share of what it should be. Where only rollups are left, it is rounded to hours or days. */
  beforeLength?: number;
  /** Whether some days of the queries so far have kept only their most frequent values. */
  leadersOnly?: boolean;
  /** What charts are overlaid with. */
  compare?: Comparison;
  /** Whether all events of a time are in the store. Nothing is compared with a time of which some are not. */
  isRead(span: Span): boolean;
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
  /** Stands in until it has been computed. A kind that has one is costly, and follows commits every few seconds. */
  placeholder?: Data;
  /** Asks its queries, and makes its data of their cells. The rollups that a stream keeps follow from these queries. */
  compute(panel: PanelSettings, context: PanelContext): Promise<Data>;
  /** What it compares its data with, which may come later. */
  compare?(panel: PanelSettings, data: Data, context: PanelContext): Promise<Partial<Data>>;
}
