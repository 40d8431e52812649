import { constants, existsSync } from 'node:fs';
import { access, mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { DuckDBInstance, type DuckDBConnection } from '@duckdb/node-api';
import type { Meaning } from '../../../shared/roles.ts';
import { causeOf, UserError } from '../../runtime/errors.ts';
import { MEANING, withMeaning } from '../meaning.ts';
import { FORMAT_VERSION, migrate } from '../migration/migrate.ts';
import { LARGE_STORE } from '../planner.ts';
import type { StoredColumn } from '../schema.ts';
import type { Store } from '../store.ts';
import { lacksRoutes, readRecords } from './commit.ts';
import { Connections } from './connections.ts';
import { beginMigration, format1Table } from './migration.ts';
import { MemoryLimit } from './memory.ts';
import { compact, copyTo, dropBallast, usageOf } from './space.ts';
import { literal, SEQUENCE } from './sql.ts';
import { HEAD, RECORDS_COLUMNS, tableOf, tablesNamed, type StreamState } from './state.ts';
import { DuckStream } from './stream.ts';
export const STORE_FILE = 'streamgauge.duckdb';
/** Holds results on their way to a download. */
const SCRATCH = 'streamgauge.results';

const SETTINGS = {
  max_temp_directory_size: '16GB',
  checkpoint_threshold: '32MB',
  // Compresses text a third faster than the default, which is the format of DuckDB 0.10.
  storage_compatibility_version: 'v1.4.0',
  // Each large commit leaves a small row group behind its full one. Merging those would write everything twice.
  max_vacuum_tasks: '0',
  // The system caches files already, and knows better when one has changed.
  enable_external_file_cache: 'false',
  // These give freed memory back sooner.
  allocator_background_threads: 'true',
  allocator_flush_threshold: '8MB',
  allocator_bulk_deallocation_flush_threshold: '8MB',
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
};

const CREATE = `
  BEGIN;
  CREATE SCHEMA store;
  CREATE TABLE store.format AS SELECT ${FORMAT_VERSION} AS version;
  CREATE TABLE store.streams (id INTEGER, name VARCHAR, columns VARCHAR);
  CREATE TABLE store.records ${RECORDS_COLUMNS};
  CREATE TABLE store.rejections (stream INTEGER, number BIGINT, origin VARCHAR, line BIGINT, reason VARCHAR, text VARCHAR);
  COMMIT`;

async function firstRow(db: DuckDBConnection, sql: string, values: string[] = []) {
  return (await db.runAndReadAll(sql, values)).getRowsJS()[0];
}

async function prepare(db: DuckDBConnection, folder: string, readable: string[]): Promise<void> {
  await db.run(`SET allowed_directories = [${[folder, ...readable].map(literal)}]`);
  await db.run(
    `SET GLOBAL TimeZone = 'UTC'; SET enable_external_access = false; SET allowed_configs = ['memory_limit', 'threads', 'debug_force_external']; SET lock_configuration = true`,
  );
  if (!(await firstRow(db, `FROM duckdb_schemas() WHERE schema_name = 'store'`))) await db.run(CREATE);
  const version = Number((await firstRow(db, 'SELECT version FROM store.format'))?.[0]);
  if (version > FORMAT_VERSION) {
    throw new UserError(
      `The data in ${folder} has format version ${version}, and this streamgauge reads up to ${FORMAT_VERSION}: upgrade it, or choose another folder with --data.`,
    );
  }
  if (version < FORMAT_VERSION) await beginMigration(db, join(folder, STORE_FILE), version);
  await dropBallast(db);
  // These held the hourly totals that rollups have replaced.
  for (const table of await tablesNamed(db, 'partials_')) await db.run(`DROP TABLE ${table}`);
}

async function loadStream(db: DuckDBConnection, name: string): Promise<StreamState> {
  const found = await firstRow(db, 'SELECT id, columns FROM store.streams WHERE name = $1', [name]);
  if (!found) {
    const id = Number((await firstRow(db, 'SELECT coalesce(max(id), 0) + 1 FROM store.streams'))![0]);
    const columns: StoredColumn[] = [{ field: 'time', name: 'time', type: 'timestamp', filled: true }];
    await db.run(`CREATE OR REPLACE TABLE ${tableOf({ id })} (${SEQUENCE} BIGINT, "time" TIMESTAMP)`);
    await db.run(`INSERT INTO store.streams VALUES (${id}, $1, $2)`, [name, JSON.stringify(columns)]);
    return { id, columns, events: 0, rejected: 0, head: 0, lacksRoutes: false };
  }
  const id = Number(found[0]);
  const counts = await firstRow(
    db,
    `SELECT count(*), greatest(0, max(${SEQUENCE}), (SELECT value::BIGINT FROM store.records WHERE stream = ${id} AND kind = '${HEAD.kind}')),
       (SELECT coalesce(max(number), 0) FROM store.rejections WHERE stream = ${id})
     FROM ${tableOf({ id })}`,
  );
  const [events = 0, head = 0, rejected = 0] = counts!.map(Number);
  const meaning = (await readRecords(db, id, MEANING)) as Meaning;
  const columns = withMeaning(JSON.parse(found[1] as string) as StoredColumn[], meaning);
  return { id, columns, events, rejected, head, lacksRoutes: await lacksRoutes(db, { id, columns }) };
}

/** Moves away a write-ahead log that cannot be replayed, and resolves to what that means. Any other `error` is thrown again. */
async function setLogAside(file: string, error: unknown): Promise<string> {
  const isOfLog =
    /\bWAL\b|write.ahead|\.wal\b/i.test(String(error)) &&
    !/Could not set lock|being used by|permission|No space|Out of Memory/i.test(String(error));
  if (!isOfLog || !existsSync(`${file}.wal`)) throw error;
  const aside = `${file}.wal.corrupt-${new Date().toISOString().replace(/\W/g, '').slice(0, 15)}`;
  await rename(`${file}.wal`, aside);
  return (
    `the store's write-ahead log is corrupt, and is set aside as ${aside}. Reading goes on from the last sound positions, so events come again ` +
    `from files and hubs that still hold them. Lost are the latest events whose source is gone, and the latest acknowledgements, panels and saved queries; a sink may repeat its latest events`
  );
}

class InUse extends UserError {}

function explain(error: unknown, folder: string): UserError {
  if (error instanceof UserError) return error;
  const cause = causeOf(error);
  if (/Could not set lock|being used by another process|already open/i.test(String(error))) {
    return new InUse(
      `Another streamgauge is serving or backing up the data folder ${folder}: stop it, or choose another with --data.`,
    );
  }
  return new UserError(`The data folder ${folder} cannot be used (${cause}): choose another with --data.`);
}

export interface EmbeddedStore extends Store<DuckStream> {
  backUp(file: string): Promise<void>;
}

interface EmbeddedOptions {
  memory?: number;
  sampleFrom?: number;
  inform?(message: string): void;
}

export async function openExisting(folder: string): Promise<EmbeddedStore> {
  if (!existsSync(join(folder, STORE_FILE)))
    throw new UserError(`${folder} is not a data folder: it has no ${STORE_FILE}.`);
  return openDuckDb(folder);
}

/** Resolves to nothing if another process has the store open. */
export const openUnlessServed = (folder: string): Promise<EmbeddedStore | undefined> =>
  openExisting(folder).catch((error: unknown) =>
    error instanceof InUse ? undefined : Promise.reject(error as Error),
  );

export const isServed = (folder: string): Promise<boolean> =>
  openUnlessServed(folder).then((store) => store?.close().then(() => false) ?? true);

/** The embedded store, in `folder`. One process at a time can have it open. Parquet files can be queried there and in `readable`. */
export async function openDuckDb(
  folder: string,
  readable: string[] = [],
  { memory: budget, sampleFrom = LARGE_STORE, inform }: EmbeddedOptions = {},
): Promise<EmbeddedStore> {
  const memory = new MemoryLimit(budget);
  const open = async () => {
    const instance = await DuckDBInstance.create(join(folder, STORE_FILE), {
      ...SETTINGS,
      memory_limit: `${memory.megabytes}MB`,
      threads: '1',
    });
    const db = await instance.connect();
    try {
      await prepare(db, folder, readable).finally(() => db.closeSync());
      return instance;
    } catch (error) {
      instance.closeSync();
      throw error;
    }
  };

  let notice: string | undefined;
  let connections: Connections;
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await access(folder, constants.W_OK);
    const instance = await open().catch(async (error: unknown) => {
      notice = await setLogAside(join(folder, STORE_FILE), error);
      return open();
    });
    connections = new Connections(instance, open, memory);
  } catch (error) {
    throw explain(error, folder);
  }
  await rm(join(folder, SCRATCH), { recursive: true, force: true });

  const streams = new Map<string, Promise<DuckStream>>();
  return {
    name: folder,
    notice,
    names: () =>
      connections.read(
        async (db) =>
          (await db.runAndReadAll('SELECT name FROM store.streams ORDER BY id'))
            .getRowsJS()
            .flat() as string[],
      ),
    stream(name) {
      const load = async (db: DuckDBConnection) => {
        const stream = new DuckStream(
          name,
          await loadStream(db, name),
          connections,
          join(folder, SCRATCH),
          sampleFrom,
        );
        connections.onReopen.add(async (db) => {
          stream.planner.rollups.forget();
          stream.sample.forget();
          stream.become(await loadStream(db, name));
        });
        return stream;
      };
      const open = async () => {
        const stream = await connections.write(load);
        await migrate(stream, format1Table(stream, connections), inform);
        await stream.erasures.open();
        stream.sample.keepUp();
        return stream;
      };
      if (!streams.has(name)) streams.set(name, open());
      return streams.get(name)!;
    },
    usage: (limit = Infinity) => usageOf(connections, join(folder, STORE_FILE), limit),
    compact: (signal) => compact(connections, signal),
    backUp: (file) => copyTo(connections, file),
    close: () => connections.close(),
  };
}
