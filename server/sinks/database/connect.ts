import { unescape } from 'node:querystring';
import { Kysely, PostgresDialect, type Dialect } from 'kysely';
import { UserError } from '../../runtime/errors.ts';
import { isLoopback } from '../../runtime/loopback.ts';

export type Engine = 'postgres' | 'mssql';

export interface Database {
  engine: Engine;
  /** With no secret in it. */
  name: string;
  open(): Promise<Kysely<unknown>>;
}

const CONNECT_MS = 15_000;
const STATEMENT_MS = 10 * 60_000;

/** `postgres://user@host/database` or `mssql://user@host/database`. Nothing is connected to yet. */
export function databaseAt(address: string, env: NodeJS.ProcessEnv): Database {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  const engine = /^postgres(ql)?:$/.test(url?.protocol ?? '')
    ? 'postgres'
    : /^(mssql|sqlserver):$/.test(url?.protocol ?? '')
      ? 'mssql'
      : undefined;
  if (!url?.hostname || !engine)
    throw new UserError(
      'A database is given as postgres://user@host/database or mssql://user@host/database.',
    );
  const [user, database, given] = [url.username, url.pathname.slice(1), url.password].map(
    (part) => unescape(part) || undefined,
  );
  const [host, password] = [url.hostname.replace(/^\[|\]$/g, ''), env.STREAMGAUGE_DB_PASSWORD || given];
  const trusting = url.searchParams.get('trustServerCertificate') === 'true';

  async function dialect(): Promise<Dialect> {
    if (engine === 'postgres') {
      const { default: pg } = await import('pg');
      const plain = (url!.searchParams.get('sslmode') ?? (isLoopback(host) ? 'disable' : '')) === 'disable';
      const ssl = !plain && { rejectUnauthorized: !trusting };
      const pool = new pg.Pool({
        host,
        port: Number(url!.port) || 5432,
        user,
        password,
        database,
        ssl,
        max: 1,
        connectionTimeoutMillis: CONNECT_MS,
        query_timeout: STATEMENT_MS,
      });
      // A link that drops fails the statement in hand. Without these it would end the process too.
      pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
      return new PostgresDialect({ pool });
    }
    const { sqlServerDialect } = await import('./sql-server.ts');
    return sqlServerDialect({
      host,
      user,
      password,
      database,
      port: Number(url!.port) || 1433,
      encrypt: url!.searchParams.get('encrypt') !== 'false',
      trustServerCertificate: trusting,
      connectTimeout: CONNECT_MS,
      requestTimeout: STATEMENT_MS,
    });
  }
  return {
    engine,
    name: `${engine}://${url.host}${url.pathname}`,
    open: async () => new Kysely({ dialect: await dialect() }),
  };
}
