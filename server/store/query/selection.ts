import type { Filter } from '../../../shared/filter.ts';
import type { Key } from '../../../shared/stats.ts';

/** A point in the order of commits. Only the store that issued it can read it. */
export type Cursor = string & { readonly brand: unique symbol };

/** Which events to look at. Times are milliseconds; `until` and `after` are exclusive. */
export interface Selection {
  /** Each list must hold by itself, so an `=` in one is never an alternative to an `=` in another. */
  filters?: Filter[][];
  /** At least one of these lists must hold. */
  anyOf?: Filter[][];
  /** Text that some field contains. */
  search?: string;
  /** Like one `=` for each value, and light enough for many thousands. */
  among?: { field: string; values: Key[] };
  /** The number of the file that the events were read from. Null is for those that have none. */
  file?: number | null;
  /** Only the events that were read from an archive again after retention had removed them; or, if false, only the others. */
  restored?: boolean;
  since?: number;
  until?: number;
  after?: Cursor;
  through?: Cursor;
  /** Stops the query, where the engine can. */
  signal?: AbortSignal;
}

export interface OutputColumn {
  name: string;
  field: string;
  /** The characters to keep, as inside a regular expression's brackets. */
  keep?: string;
  /** Whether a long text is cut to what a page can show. */
  clipped?: boolean;
}
