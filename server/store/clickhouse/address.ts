import { unescape } from 'node:querystring';
import { UserError } from '../../runtime/errors.ts';

export interface Address {
  origin: string;
  username: string;
  password: string;
  database: string;
  /** The cluster over which tables are replicated. */
  cluster?: string;
  /** With no secret in it. */
  name: string;
}

const PORTS: Record<string, string> = { 'clickhouse:': '8123', 'clickhouses:': '8443' };
const NATIVE_PORTS = ['9000', '9440'];

/** Reads `clickhouse://user@host:8123/database?cluster=name`. A complaint never quotes it. */
export function addressOf(written: string, env: NodeJS.ProcessEnv = {}): Address {
  if (!/^(clickhouses?|https?):\/\/[^/]/i.test(written) || !URL.canParse(written)) {
    throw new UserError('A store is given as clickhouse://user@host/database, or clickhouses://… for TLS.');
  }
  const url = new URL(written);
  const unknown = [...url.searchParams.keys()].some((key) => key !== 'cluster');
  if (unknown) throw new UserError("A store's address can end only in ?cluster=NAME.");
  if (NATIVE_PORTS.includes(url.port))
    throw new UserError(
      `Port ${url.port} is ClickHouse's native one: give its HTTP port, usually 8123 or 8443.`,
    );
  const port = url.port || PORTS[url.protocol];
  const host = port ? `${url.hostname}:${port}` : url.hostname;
  const database = unescape(url.pathname.replace(/^\/|\/$/g, '')) || 'streamgauge';
  if (!/^[\w-]+$/.test(database))
    throw new UserError("A store's database is named with letters, digits, _ and -.");
  return {
    origin: `${url.protocol.endsWith('s:') ? 'https' : 'http'}://${host}`,
    username: unescape(url.username) || 'default',
    password: unescape(url.password) || env.STREAMGAUGE_STORE_PASSWORD || '',
    database,
    cluster: url.searchParams.get('cluster') || undefined,
    name: `ClickHouse at ${host}/${database}`,
  };
}
