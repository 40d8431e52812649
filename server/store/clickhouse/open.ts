import { causeOf, UserError } from '../../runtime/errors.ts';
import type { Store } from '../store.ts';
import { addressOf } from './address.ts';
import { highest, Records } from './records.ts';
import { Server } from './server.ts';
import { literal, quoted } from './sql.ts';
import { ClickStream } from './stream.ts';
import { createTable, onCluster, SCHEMAS } from './tables.ts';

const FORMAT_VERSION = 1;

/** The first with `use_skip_indexes_if_final_exact_mode`. Without that, a query by time may see a row that has been replaced. */
const MIN_VERSION = '25.5';

async function checkVersion(server: Server): Promise<void> {
  const version = await server.version();
  if (version.localeCompare(MIN_VERSION, 'en', { numeric: true }) < 0)
    throw new UserError(
      `${server.address.name} is version ${version}, and streamgauge needs ${MIN_VERSION} or later.`,
    );
}

async function prepare(server: Server): Promise<void> {
  const { database, name } = server.address;
  await checkVersion(server);
  // A user who was given one database may not be allowed even to ask for it to be created.
  const found = await server.rows(`SELECT 1 FROM system.databases WHERE name = ${literal(database)}`, 15_000);
  if (found.length === 0)
    await server.rows(`CREATE DATABASE IF NOT EXISTS ${quoted(database)}${onCluster(server)}`);
  await createTable(server, server.table('records'), SCHEMAS.records);
  const own = new Records(server, '');
  const version = (await own.read('store')).get('format') as number | undefined;
  if (version === undefined) await own.write([highest('store', 'format', FORMAT_VERSION)]);
  else if (version > FORMAT_VERSION) {
    throw new UserError(
      `The data in ${name} has format version ${version}, and this streamgauge reads up to ${FORMAT_VERSION}: upgrade it.`,
    );
  }
}

/** A store that any number of servers can have open. */
export async function openClickHouse(url: string, env: NodeJS.ProcessEnv): Promise<Store<ClickStream>> {
  const server = new Server(addressOf(url, env));
  const { name } = server.address;
  const explain = (error: unknown) => {
    throw error instanceof UserError
      ? error
      : new UserError(`${name} cannot be used: ${causeOf(error).trim()}`);
  };
  try {
    await prepare(server).catch(explain);
  } catch (error) {
    await server.close();
    throw error;
  }
  const streams = new Map<string, Promise<ClickStream>>();
  return {
    name,
    stream(name) {
      if (!streams.has(name)) streams.set(name, ClickStream.open(name, server).catch(explain));
      return streams.get(name)!;
    },
    async names() {
      const rows = await server.rows<[string]>(
        `SELECT DISTINCT stream FROM ${server.table('records')} WHERE stream != '' ORDER BY 1`,
      );
      return rows.flat();
    },
    async usage() {
      const bytes = await server.bytesOf(`startsWith(name, 'streamgauge_')`);
      return { bytes, used: bytes };
    },
    // Removing rows has written their parts anew, and ClickHouse deletes the old ones itself.
    compact: async () => {},
    close: () => server.close(),
  };
}
