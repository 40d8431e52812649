import { unescape } from 'node:querystring';
import { text } from 'node:stream/consumers';
import type { Row } from '../../events/row.ts';
import { flatten } from '../../formats/values/flatten.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import type { ArchiveFile, ArchiveStorage } from './storage.ts';

const IN_LOG = /^(.*[\\/])_delta_log[\\/]((?:_sidecars[\\/])?[^\\/]+\.(?:json|parquet))$/;
const COMMIT = /^(\d{20})\.json$/;
/** One file, one of a number of parts, or with a UUID. */
const CHECKPOINT = /^(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10})|\.([\da-f-]{36}))?\.(?:json|parquet)$/i;

/** Reader features that change nothing for a reader of whole data files, or that are dealt with here. */
const KNOWN_FEATURES =
  /^(v2Checkpoint|timestampNtz|vacuumProtocolCheck|typeWidening|deletionVectors|columnMapping)(-preview)?$/;
const MAX_READER_VERSION = 3;

export const isDeltaLog = (path: string): boolean => IN_LOG.test(path);

/** A file of a table's log could not be fetched or parsed. */
export class DeltaLogError extends UserError {}

/** What one file of a table's log says. */
interface Actions {
  added: string[];
  removed: string[];
  sidecars: string[];
  /** Given if it sets the protocol: what that asks of a reader and is not known here. */
  unknown?: string[];
  /** Given if it sets the table's properties. */
  mapsColumns?: boolean;
}

/** A log's files, by their path in it. */
type Log = Map<string, ArchiveFile>;

function take(actions: Actions, row: Record<string, unknown>): void {
  if (row['add.path']) actions.added.push(unescape(String(row['add.path'])));
  if (row['remove.path']) actions.removed.push(unescape(String(row['remove.path'])));
  if (row['sidecar.path']) actions.sidecars.push(unescape(String(row['sidecar.path']).replace(/^.*\//, '')));
  const version = Number(row['protocol.minReaderVersion'] ?? 0);
  if (version > 0) {
    const features = String(row['protocol.readerFeatures'] ?? '').match(/[\w-]+/g) ?? [];
    actions.unknown = features.filter((feature) => !KNOWN_FEATURES.test(feature));
    if (version > MAX_READER_VERSION) actions.unknown.push(`minReaderVersion ${version}`);
  }
  if (row['add.path'] || row['remove.path']) return;
  const metadata = Object.entries(row).filter(
    ([name, value]) => name.startsWith('metaData.') && value !== null,
  );
  if (metadata.length > 0)
    actions.mapsColumns = /delta\.columnMapping\.mode\W+(value\W+)?(name|id)\b/i.test(metadata.join());
}

/** The checkpoints that have all their parts, the newest first. */
function checkpointsOf(log: Log): { version: number; parts: ArchiveFile[] }[] {
  const found = new Map<string, { version: number; count: number; parts: ArchiveFile[] }>();
  for (const [name, file] of log) {
    const [, version, count, uuid] = CHECKPOINT.exec(name) ?? [];
    if (!version) continue;
    const key = `${version} ${count} ${uuid}`;
    if (!found.has(key)) found.set(key, { version: Number(version), count: Number(count ?? 1), parts: [] });
    found.get(key)!.parts.push(file);
  }
  return [...found.values()]
    .filter(({ count, parts }) => parts.length >= count)
    .sort((a, b) => b.version - a.version);
}

/** Keeps, of the data files in Delta tables, only those that each table's log says it has now. */
export class DeltaTables {
  /** Why a table is not read, by its folder. Part of a table would give wrong numbers, so none of it is. */
  refused = new Map<string, string>();
  /** A log's files never change. */
  private readonly known = new Map<string, Actions>();

  constructor(
    private readonly storage: ArchiveStorage,
    private readonly rowsOf: (file: ArchiveFile, signal: AbortSignal) => AsyncIterable<Row[]>,
    private readonly warn: (message: string) => void,
  ) {}

  async current(files: ArchiveFile[], signal: AbortSignal): Promise<ArchiveFile[]> {
    const tables = new Map<string, Log>();
    for (const file of files) {
      const [, root, name] = IN_LOG.exec(file.name) ?? [];
      if (root) tables.set(root, (tables.get(root) ?? new Map()).set(name!.replace('\\', '/'), file));
    }
    const refused = new Map<string, string>();
    for (const [root, log] of tables) {
      const live = await this.liveFiles(log, signal);
      if (typeof live === 'string') {
        refused.set(root, `the Delta table is not read: ${live}`);
        if (refused.get(root) !== this.refused.get(root)) this.warn(`${root}: ${refused.get(root)}.`);
      }
      const isLive = (name: string) => typeof live !== 'string' && live.has(name.replaceAll('\\', '/'));
      files = files.filter(({ name }) => !name.startsWith(root) || isLive(name.slice(root.length)));
    }
    this.refused = refused;
    return files;
  }

  /** The table's data files, or why they cannot be known or read. */
  private async liveFiles(log: Log, signal: AbortSignal): Promise<Set<string> | string> {
    const { version: base, history } = await this.newestCheckpoint(log, signal);
    const last = [...log.keys()].reduce(
      (last, name) => Math.max(last, Number((COMMIT.exec(name) ?? CHECKPOINT.exec(name))?.[1] ?? -1)),
      -1,
    );
    for (let version = base + 1; version <= last; version++) {
      const commit = log.get(`${String(version).padStart(20, '0')}.json`);
      if (!commit)
        return `its log lacks version ${version}, and no later checkpoint has all its parts and sidecars`;
      history.push(await this.read(commit, signal));
    }

    const mapsColumns = history.findLast(({ mapsColumns }) => mapsColumns !== undefined)?.mapsColumns;
    const features = [...(history.findLast(({ unknown }) => unknown)?.unknown ?? [])];
    if (mapsColumns) features.push('columnMapping');
    if (features.length > 0)
      return `it needs the reader feature ${features.join(' and ')}, which is not supported`;
    const live = new Set<string>();
    for (const { added, removed } of history) {
      for (const path of removed) live.delete(path);
      for (const path of added) live.add(path);
    }
    return live;
  }

  private async newestCheckpoint(
    log: Log,
    signal: AbortSignal,
  ): Promise<{ version: number; history: Actions[] }> {
    for (const { version, parts } of checkpointsOf(log)) {
      const history = [];
      for (const part of parts) history.push(await this.read(part, signal));
      const sidecars = history.flatMap(({ sidecars }) =>
        sidecars.map((name) => log.get(`_sidecars/${name}`)),
      );
      if (sidecars.includes(undefined)) continue;
      for (const sidecar of sidecars) history.push(await this.read(sidecar!, signal));
      // What a checkpoint lists as removed is only a record of the past.
      return { version, history: history.map((actions) => ({ ...actions, removed: [] })) };
    }
    return { version: -1, history: [] };
  }

  private async read(file: ArchiveFile, signal: AbortSignal): Promise<Actions> {
    if (this.known.has(file.name)) return this.known.get(file.name)!;
    const actions: Actions = { added: [], removed: [], sidecars: [] };
    let hasDeletionVectors = false;
    try {
      for await (const rows of this.actionsIn(file, signal))
        for (const row of rows) {
          take(actions, row);
          hasDeletionVectors ||= Boolean(row['add.deletionVector.storageType']);
        }
    } catch (error) {
      throw new DeltaLogError(`the Delta log ${file.name} cannot be read (${causeOf(error)})`);
    }
    if (hasDeletionVectors)
      this.warn(
        `${file.name}: the table deletes rows by the reader feature deletionVectors, which is not supported, so those rows still count.`,
      );
    this.known.set(file.name, actions);
    return actions;
  }

  private async *actionsIn(
    file: ArchiveFile,
    signal: AbortSignal,
  ): AsyncGenerator<Record<string, unknown>[]> {
    if (file.name.endsWith('.parquet')) return yield* this.rowsOf(file, signal);
    const lines = (await text(this.storage.read(file, signal))).split('\n');
    yield lines
      .filter((line) => line.trim())
      .map((line) => flatten(JSON.parse(line) as Record<string, unknown>));
  }
}
