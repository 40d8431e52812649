import { hash } from 'node:crypto';
import type { Rejection } from '../../shared/api/sources.ts';
import type { ColumnType, Json } from '../../shared/columns.ts';
import type { FileSelection } from '../../shared/query.ts';
import type { Chunk } from './chunk.ts';
import { hiddenField } from './row.ts';

/** Fields that together identify an event. An event with NULL in either of the first two is never a duplicate. */
export type Identity = string[];

/** The number of the file that an event was read from. */
export const FILE_NUMBER = hiddenField('file_number');
/** True for an event that retention had removed, and that was read from its archive again. */
export const RESTORED = hiddenField('restored');

/** Under masking: the tags of the `ignore` filters that held for the event while its addresses were whole. */
export const MATCHED_UNMASKED = hiddenField('matched_unmasked');

/** The number of a sender's or an archive's file. A stream's own logs count up from 1, far below these. */
export const fileNumberOf = (...name: string[]): number =>
  2 ** 52 + parseInt(hash('sha256', JSON.stringify(name)).slice(0, 13), 16);

/** Application properties by which `send` numbers what it ships. */
export const SHIPMENT = { file: 'streamgauge.file', record: 'streamgauge.record' };
/** Which of its message's events an event is, from the second on. */
export const PART = hiddenField('part');
/** Tells a message from one with the same number in another hub, or in a recreated one. */
export const MESSAGE_MARK = hiddenField('mark');
/** The same record of the same file, sent twice. */
export const RESENT: Identity = [hiddenField('record'), hiddenField('file'), PART];
/** The same event of a hub, received live and captured. */
export const SAME_EVENT: Identity = ['sequence_number', MESSAGE_MARK, 'partition_id', PART];

/** Fields that get a column even while they have no value. A role's standby column gets none: listing it says that it holds the role. */
export type Declared = Readonly<Record<string, ColumnType>>;

/** How far a source has read, by file or partition. Only the source knows what the values mean. */
export type Positions = ReadonlyMap<string, Json>;

/** Changes to stored records, by their kind. */
export type RecordChanges = ReadonlyMap<string, Positions>;

/** What some input holds. */
export interface Events {
  chunks: Chunk[];
  rejected: Rejection[];
  declared?: Declared;
}

export type { FileSelection };

/** What a source yields. All of it is stored, or none. */
export interface Batch extends Events {
  /** The positions that changed. They must not be modified afterwards. */
  positions: Positions;
  /** The file or partition that the events are from, and how many of its events came before them. */
  from?: { id: string; name: string; before: number };
  /** For a hub's events: the partition and generation in which their sequence numbers count. */
  run?: string;
  /** Records of other kinds than the source's positions, which commit with those. */
  records?: RecordChanges;
  /** Events to remove before this batch is stored, because the files of these checkpoints are being read again. */
  obsolete?: FileSelection & { checkpoints: string[]; areRestored?: boolean };
  /** Called once the batch is committed. */
  stored?(): void;
  /** More is ready to be read at once, so a commit may wait for it. */
  more?: boolean;
  /** The source is not asked for another batch until this one and all before it are committed. */
  awaited?: boolean;
}

/** All changes to records that a source's batches make, by kind. */
export function recordChangesOf(source: string, batches: Batch[]): RecordChanges {
  const kinds = new Map<string, Map<string, Json>>();
  for (const { positions, records = [] } of batches)
    for (const [kind, changes] of [[source, positions] as const, ...records])
      for (const [key, value] of changes) kinds.set(kind, (kinds.get(kind) ?? new Map()).set(key, value));
  return kinds;
}

/** A batch that only moves positions. */
export const positionsOnly = (positions: Positions): Batch => ({ chunks: [], rejected: [], positions });
