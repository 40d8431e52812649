import type { Snippet } from 'svelte';
import type { Episode } from '../../../shared/alerts.ts';
import type { Filter } from '../../../shared/filter.ts';
import type { Frame } from '../../../shared/frame.ts';
import type { Panel } from '../../../shared/panels/registry.ts';

/** What every kind of panel is drawn from. The kiosk gives none of the optional parts that can be clicked. */
export interface PanelProps<Data> {
  panel: Panel;
  data: Data;
  frame: Pick<Frame, 'period' | 'totals'>;
  episodes?: Episode[];
  filters?: Filter[];
  onfilter?(...filters: Filter[]): void;
  onzoom?(from: number, to: number): void;
  tools?: Snippet;
}
