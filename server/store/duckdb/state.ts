import type { StoredColumn } from '../schema.ts';

/** A stream's row in the catalogue. */
export interface StreamState {
  id: number;
  columns: StoredColumn[];
  events: number;
  rejected: number;
  /** The sequence number of the last row. */
  head: number;
}

export const tableOf = ({ id }: { id: number }): string => `store.events_${id}`;
