import { hash } from 'node:crypto';
import { resolve } from 'node:path';
import type { StreamConfig } from '../config/schema.ts';
import type { ParquetHints } from '../events/parquet.ts';
import type { Row } from '../events/row.ts';
import type { RoleSettings } from '../formats/values/settings.ts';
import type { PipelineSettings } from '../ingest/pipeline.ts';
import { openPipeline } from '../ingest/threads.ts';
import { isBlobAddress } from '../sources/archives/storage.ts';
import type { SourceContext } from '../sources/kind.ts';
import { rootOf } from '../sources/logs/discover.ts';
import { isPipe } from '../sources/pipe.ts';
import { sourcesIn } from '../config/sources.ts';
import type { StreamStore } from '../store/store.ts';
import { warn } from './console.ts';

export const DEFAULT_CONFIG = 'streamgauge.yaml';

/** Flags that are also keys of a stream in the configuration. */
const SETTINGS = [
  'skipCopies',
  'time',
  'timezone',
  'dateOrder',
  'id',
  'geoip',
  'asn',
  'maskClients',
] as const;

/** The flags of every command that reads files. */
export interface ReadFlags extends Pick<StreamConfig, (typeof SETTINGS)[number]> {
  logFormat?: string;
  formatFor?: Record<string, string>;
  role?: RoleSettings;
  /** The configuration, and the stream in it, from which a command that ends takes its settings. */
  config?: string;
  stream?: string;
}

/** The stream that a command's PATHs form. */
export function streamOfPaths(paths: string[], flags: ReadFlags): StreamConfig {
  const logs = paths
    .filter((path) => !isBlobAddress(path))
    .map((path) => (path === '-' ? path : resolve(path)));
  return {
    logs: [...new Set(logs)],
    archives: paths.filter(isBlobAddress),
    format: flags.logFormat,
    formats: flags.formatFor,
    roles: flags.role,
    ...Object.fromEntries(SETTINGS.map((key) => [key, flags[key]])),
  };
}

/** The keys of a stream that say what its events mean and who may be seen in them, wherever its files lie. */
export const DEFINING_KEYS = [
  'lookups',
  'fields',
  'fieldOrigins',
  'ignore',
  'maskClients',
  'timezone',
] as const;
/** Those that also say how its files are read. */
export const READING_KEYS = [...DEFINING_KEYS, ...SETTINGS, 'format', 'formats', 'roles'] as const;

/** `stream`, with each of these settings that it lacks taken from a configured one. */
export const withSettingsOf = (
  configured: StreamConfig | undefined,
  stream: StreamConfig,
  keys: readonly (keyof StreamConfig)[] = DEFINING_KEYS,
): StreamConfig => ({
  ...stream,
  ...Object.fromEntries(keys.map((key) => [key, stream[key] ?? configured?.[key]])),
});

export function pipelineSettings(config: StreamConfig): PipelineSettings {
  const { format, formats, time: timeField, timezone, dateOrder, roles, geoip, asn, maskClients } = config;
  return { format, formats, timeField, timezone, dateOrder, roles, geoip, asn, maskClients };
}

/** Changes with the settings that decide what is read from a line. It is stored with each file's position. */
export function digestOf(settings: PipelineSettings): string {
  const { format, formats, timeField, timezone, dateOrder, roles = {} } = settings;
  const deciding = [format, timeField, timezone, dateOrder, Object.entries(roles).sort()];
  return hash('sha256', JSON.stringify(formats ? [...deciding, formats] : deciding)).slice(0, 8);
}

/** The folders in which the store has to be able to query Parquet files. */
export function archiveFolders(streams: StreamConfig[]): Promise<string[]> {
  const paths = streams.flatMap(({ logs, archives = [] }) => [...logs, ...archives]);
  return Promise.all(paths.filter((path) => !isPipe(path) && !isBlobAddress(path)).map(rootOf));
}

export const storageOf = ({ storage }: StreamConfig) =>
  storage ?? { connectionString: process.env.AZURE_STORAGE_CONNECTION_STRING };

export async function* parquetRows(path: string, hints: ParquetHints): AsyncGenerator<Row[]> {
  yield* (await import('../store/duckdb/parquet-rows.ts')).parquetRows(path, hints);
}

export type SourceOptions = Pick<
  SourceContext,
  'ignored' | 'once' | 'shared' | 'leadership' | 'readTable' | 'filesOnly'
> &
  Partial<Pick<SourceContext, 'warn'>> &
  Pick<SourceContext['logs'], 'sorter' | 'zoneOf'> &
  Pick<PipelineSettings, 'omitted' | 'areMessages'> & { reread?: boolean };

/** A stream's sources, on one pipeline: those that only the leader reads, and those that every server reads a share of. */
export async function sourcesOf(
  config: StreamConfig,
  store: StreamStore,
  { omitted, areMessages, reread, sorter, zoneOf, ...options }: SourceOptions,
) {
  const context: SourceContext = {
    warn,
    ...options,
    pipeline: await openPipeline({
      ...pipelineSettings(config),
      omitted,
      areMessages,
      get ignore() {
        return config.maskClients ? config.ignore : undefined;
      },
    }),
    storage: storageOf(config),
    hasArchives: config.logs.length + (config.archives?.length ?? 0) > 0,
    hasHub: config.eventHub !== undefined,
    timeField: config.time,
    inPlace: store.inPlace,
    parquetRows,
    logs: {
      sorter,
      zoneOf,
      skipCopies: config.skipCopies ?? false,
      settings: digestOf(pipelineSettings(config)),
      reread: reread ? { unnumbered: await store.countUnnumbered() } : undefined,
    },
    positionsOf: (source) => store.records(source),
  };
  const open = async (everyServer: boolean) => {
    const kinds = sourcesIn(config).filter(({ kind }) => Boolean(kind.everyServer) === everyServer);
    return (
      await Promise.all(kinds.map(({ kind, settings }) => kind.open?.(settings, context) ?? []))
    ).flat();
  };
  return { pipeline: context.pipeline, leaderSources: await open(false), sharedSources: await open(true) };
}
