import { unescape } from 'node:querystring';
import { text } from 'node:stream/consumers';
import type { Row } from '../../events/row.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import type { ArchiveFile, ArchiveStorage } from './storage.ts';

const LOG_FILE = /^(.*[\\/])_delta_log[\\/](\d{20})\.(json|checkpoint(?:\.\d{10}\.\d{10})?\.parquet)$/;

export const isDeltaLog = (path: string): boolean => LOG_FILE.test(path);

/** What one file of a table's log says: the data files that it adds, and those that it removes. */
interface Actions {
  added: string[];
  removed: string[];
  hasDeletionVectors: boolean;
}

interface Action {
  add?: { path: string; deletionVector?: unknown };
  remove?: { path: string };
}

/** Keeps, of the data files in Delta tables, only those that each table's log says it has now. */
export class DeltaTables {
  /** A log's files never change. */
  private readonly known = new Map<string, Actions>();

  constructor(
    private readonly storage: ArchiveStorage,
    private readonly rowsOf: (file: ArchiveFile, signal: AbortSignal) => AsyncIterable<Row[]>,
    private readonly warn: (message: string) => void,
  ) {}

  async current(files: ArchiveFile[], signal: AbortSignal): Promise<ArchiveFile[]> {
    const tables = new Map<string, ArchiveFile[]>();
    for (const file of files) {
      const root = LOG_FILE.exec(file.name)?.[1];
      if (root) (tables.get(root) ?? tables.set(root, []).get(root)!).push(file);
    }
    for (const [root, log] of tables) {
      const live = await this.liveFiles(
        log.sort((a, b) => (a.name < b.name ? -1 : 1)),
        signal,
      );
      files = files.filter(
        ({ name }) => !name.startsWith(root) || live.has(name.slice(root.length).replaceAll('\\', '/')),
      );
    }
    return files;
  }

  private async liveFiles(log: ArchiveFile[], signal: AbortSignal): Promise<Set<string>> {
    const versionOf = ({ name }: ArchiveFile) => Number(LOG_FILE.exec(name)![2]);
    const isCheckpoint = ({ name }: ArchiveFile) => name.endsWith('.parquet');
    const newest = log.findLast(isCheckpoint);
    const base = newest ? versionOf(newest) : -1;
    const live = new Set<string>();
    for (const file of log.filter((file) =>
      isCheckpoint(file) ? versionOf(file) === base : versionOf(file) > base,
    )) {
      const { added, removed } =
        this.known.get(file.name) ?? (await this.read(file, isCheckpoint(file), signal));
      for (const path of removed) live.delete(unescape(path));
      for (const path of added) live.add(unescape(path));
    }
    return live;
  }

  private async read(file: ArchiveFile, isCheckpoint: boolean, signal: AbortSignal): Promise<Actions> {
    const actions: Actions = { added: [], removed: [], hasDeletionVectors: false };
    const take = ({ add, remove }: Action) => {
      if (add?.path) actions.added.push(add.path);
      if (remove?.path) actions.removed.push(remove.path);
      actions.hasDeletionVectors ||= Boolean(add?.deletionVector);
    };
    try {
      if (isCheckpoint) {
        for await (const rows of this.rowsOf(file, signal))
          for (const row of rows)
            take({
              add: { path: row['add.path'] as string, deletionVector: row['add.deletionVector.storageType'] },
            });
      } else
        for (const line of (await text(this.storage.read(file, signal))).split('\n'))
          if (line.trim()) take(JSON.parse(line) as Action);
    } catch (error) {
      throw new UserError(`the Delta log ${file.name} cannot be read (${causeOf(error)})`);
    }
    if (actions.hasDeletionVectors)
      this.warn(
        `${file.name}: the table deletes rows by deletion vectors, which are not read, so those rows still count.`,
      );
    this.known.set(file.name, actions);
    return actions;
  }
}
