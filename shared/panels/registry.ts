import type { Reach } from '../query.ts';
import { board } from './board.ts';
import { chart } from './chart.ts';
import { grid } from './grid.ts';
import { heatmap } from './heatmap.ts';
import type { PanelSettings } from './kind.ts';
import { map } from './map.ts';
import { table } from './table.ts';
import { tile } from './tile.ts';

/** In the order of the page's sections. Each is drawn by the component of its name in `client/live/panels/`. */
export const PANEL_KINDS = { tile, grid, chart, table, map, heatmap, board };

export type PanelKindName = keyof typeof PANEL_KINDS;
export const PANEL_KIND_NAMES = Object.keys(PANEL_KINDS) as [PanelKindName, ...PanelKindName[]];

export interface Panel extends PanelSettings {
  kind: PanelKindName;
}

export type PanelData = Awaited<ReturnType<(typeof PANEL_KINDS)[PanelKindName]['compute']>> & {
  /** Given where retention has removed events of its period. */
  reach?: Reach;
};

export const lacksSplit = ({ kind, by }: Pick<Panel, 'kind' | 'by'>): boolean =>
  PANEL_KINDS[kind].split === 'required' && !by;

export const FIRST_SECTION = 'Overview';

/** Whether a panel still has nothing to show. */
export const isEmptyYet = (data: PanelData): boolean =>
  (data.kind === 'table' && !data.rows) || (data.kind === 'grid' && !data.cells);

/** Tiles, charts and grids are above all sections, unless they name one. */
export const sectionOf = ({ kind, section }: Panel): string | undefined =>
  section ?? (kind === 'tile' || kind === 'chart' || kind === 'grid' ? undefined : FIRST_SECTION);

export const sectionsOf = (panels: Panel[]): string[] => [
  ...new Set(panels.flatMap((panel) => sectionOf(panel) ?? [])),
];

/** A view that names no section has all of them in sight, and one that names an unknown one has the first. */
export function isInSight(panel: Panel, panels: Panel[], section: string | undefined): boolean {
  const [own, sections] = [sectionOf(panel), sectionsOf(panels)];
  return (
    section === undefined || own === undefined || own === (sections.includes(section) ? section : sections[0])
  );
}

export const MAX_PANELS = 50;
