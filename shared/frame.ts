import type { Episode, Marker } from './alerts.ts';
import type { Column, EventRecord } from './columns.ts';
import type { Filter } from './filter.ts';
import type { EventKind } from './kinds.ts';
import type { Panel, PanelData } from './panels/registry.ts';
import type { Period, Span } from './time.ts';

/** Everything on screen for one view. A change holds only the parts that differ from the last frame. */
export interface Frame {
  layout: {
    stream: string;
    columns: Column[];
    panels: Panel[];
    kinds: EventKind[];
    /** Its times are only dates, which have no zone, and so are shown in UTC. */
    dated?: boolean;
  };
  period: Period;
  totals: {
    /** Events in the period that pass the filters. */
    events: number;
    /** Events that pass the filters at any time. */
    ever: number;
    stored: number;
    /** Events in the period that pass the filters, and that the stream's `ignore` leaves out. */
    ignored?: number;
    /** The time of the newest event that is not in the future. */
    newest: number | null;
  };
  latest: EventRecord[];
  /** How much of the period has been searched for `latest`, from 0 to 1, while that goes on. */
  searched?: number;
  /** Only for a view that takes estimates, and only until all of it is exact. */
  pending?: {
    /** What `totals.events` is, if it is not exact yet. */
    events?: 'estimate' | 'loading';
    /** The indexes of the panels that are estimates. */
    estimates: number[];
  };
  /** A panel that is out of sight, or still being computed, is missing. */
  [panel: `panel${number}`]: PanelData;
}

/** All that a saved page shows. */
export interface Snapshot {
  frame: Frame;
  filters: Filter[];
  episodes: Episode[];
  markers: Marker[];
  written: number;
  /** The section that it opens on, and its time zone. Without one, it is in the reader's. */
  section?: string;
  zone?: string;
  title?: string;
  overview: Overview;
}

/** What a report opens with. */
export interface Overview {
  events: number;
  /** Requests that have a status, and those with a 5xx. */
  requests: number;
  failed: number;
  /** Times with no data at all. */
  gaps: Span[];
  /** The period before, and the share of it that has no data. */
  before: { from: number; to: number; events: number; missing: number };
}
