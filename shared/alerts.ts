import type { Filter } from './filter.ts';
import type { Measure } from './measures/registry.ts';
import type { EventRecord } from './columns.ts';

export type Severity = 'critical' | 'warning';

/** One incident, from when it was raised until it ended. Times are ISO 8601, in event time. */
export interface Episode {
  id: string;
  stream: string;
  rule: string;
  severity: Severity;
  start: string;
  /** Null while it fires. */
  end: string | null;
  /** The cause, where a single one stands out. */
  status: number | null;
  path: string | null;
  message: string;
  /** When the trouble itself began and was last seen. Raising and ending both take some evidence, and come later. */
  since: string;
  until: string;
  /** The query string of the page that shows the cause. */
  view: string;
  acknowledged: boolean;
  silencedUntil: string | null;
  /** The filters that pick the events which went wrong, as in a view's `f`. */
  affected: string[];
  /** The marker that it began soon after. */
  marker: Marker | null;
  /** What else was seen of the same incident. */
  related: { rule: string; message: string; since: string; until: string }[];
}

/** Whether an episode still asks for attention. */
export const isLoud = ({ end, acknowledged, silencedUntil }: Episode): boolean =>
  !end && !acknowledged && !silencedUntil;

/** A value that is far more common among some events than among the rest. */
export interface Difference {
  field: string;
  value: string;
  count: number;
  share: number;
  restCount: number;
  restShare: number;
}

/** A labelled moment, such as a deploy. */
export interface Marker {
  id: string;
  time: string;
  label: string;
}

/** A measure over a sliding window that must stay within bounds. Times are milliseconds. */
export interface Threshold {
  name: string;
  severity: Severity;
  measure: Measure;
  field?: string;
  by?: string;
  where?: Filter[];
  window: number;
  above?: number;
  below?: number;
  for: number;
}

export interface RuleStatus {
  name: string;
  origin: 'built-in' | 'configuration' | 'page';
  /** `idle` if the stream lacks the fields that it needs. */
  state: 'firing' | 'ok' | 'idle' | 'off';
  description: string;
  threshold?: Threshold;
}

/** When a rule would have fired between `from` and `to`. */
export interface BackTest {
  from: number;
  to: number;
  firings: { since: number; start: number; end: number | null }[];
}

/** A client that asks for many paths that are not there. */
export interface Scan {
  client: string;
  requests: number;
  paths: number;
}

export interface Impact {
  /** The events that went wrong, out of all at the time, and how many clients those came from. */
  affected: number;
  events: number;
  clients: number | null;
  /** How many such events a second there were in the hour before. */
  usualRate: number | null;
  differences: Difference[];
  examples: EventRecord[];
  errorMessages: { message: string; count: number }[];
}
