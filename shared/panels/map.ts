import { board, type BoardRow } from './board.ts';
import type { PanelKind } from './kind.ts';

export interface MapData {
  kind: 'map';
  rows: BoardRow[];
}

const COUNTRIES = 250;

/** A field of two-letter country codes, on a map of the world. */
export const map: PanelKind<MapData> = {
  split: 'required',
  width: 'max(26rem, 40%)',
  estimate: ({ rows }) =>
    rows.some(({ value }) => value) ? { kind: 'map', rows: rows.filter(({ value }) => value) } : undefined,
  plan(panel, planner) {
    const render = board.plan({ ...panel, limit: COUNTRIES }, planner);
    return (moment) => ({ kind: 'map', rows: render(moment).rows });
  },
};
