import type { z } from 'zod';
import { receive, syslog, type ListenerKind } from '../push/kinds.ts';
import { archives } from '../sources/archives/kind.ts';
import { eventHub } from '../sources/event-hubs/kind.ts';
import type { SourceKind } from '../sources/kind.ts';
import { logs } from '../sources/logs/kind.ts';
import { search } from '../sources/search/kind.ts';

/** Every way in which events reach a stream, by its key in the configuration. */
export const SOURCE_KINDS = { logs, eventHub, archives, search, receive, syslog };

export type SourceKey = keyof typeof SOURCE_KINDS;
export type SourceSchemas = {
  [Key in SourceKey]: z.ZodOptional<ReturnType<(typeof SOURCE_KINDS)[Key]['schema']>>;
};

/** The kinds that a stream's configuration uses, each with its settings. */
export const sourcesIn = (stream: Partial<Record<SourceKey, unknown>>) =>
  (Object.entries(SOURCE_KINDS) as [SourceKey, Partial<SourceKind<z.ZodType> & ListenerKind<z.ZodType>>][])
    .map(([key, kind]) => ({ key, kind, settings: stream[key] }))
    .filter(({ settings }) => (Array.isArray(settings) ? settings.length > 0 : Boolean(settings)));
