import type { Column, EventRecord } from './columns.ts';
import type { Measure, Panel } from './view.ts';

/** A value of the field that a panel is split by, as text. */
export type Key = string | null;

export interface Line {
  key: Key;
  measure: Measure;
  values: (number | null)[];
}

/** Point `i` of each line belongs to the time from `start + i * step`. */
export interface ChartData {
  kind: 'chart';
  start: number;
  step: number;
  /** The time that a point covers: more than `step` when windows slide. */
  window: number;
  lines: Line[];
}

export interface TileData {
  kind: 'tile';
  value: number | null;
  /** The same measure one period earlier, or null if the stream does not reach that far back. */
  previous: number | null;
  spark: (number | null)[];
}

export interface BoardRow {
  key: Key;
  value: number | null;
  count: number;
  running?: number;
}

export interface BoardData {
  kind: 'board';
  rows: BoardRow[];
  /** How many different values there are in all. */
  distinct: number;
}

export type PanelData = ChartData | TileData | BoardData;

/** The time that a view covers: from `from` up to, but without, `to`. */
export interface Period {
  from: number;
  to: number;
  pane: number;
  /** Whether the period ends now and moves with the clock. */
  current: boolean;
}

/** Everything on screen for one view. A change holds only the parts that differ from the last frame. */
export interface Frame {
  layout: { stream: string; columns: Column[]; panels: Panel[] };
  period: Period;
  totals: {
    /** Events in the period that pass the filters. */
    events: number;
    /** Events that pass the filters at any time. */
    ever: number;
    stored: number;
    /** The time of the newest event that is not in the future. */
    newest: number | null;
  };
  latest: EventRecord[];
  [panel: `panel${number}`]: PanelData;
}
