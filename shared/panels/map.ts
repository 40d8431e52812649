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
  compute: async (panel, context) => ({
    kind: 'map',
    rows: (await board.compute({ ...panel, limit: COUNTRIES }, context)).rows,
  }),
};
