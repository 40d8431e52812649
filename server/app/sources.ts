import { join, resolve } from 'node:path';
import type { Span } from '../../shared/time.ts';
import type { Leadership } from '../cluster/leadership.ts';
import type { StreamConfig } from '../config/schema.ts';
import type { Format, TimeSettings } from '../formats/format.ts';
import { formatsFor } from '../formats/registry.ts';
import { FileClassifier } from '../sources/archives/names.ts';
import { ArchiveSource } from '../sources/archives/source.ts';
import { isBlobAddress, localArchive, type ArchiveStorage } from '../sources/archives/storage.ts';
import { rootOf } from '../sources/logs/discover.ts';
import { ThreadedLogs } from '../sources/logs/thread/source.ts';
import type { Source } from '../sources/source.ts';
import { StdinSource } from '../sources/stdin.ts';
import type { StreamStore } from '../store/store.ts';
import { warn } from './console.ts';

/** The flags of every command that reads files. */
export interface ReadFlags extends Pick<StreamConfig, (typeof SETTINGS)[number]> {
  logFormat?: string;
}

/** Flags that are also keys of a stream in the configuration. */
const SETTINGS = ['skipCopies', 'time', 'timezone', 'dateOrder', 'id', 'geoip', 'maskClients'] as const;

const timesOf = ({ time, timezone, dateOrder }: StreamConfig): TimeSettings => ({
  timeField: time,
  timezone,
  dateOrder,
});

interface Following {
  follow: boolean;
  /** Folders never to look in. */
  ignored: string[];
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
    ...Object.fromEntries(SETTINGS.map((key) => [key, flags[key]])),
  };
}

const filesOf = (stream: StreamConfig, given: Following) => ({
  ...given,
  ...timesOf(stream),
  skipCopies: stream.skipCopies ?? false,
  paths: stream.logs.filter((path) => path !== '-'),
});

const pipeOf = (stream: StreamConfig, formats: Format[]): Source[] =>
  stream.logs.includes('-') ? [new StdinSource(process.stdin, { ...timesOf(stream), formats }, warn)] : [];

/** For `send`, which passes lines on as they are and so needs no thread. */
export async function verbatimSources(
  stream: StreamConfig,
  given: Following,
  formats: Format[],
): Promise<Source[]> {
  const { LogSource } = await import('../sources/logs/source.ts');
  const files = filesOf(stream, given);
  return [
    ...(files.paths.length > 0 ? [new LogSource({ ...files, formats }, warn)] : []),
    ...pipeOf(stream, formats),
  ];
}

/** The folders in which the store has to be able to query Parquet files. */
export function archiveFolders(streams: StreamConfig[]): Promise<string[]> {
  const paths = streams.flatMap(({ logs, archives = [] }) => [...logs, ...archives]);
  return Promise.all(paths.filter((path) => path !== '-' && !isBlobAddress(path)).map(rootOf));
}

async function storagesOf(stream: StreamConfig, ignored: string[]): Promise<ArchiveStorage[]> {
  const storageAt = async (path: string) => {
    if (!isBlobAddress(path)) return localArchive(path, ignored, () => true);
    const { blobStorage } = await import('../sources/archives/blob-storage.ts');
    return blobStorage(path, { ...storageOf(stream), cache: join(ignored[0]!, 'downloads') });
  };
  return Promise.all([...new Set(stream.archives)].map(storageAt));
}

export const storageOf = ({ storage }: StreamConfig) =>
  storage ?? { connectionString: process.env.AZURE_STORAGE_CONNECTION_STRING };

/** A stream's files and archives. With `once`, they end when they have read files to their end, and of archives that range. */
export async function sourcesOf(
  stream: StreamConfig,
  store: StreamStore,
  ignored: [data: string, ...others: string[]],
  { once, shared, only }: { once?: Span; shared?: boolean; only?: string[] },
) {
  const [formats, classifier] = [formatsFor(stream.format), new FileClassifier()];
  const reading = { formats, ...timesOf(stream) };
  const withLogs = stream.logs
    .filter((path) => path !== '-')
    .map((path) => localArchive(path, ignored, (file) => classifier.isArchive(file)));
  const parquet = store.inPlace ?? (await import('../store/duckdb/parquet-rows.ts')).parquetRows;
  const archives = [...withLogs, ...(await storagesOf(stream, ignored))].map(
    (storage) =>
      new ArchiveSource(
        {
          ...reading,
          storage,
          once,
          shared,
          parquet,
          classifier: withLogs.includes(storage) ? classifier : undefined,
        },
        warn,
      ),
  );
  const { format, geoip, maskClients } = stream;
  const files = { ...filesOf(stream, { follow: !once, ignored }), format, geoip, maskClients, only };
  const logs = files.paths.length > 0 ? [new ThreadedLogs(files, classifier, warn)] : [];
  const sources: Source[] = [...logs, ...pipeOf(stream, formats), ...archives];
  return { sources, archives, classifier };
}

export async function hubSource(
  stream: StreamConfig,
  store: StreamStore,
  leadership: Leadership,
  captured: boolean,
): Promise<Source> {
  const { HubSource } = await import('../sources/event-hubs/source.ts');
  const { checkpoints, takeover, ...hub } = stream.eventHub!;
  const positions = () => store.records(source.id);
  const sharing = checkpoints
    ? { ...storageOf(stream), checkpoints, takeover, leadership, positions }
    : undefined;
  const source: Source = new HubSource(
    { ...hub, ...timesOf(stream), formats: formatsFor(stream.format), captured, sharing },
    warn,
  );
  return source;
}
