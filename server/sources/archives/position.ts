import type { Span } from '../../../shared/time.ts';
import type { ParquetFile } from '../../events/parquet.ts';
import type { Progress } from '../../formats/reading/reader.ts';
import type { ArchiveFile } from './storage.ts';

/** A file, with what its name says. */
export interface CatalogueEntry extends ArchiveFile {
  /** Without it, any range may need the file. */
  span: Span | undefined;
  partition: string | null;
}

/** What has been read of one file. It commits with the file's rows. */
export type ArchivePosition = {
  /** The file's version when it was read as far as it can be; empty before that. */
  stamp: string;
  kind: 'avro' | 'capture' | 'parquet' | 'json' | 'other';
  events: number;
  rejected: number;
  /** The times of its first and last event. */
  first: number | null;
  last: number | null;
  problem: string | null;
  /** The file number that its events are stored with. It is missing if they have none. */
  number?: number;
  /** An Avro file's sync marker, and how many of a file's records are stored. */
  sync?: string;
  records?: number;
  /** Of a Parquet file: what was found, and the setting that it was found under. */
  parquet?: ParquetFile;
  timeField?: string;
  text?: { format: string; progress: Progress };
};

export const UNREAD: ArchivePosition = {
  stamp: '',
  kind: 'other',
  events: 0,
  rejected: 0,
  first: null,
  last: null,
  problem: null,
};
