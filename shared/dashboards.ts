import { writeFilter, type Filter } from './filter.ts';
import type { Shape } from './history.ts';
import type { Panel } from './panels/registry.ts';
import { DAY, writeSpan } from './time.ts';
import { titleOf, type Range, type View } from './view.ts';

export const DASHBOARD_COLUMNS = 12;
export const MAX_HEIGHT = 8;

export interface SqlPanel {
  kind: 'sql';
  title: string;
  sql: string;
  shape?: Shape;
}

export interface DashboardPanel {
  /** Empty for the first stream. */
  stream: string;
  panel: Panel | SqlPanel;
  /** In twelfths of the page, and in rows as high as a tile. */
  width?: number;
  height?: number;
}

/** Panels of any streams, under one range. */
export interface NamedDashboard {
  title?: string;
  panels: DashboardPanel[];
  by?: string;
}

const SIZES: Record<string, [number, number]> = {
  tile: [3, 1],
  board: [4, 3],
  table: [12, 3],
  grid: [12, 2],
};

export function sizeOfPanel({ panel, width, height }: DashboardPanel): { width: number; height: number } {
  const usual = SIZES[panel.kind] ?? [6, 2];
  return { width: width ?? usual[0], height: height ?? usual[1] };
}

const written = (where?: Filter[]) => (where?.length ? where.map(writeFilter) : undefined);

/** As the configuration has it. */
export function writePanel({ stream, panel, width, height }: DashboardPanel): object {
  const [start, end] = [
    { stream: stream || undefined, kind: panel.kind },
    { width, height },
  ];
  if (panel.kind === 'sql') return { ...start, ...panel, ...end };
  const { measures, title, where, window, columns, ...rest } = panel;
  return {
    ...start,
    title: title === titleOf(panel) ? undefined : title,
    measure: measures.length === 1 ? measures[0] : measures,
    ...rest,
    where: written(where),
    window: window && writeSpan(window),
    columns: columns?.map((column) => ({ ...column, where: written(column.where) })),
    ...end,
  };
}

export const writeDashboard = ({ title, panels }: NamedDashboard): object => ({
  title,
  panels: panels.map(writePanel),
});

/** With no range chosen, each stream would pick its own. */
export const dashboardRange = (range: Range): Range =>
  range.kind === 'auto' ? { kind: 'last', span: DAY } : range;

/** The view that gives one stream's panels of a dashboard, in their order. */
export const viewOfDashboard = ({ panels }: NamedDashboard, stream: string, range: Range): View => ({
  stream,
  range: dashboardRange(range),
  filters: [],
  search: '',
  panels: panels.flatMap((one) =>
    one.stream === stream && one.panel.kind !== 'sql' ? { ...one.panel, section: undefined } : [],
  ),
});

/** The place of a dashboard's panel in that view. */
export const placeInView = ({ panels }: NamedDashboard, index: number): number =>
  panels
    .slice(0, index)
    .filter(({ stream, panel }) => stream === panels[index]!.stream && panel.kind !== 'sql').length;
