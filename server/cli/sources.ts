import { resolve } from 'node:path';
import type { StreamConfig } from '../config/schema.ts';
import { formatsFor } from '../formats/registry.ts';
import { LogSource } from '../sources/logs/source.ts';
import type { Source } from '../sources/source.ts';
import { StdinSource } from '../sources/stdin.ts';
import { warn } from './console.ts';

/** The flags of every command that reads files. */
export interface ReadFlags {
  logFormat?: string;
  skipCopies?: boolean;
}

/** The stream that a command's PATHs form. */
export function streamOfPaths(paths: string[], flags: ReadFlags): StreamConfig {
  const logs = [...new Set(paths.map((path) => (path === '-' ? path : resolve(path))))];
  return { logs, format: flags.logFormat, skipCopies: flags.skipCopies };
}

export function sourcesOf(stream: StreamConfig, options: { follow: boolean; ignored: string[] }): Source[] {
  const formats = formatsFor(stream.format);
  const paths = stream.logs.filter((path) => path !== '-');
  const sources: Source[] = [];
  if (paths.length > 0)
    sources.push(new LogSource({ ...options, paths, formats, skipCopies: stream.skipCopies ?? false }, warn));
  if (stream.logs.includes('-')) sources.push(new StdinSource(process.stdin, formats, warn));
  return sources;
}
