import type { Episode, Marker } from './api/alerts.ts';
import type { Frame, Result } from './api/results.ts';
import type { NamedDashboard } from './dashboards.ts';
import type { Filter } from './filter.ts';
import type { Span } from './time.ts';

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

/** All that a saved dashboard shows. */
export interface DashboardSnapshot {
  dashboard: NamedDashboard;
  frames: Record<string, Frame>;
  /** By the panel's index: an SQL panel's result, or why it has none. */
  results: Record<number, Result | string>;
  zone?: string;
  written: number;
}
