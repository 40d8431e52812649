import type { z } from 'zod';
import { archives } from './archives/kind.ts';
import { eventHub } from './event-hubs/kind.ts';
import type { SourceKind } from './kind.ts';
import { logs } from './logs/kind.ts';
import { search } from './search/kind.ts';

/** By their keys in the configuration. */
export const SOURCE_KINDS = { logs, eventHub, archives, search };

export type SourceKey = keyof typeof SOURCE_KINDS;
export type SourceSchemas = {
  [Key in SourceKey]: z.ZodOptional<ReturnType<(typeof SOURCE_KINDS)[Key]['schema']>>;
};

/** The kinds that a stream's configuration uses, each with its settings. */
export const sourcesIn = (stream: Partial<Record<SourceKey, unknown>>) =>
  (Object.entries(SOURCE_KINDS) as [SourceKey, SourceKind<z.ZodType>][])
    .map(([key, kind]) => ({ key, kind, settings: stream[key] }))
    .filter(({ settings }) => (Array.isArray(settings) ? settings.length > 0 : settings !== undefined));
