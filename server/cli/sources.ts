import { resolve } from 'node:path';
import type { StreamConfig } from '../config/schema.ts';
import type { Format } from '../formats/format.ts';
import { formatsFor } from '../formats/registry.ts';
import { LogSource } from '../sources/logs/source.ts';
import type { Source } from '../sources/source.ts';
import { StdinSource } from '../sources/stdin.ts';
import { warn } from './console.ts';

/** The flags of every command that reads files. */
export interface ReadFlags {
  logFormat?: string;
  skipCopies?: boolean;
  time?: string;
  id?: string;
}

interface Following {
  follow: boolean;
  /** Folders never to look in. */
  ignored: string[];
}

/** The stream that a command's PATHs form. */
export function streamOfPaths(paths: string[], { logFormat, skipCopies, time, id }: ReadFlags): StreamConfig {
  const logs = [...new Set(paths.map((path) => (path === '-' ? path : resolve(path))))];
  return { logs, format: logFormat, skipCopies, time, id };
}

export function fileSources(stream: StreamConfig, given: Following & { formats: Format[] }): Source[] {
  const options = { ...given, timeField: stream.time, skipCopies: stream.skipCopies ?? false };
  const paths = stream.logs.filter((path) => path !== '-');
  const sources: Source[] = [];
  if (paths.length > 0) sources.push(new LogSource({ ...options, paths }, warn));
  if (stream.logs.includes('-')) sources.push(new StdinSource(process.stdin, options, warn));
  return sources;
}

export async function sourcesOf(stream: StreamConfig, following: Following): Promise<Source[]> {
  const formats = formatsFor(stream.format);
  const sources = fileSources(stream, { ...following, formats });
  if (stream.eventHub) {
    const { HubSource } = await import('../sources/event-hubs/source.ts');
    sources.push(new HubSource({ ...stream.eventHub, formats, timeField: stream.time }, warn));
  }
  return sources;
}
