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
}

/** Whether an episode still asks for attention. */
export const isLoud = ({ end, acknowledged, silencedUntil }: Episode): boolean =>
  !end && !acknowledged && !silencedUntil;
