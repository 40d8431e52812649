import type { ColumnType, Json } from '../shared/columns.ts';
import type { Rejection } from '../shared/status.ts';

export type Value = string | number | bigint | boolean | Date | null;

/** One event. `time` is milliseconds since 1970, UTC. */
export interface Row {
  time: number;
  [field: string]: Value;
}

/** Fields that get a column even while they have no value. */
export type Declared = Readonly<Record<string, ColumnType>>;

/** How far a source has read, by file or partition. Only the source knows what the values mean. */
export type Positions = ReadonlyMap<string, Json>;

/** What a source hands on. All of it is stored, or none. */
export interface Batch {
  rows: Row[];
  rejected: Rejection[];
  /** The positions that changed. They must not be modified afterwards. */
  positions: Positions;
  declared?: Declared;
  /** More is ready to be read at once, so a commit may wait for it. */
  more?: boolean;
}
