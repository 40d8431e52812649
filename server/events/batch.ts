import type { ColumnType, Json } from '../../shared/columns.ts';
import type { Rejection } from '../../shared/status.ts';

export type Value = string | number | bigint | boolean | Date | null;

/** One event. `time` is milliseconds since 1970, UTC. */
export interface Row {
  time: number;
  [field: string]: Value;
}

/** A field that is stored but never shown. No reader lets a NUL into a name. */
export const hiddenField = (name: string): string => `\0__${name}`;
export const isHidden = (field: string): boolean => field.startsWith('\0');

/** Fields whose values together identify an event. One that has no value in one of the first two is like no other. */
export type Identity = string[];

export const SEPARATOR = '\x1f';
/** Starts a value that is written as a JSON string, because it is empty or holds a NUL or one of these two. */
export const ESCAPE = '\x1e';

/** One field's values with `SEPARATOR` between, empty for none. `escaped` says whether any begins with `ESCAPE`. */
export interface Packed<Text = Buffer> {
  field: string;
  type: ColumnType;
  text: Text;
  escaped?: boolean;
}

/** Events that are in columns already. Its texts are written over when its source is asked for the next batch. */
export interface Block<Text = Buffer> {
  times: number[];
  fields: Packed<Text>[];
}

/** Events in either form. Those of `block` come first. */
export interface Events {
  rows: Row[];
  block?: Block;
}

export const countOf = ({ rows, block }: Events): number => rows.length + (block?.times.length ?? 0);
export const lastTimeOf = ({ rows, block }: Events): number | undefined =>
  rows.at(-1)?.time ?? block?.times.at(-1);

/** Fields that get a column even while they have no value. */
export type Declared = Readonly<Record<string, ColumnType>>;

/** How far a source has read, by file or partition. Only the source knows what the values mean. */
export type Positions = ReadonlyMap<string, Json>;

/** What a source hands on. All of it is stored, or none. */
export interface Batch extends Events {
  rejected: Rejection[];
  /** The positions that changed. They must not be modified afterwards. */
  positions: Positions;
  declared?: Declared;
  /** The run of content that the events are from, and how many came before them in it. */
  from?: { id: string; name: string; before: number };
  /** For a hub's events: what their `sequence_number`, and a rejection's `line`, count in. Whoever reads it gets the same. */
  run?: string;
  /** Called once the batch is committed. */
  stored?(): void;
  /** More is ready to be read at once, so a commit may wait for it. */
  more?: boolean;
  /** The source is not asked for another batch until this one and all before it are committed. */
  awaited?: boolean;
}
