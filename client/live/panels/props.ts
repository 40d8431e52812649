import type { Snippet } from 'svelte';
import type { Episode, Gone, Marker, RuleStatus } from '../../../shared/api/alerts.ts';
import type { Frame } from '../../../shared/api/results.ts';
import type { Filter } from '../../../shared/filter.ts';
import type { Panel } from '../../../shared/panels/registry.ts';
import type { Span } from '../../../shared/time.ts';

/** What every kind of panel is drawn from. The kiosk gives none of the optional parts that can be clicked. */
export interface PanelProps<Data> {
  panel: Panel;
  data: Data;
  frame: Pick<Frame, 'period' | 'totals' | 'layout' | 'removed'>;
  /** Whether the data is from a sample. */
  estimate?: boolean;
  /** Makes a list exactly this many rows high. */
  fixedRoom?: number;
  episodes?: Episode[];
  markers?: Marker[];
  gone?: Gone[];
  rules?: RuleStatus[];
  filters?: Filter[];
  onfilter?(...filters: Filter[]): void;
  /** Shows only these events, in place of any other choice in the same fields. */
  onchoose?(filters: Filter[]): void;
  onzoom?(from: number, to: number): void;
  onpick?(time: number): void;
  /** Fetches the same panel with other settings, for the view with one more filter. */
  onopen?(panel: Panel, filter: Filter): Promise<Data>;
  tools?: Snippet;
  /** Where all of a table's rows can be had as CSV. */
  csvOf?(panel: Panel): string;
  /** Times with no data, to be shaded. */
  gaps?: Span[];
}
