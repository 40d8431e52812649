import { board } from './board.ts';
import { chart } from './chart.ts';
import type { PanelSettings } from './kind.ts';
import { tile } from './tile.ts';

/** In the order of the page's sections. Each is drawn by the component of its name in `client/live/panels/`. */
export const PANEL_KINDS = { tile, chart, board };

export type PanelKindName = keyof typeof PANEL_KINDS;
export const PANEL_KIND_NAMES = Object.keys(PANEL_KINDS) as [PanelKindName, ...PanelKindName[]];

export interface Panel extends PanelSettings {
  kind: PanelKindName;
}

export type PanelData = ReturnType<ReturnType<(typeof PANEL_KINDS)[PanelKindName]['plan']>>;

export const lacksSplit = ({ kind, by }: Pick<Panel, 'kind' | 'by'>): boolean =>
  PANEL_KINDS[kind].split === 'required' && !by;
