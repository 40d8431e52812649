import type { Column } from '../../../../shared/columns.ts';
import { hiddenField } from '../../../events/row.ts';

/** Format 1 kept a hash of each event's record beside the event. */
export const RECORD_HASH = hiddenField('record_hash');

/** What a migration needs of an engine, beyond what any stream can do. */
export interface Format1Table {
  /** Makes numbers again of a `status` that an odd value has turned into text. Odd values move to `extra_status`. */
  repairStatus(): Promise<void>;
  /** How many events are stored, by the number of their log file. */
  countByFile(): Promise<Map<number, number>>;
  /** The record hashes of a log file's latest events, in the order stored. */
  hashesOf(file: number, limit: number): Promise<number[]>;
  dropField(field: string): Promise<void>;
}

/** Whether one odd value may have turned the `status` of requests into text. */
export const mayBeWidened = (columns: Column[]): boolean =>
  !columns.some(({ name, type }) => name === 'http_status' && type === 'integer') &&
  columns.some(({ name, type }) => name === 'status' && type === 'text') &&
  columns.some(({ name }) => name === 'path');

/** Nearly all values are codes, but not all: if all are, they were text from the start. */
export const isWidenedStatus = (values: number, codes: number): boolean =>
  codes < values && codes >= 0.9 * values;
