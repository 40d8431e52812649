import type { ColumnType, Json } from '../../shared/columns.ts';
import type { Rejection } from '../../shared/status.ts';
import type { Span } from '../../shared/time.ts';
import type { Chunk } from './chunk.ts';
import { hiddenField } from './row.ts';

/** Fields that together identify an event. An event with NULL in either of the first two is never a duplicate. */
export type Identity = string[];

/** The number of the log file that an event was read from, and a hash of its line or record. */
export const FILE_NUMBER = hiddenField('file_number');
export const RECORD_HASH = hiddenField('record_hash');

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

/** Fields that get a column even while they have no value. */
export type Declared = Readonly<Record<string, ColumnType>>;

/** How far a source has read, by file or partition. Only the source knows what the values mean. */
export type Positions = ReadonlyMap<string, Json>;

/** What some input holds. */
export interface Events {
  chunks: Chunk[];
  rejected: Rejection[];
  declared?: Declared;
}

/** The events that were read from some log files. Those that the first release stored have no file number. */
export type FileSelection = { files: number[]; unnumbered: boolean };

/** What was read before from the name that the file numbered `file` has, and the times that that covers, if they tell anything. */
export interface Earlier extends FileSelection {
  file: number;
  /** Whether the file begins with the same event as one of those, which shows that it is a rewrite. */
  beginsAlike: boolean;
  times?: Span;
}

/** What a source yields. All of it is stored, or none. */
export interface Batch extends Events {
  /** The positions that changed. They must not be modified afterwards. */
  positions: Positions;
  /** The file or partition that the events are from, and how many of its events came before them. */
  from?: { id: string; name: string; before: number };
  /** For a hub's events: the partition and generation in which their sequence numbers count. */
  run?: string;
  /** For a file that may be a rewrite: its records that are among these are not new. */
  earlier?: Earlier;
  /** Events to remove before this batch is stored, because their files are being read again. */
  obsolete?: FileSelection;
  /** Called once the batch is committed. */
  stored?(): void;
  /** More is ready to be read at once, so a commit may wait for it. */
  more?: boolean;
  /** The source is not asked for another batch until this one and all before it are committed. */
  awaited?: boolean;
}

/** A batch that only moves positions. */
export const positionsOnly = (positions: Positions): Batch => ({ chunks: [], rejected: [], positions });
