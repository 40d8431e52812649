import type { z } from 'zod';
import type { Span } from '../../shared/time.ts';
import type { StorageAccess } from '../azure/blob.ts';
import type { Leadership } from '../cluster/leadership.ts';
import type { Positions } from '../events/batch.ts';
import type * as values from '../runtime/config-values.ts';
import type { LoadOptions } from './archives/load.ts';
import type { LogOptions } from './logs/folder.ts';
import type { Pipeline } from './pipeline.ts';
import type { Source, Warn } from './source.ts';

/** What the program gives each source of a stream. */
export interface SourceContext extends Pick<LoadOptions, 'inPlace' | 'parquetRows' | 'timeField'> {
  pipeline: Pipeline;
  warn: Warn;
  /** The data folder, and others never to look in. */
  ignored: [data: string, ...others: string[]];
  /** Given when sources are to end: files at their end, and archives once they have read this range. */
  once?: Span;
  storage: StorageAccess;
  /** Whether other servers serve the stream too, and which of them leads. */
  shared?: boolean;
  leadership?: Leadership;
  /** Whether the stream has archives, or PATHs that may hold some. */
  hasArchives: boolean;
  hasHub: boolean;
  /** Whether pipes and archives among the PATHs are left to another stream. */
  filesOnly?: boolean;
  logs: Pick<LogOptions, 'skipCopies' | 'settings' | 'reread' | 'sorter' | 'zoneOf'>;
  /** A source's positions as they are stored now, by whichever server. */
  positionsOf(source: string): Promise<Positions>;
  /** The rows of a small file of events in any format. */
  readTable(path: string): Promise<Record<string, unknown>[]>;
}

/** A key of a stream in the configuration, and the sources that it stands for. */
export interface SourceKind<Schema extends z.ZodType> {
  /** It is a function, so that a command with no configuration does not load the schema library. */
  schema(parts: typeof values): Schema;
  /** The settings with their relative paths resolved. */
  withPaths?(settings: z.output<Schema>, absolute: (path: string) => string): z.output<Schema>;
  /** Whether each of several servers reads a share of it. Otherwise only the leader reads it. */
  everyServer?: boolean;
  open(settings: z.output<Schema>, context: SourceContext): Promise<Source[]>;
}

/** Lets the type of a kind's settings follow from its schema. */
export const sourceKind = <Schema extends z.ZodType>(kind: SourceKind<Schema>): SourceKind<Schema> => kind;
