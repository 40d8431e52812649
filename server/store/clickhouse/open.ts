import { causeOf, UserError } from '../../runtime/errors.ts';
import type { Store } from '../store.ts';
import { FORMAT_VERSION, migrate } from '../migration/migrate.ts';
import { addressOf } from './address.ts';
import { beginMigration, format1Table, guardFormat } from './migration.ts';
import { highest, Records } from './records.ts';
import { Server } from './server.ts';
import { literal, quoted } from './sql.ts';
import { ClickStream } from './stream.ts';
import { createTable, onCluster, SCHEMAS } from './tables.ts';
import { checkVersion } from './version.ts';

const namesIn = async (server: Server): Promise<string[]> =>
  (
    await server.rows<[string]>(
      `SELECT DISTINCT stream FROM ${server.table('records')} WHERE stream != '' ORDER BY 1`,
    )
  ).flat();

async function prepare(server: Server, inform?: (message: string) => void): Promise<void> {
  const { database, name } = server.address;
  await checkVersion(server, inform);
  // A user who was given one database may not be allowed even to ask for it to be created.
  const found = await server.rows(`SELECT 1 FROM system.databases WHERE name = ${literal(database)}`, 15_000);
  if (found.length === 0)
    await server.rows(`CREATE DATABASE IF NOT EXISTS ${quoted(database)}${onCluster(server)}`);
  await createTable(server, server.table('records'), SCHEMAS.records);
  const own = new Records(server, '');
  const version = (await own.read('store')).get('format') as number | undefined;
  if (version === undefined) {
    await guardFormat(server);
    await own.write([highest('store', 'format', FORMAT_VERSION)]);
  } else if (version < FORMAT_VERSION) await beginMigration(server, await namesIn(server), version);
  else if (version > FORMAT_VERSION) {
    throw new UserError(
      `The data in ${name} has format version ${version}, and this streamgauge reads up to ${FORMAT_VERSION}: upgrade it.`,
    );
  }
}

/** A store that any number of servers can have open. */
export async function openClickHouse(
  url: string,
  env: NodeJS.ProcessEnv,
  inform?: (message: string) => void,
): Promise<Store<ClickStream>> {
  const server = new Server(addressOf(url, env));
  const { name } = server.address;
  const explain = (error: unknown) => {
    throw error instanceof UserError
      ? error
      : new UserError(`${name} cannot be used: ${causeOf(error).trim()}`);
  };
  try {
    await prepare(server, inform).catch(explain);
  } catch (error) {
    await server.close();
    throw error;
  }
  const streams = new Map<string, Promise<ClickStream>>();
  async function open(name: string): Promise<ClickStream> {
    const stream = await ClickStream.open(name, server);
    await migrate(stream, format1Table(stream, server), inform);
    await stream.refresh();
    await stream.erasures.open();
    return stream;
  }
  return {
    name,
    stream(name) {
      if (!streams.has(name)) streams.set(name, open(name).catch(explain));
      return streams.get(name)!;
    },
    names: () => namesIn(server),
    async usage() {
      const bytes = await server.bytesOf(`startsWith(name, 'streamgauge_')`);
      return { bytes, used: bytes };
    },
    // Removing rows has written their parts anew, and ClickHouse deletes the old ones itself.
    compact: async () => {},
    close: () => server.close(),
  };
}
