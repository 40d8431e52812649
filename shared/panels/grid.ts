import type { PanelKind } from './kind.ts';

export interface GridCell {
  key: string;
  /** For `last`, it may be from before the period. */
  value: number | null;
  /** The time of its latest event, and whether it has been silent for far longer than usual. */
  seen: number;
  isSilent: boolean;
  spark: (number | null)[];
  /** What a lookup calls it. */
  label?: string;
}

export interface GridData {
  kind: 'grid';
  /** Missing until they have been looked up. */
  cells?: GridCell[];
  /** How many there are in all, and the time that their ages are counted to. */
  distinct?: number;
  asOf?: number;
}

/** A cell for each device or server. All of it is a detail: see `server/live/grid.ts`. */
export const grid: PanelKind<GridData> = {
  split: 'required',
  width: '60rem',
  plan: () => () => ({ kind: 'grid' }),
};
