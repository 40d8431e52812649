import type { z } from 'zod';
import { database } from './database/kind.ts';
import { files } from './files/kind.ts';
import type { SinkKind } from './kind.ts';

export const SINK_KINDS = [files, database] as unknown as SinkKind<z.ZodRawShape>[];

/** An entry of a stream's `sinks`, once the configuration has been checked. */
export type SinkEntry = Record<string, unknown>;

export const sinkKindOf = (entry: SinkEntry) =>
  SINK_KINDS.find(({ keys }) => keys.some((key) => entry[key]))!;

/** The places that an entry writes to, each with its key. */
export const outputsOf = (entry: SinkEntry): [key: string, location: string][] =>
  (sinkKindOf(entry)?.outputKeys ?? []).flatMap((key) => (entry[key] ? [[key, entry[key] as string]] : []));
