// What passes between the main thread and a pipeline's.
import type { Pipeline } from '../sources/pipeline.ts';
import type { PipelineSettings } from './pipeline.ts';

export const PIPELINE_METHODS = [
  'detect',
  'openText',
  'readText',
  'flushText',
  'openRecords',
  'readMessages',
  'readAvro',
  'close',
  'readRows',
  'readChunks',
] as const satisfies (keyof Pipeline)[];

export interface Call {
  pipeline: number;
  /** They come with each call, so that a thread that has replaced another needs no setting up. */
  settings: PipelineSettings;
  method: keyof Pipeline;
  args: unknown[];
}

/** Answers come in the order of their calls. */
export interface Reply {
  result?: unknown;
  error?: { cause: Error; isUsers: boolean };
}

/** The only keys under which bytes, or objects that hold some, are passed. */
const HOLDERS = ['chunks', 'columns', 'text', 'bytes', 'blocks', 'data'];

/** A Buffer comes out of a message as a plain Uint8Array. This makes each a Buffer again, in place. */
export function asBuffers<T>(value: T): T {
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length) as T;
  if (typeof value !== 'object' || value === null) return value;
  const holder = value as Record<string, unknown>;
  for (const key of Array.isArray(value) ? value.keys() : HOLDERS)
    if (holder[key]) holder[key] = asBuffers(holder[key]);
  return value;
}
