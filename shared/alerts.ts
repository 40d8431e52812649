import type { EventRecord } from './columns.ts';
import type { Filter } from './filter.ts';
import type { Measure } from './measures/registry.ts';

export type Severity = 'critical' | 'warning';

/** Only `recovered` means that it was seen to work again. */
export const RESOLUTIONS = {
  recovered: 'Resolved',
  'no data': 'Not seen to recover: the data stopped',
  'new normal': 'Ended as the new normal',
  'rule changed': 'Ended by a change of its rule',
  'rule removed': 'Ended by the removal of its rule',
  withdrawn: 'Withdrawn after late events',
  gone: 'Ended as gone for good',
} as const;

export type Resolution = keyof typeof RESOLUTIONS;

/** An exception's type, and the innermost frame that is the application's own, such as `pay.py:41`. */
export type Exception = { type: string; frame: string | null };

/** Episodes like one that a person has seen ask for no attention until then. */
export interface Silence {
  id: string;
  rule: string;
  message: string;
  until: string;
  by: string | null;
}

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
  /** Who did, where the server knows names. */
  acknowledgedBy: string | null;
  /** Why it ended. Null while it fires. */
  resolution: Resolution | null;
  /** It is firing during maintenance, and so asks for no attention. */
  maintenance: boolean;
  /** What the application logged at the time, where something was new. */
  exception: Exception | null;
  /** For the rule `missing`: the sources or devices that are still silent. */
  missing?: string[];
  silencedUntil: string | null;
  /** The filters that pick the events which went wrong, as in a view's `f`. */
  affected: string[];
  /** The marker that it began soon after. */
  marker: Marker | null;
  /** What else was seen of the same incident. */
  related: { rule: string; message: string; since: string; until: string }[];
}

/** Whether an episode still asks for attention. */
export const isLoud = ({ end, acknowledged, silencedUntil, maintenance }: Episode): boolean =>
  !end && !acknowledged && !silencedUntil && !maintenance;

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
  by?: string;
}

/** A measure over a sliding window that must stay within bounds. Times are milliseconds. */
export interface Threshold {
  name: string;
  severity: Severity;
  measure: Measure;
  field?: string;
  by?: string;
  /** The events that it looks at, and the part of those that it measures. A share is that part of the whole. */
  of?: Filter[];
  where?: Filter[];
  /** With `by`, a share is of all events, and not of each value's own. */
  overall?: boolean;
  /** Its name was made from its settings, and so says nothing that its message does not. */
  unnamed?: boolean;
  window: number;
  above?: number;
  below?: number;
  for: number;
}

export interface RuleStatus {
  savedBy?: string;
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
  /** What the banner would have said of the last. */
  message: string | null;
  /** The number that the rule tests, at its furthest towards the threshold in each step from `start`, over all values of `by`. */
  series: { start: number; step: number; values: (number | null)[] };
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
  /** The last of the `count` events with the episode's exception. */
  trace?: { stream: string; event: EventRecord; count: number };
}
