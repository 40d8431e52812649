import type { InputStatus } from '../../../../shared/status.ts';
import type { EnrichOptions } from '../../../enrich/enrich.ts';
import type { Batch, Block, Positions } from '../../../events/batch.ts';
import type { LogOptions } from '../folder.ts';

/** The reader is this many batches ahead at most. Each has a slot of shared memory for its columns. */
export const SLOTS = 12;
export const SLOT_BYTES = 512 * 1024;

export interface Settings extends Omit<LogOptions, 'formats' | 'classifier'>, EnrichOptions {
  format?: string;
  /** The fields worth storing. */
  only?: string[];
}

export interface Start {
  settings: Settings;
  positions: Positions;
  sorted: Map<string, boolean>;
  slots: SharedArrayBuffer;
}

/** A block's texts are places in the slots; one that is too large for its slot comes as it is. */
export type Sent = Omit<Batch, 'block'> & { block?: Block<[start: number, length: number] | Uint8Array> };

export type ToReader = ['start', Start] | ['taken'] | ['sorted', path: string, isArchive: boolean];

export type FromReader =
  | ['batch', Sent]
  | ['status', InputStatus[]]
  | ['warn', string]
  | ['sorted', path: string, isArchive: boolean]
  | ['end'];
