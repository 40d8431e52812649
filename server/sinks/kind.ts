import type { z } from 'zod';
import type { InputStatus } from '../../shared/api/sources.ts';
import type { StorageAccess } from '../azure/blob.ts';
import type { Archives } from '../history/archives.ts';
import type { Thinning } from '../history/thinning.ts';
import type * as values from '../runtime/config-values.ts';
import type { StreamStore } from '../store/store.ts';
import type { FieldsReady, Sink } from './sink.ts';

/** What the program gives each sink of a stream. */
export interface SinkContext {
  store: StreamStore;
  /** It knows what retention has removed from the store. */
  thinning: Thinning;
  archives: Archives;
  retention: { age?: number; size?: number };
  storage: StorageAccess;
  fieldsReady: FieldsReady;
  inputs(): InputStatus[];
}

/** A kind of entry in a stream's `sinks`. */
export interface SinkKind<Shape extends z.ZodRawShape, Settings = z.output<z.ZodObject<Shape>>> {
  /** The keys that tell this kind from the others: an entry is of this kind if it has one of them. */
  keys: (keyof Shape & string)[];
  /**
   * The schemas of all keys that it takes. Each is optional, and a key that two kinds take must have the same schema in both.
   * It is a function, so that a command with no configuration does not load Zod.
   */
  shape(parts: typeof values): Shape;
  /** What is wrong with an entry as a whole, in words that follow "sinks". */
  mistakeIn?(settings: Settings): string | undefined;
  /** The keys whose values are places that it writes to. Relative paths in them are resolved, and they are never read as logs. */
  outputKeys?: (keyof Shape & string)[];
  /** The fields of events that an entry names, so that a misspelt one can be reported. */
  fieldsIn?(settings: Settings): string[];
  open(settings: Settings, context: SinkContext): Promise<Sink>;
}

/** Lets the type of a kind's settings follow from its shape. */
export const sinkKind = <Shape extends z.ZodRawShape>(kind: SinkKind<Shape>): SinkKind<Shape> => kind;
