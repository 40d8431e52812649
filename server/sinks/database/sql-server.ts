import { setTimeout as sleep } from 'node:timers/promises';
import { MssqlDialect, type Dialect } from 'kysely';
import * as tarn from 'tarn';
import * as tedious from 'tedious';
import { backoff } from '../../runtime/backoff.ts';
import { UserError } from '../../runtime/errors.ts';

/** What Microsoft documents as passing: a database that is starting, moving or busy. */
const TRANSIENT = new Set([615, 926, 4221, 10928, 10929, 40197, 40501, 40613, 49918, 49919, 49920]);
const LOGIN_FAILED = 18456;
/** With these pauses, about 90 s: a paused serverless database takes up to a minute to resume. */
const MAX_TRIES = 8;

export interface SqlServerSettings {
  host: string;
  port: number;
  user?: string;
  password?: string;
  database?: string;
  encrypt: boolean;
  trustServerCertificate: boolean;
  connectTimeout: number;
  requestTimeout: number;
}

/** The parts of the driver that have no public way in. */
interface Internals {
  messageIo: { tlsNegotiationComplete: boolean };
  sendLogin7Packet(): void;
}

/** The driver reports a failed login with no number, and by the last of its errors, which is the same for every cause. */
function explain(errors: { number: number; message: string }[]): UserError | undefined {
  const cause = errors.find(({ number }) => number !== LOGIN_FAILED);
  if (cause)
    return new UserError(
      `SQL Server refused the connection with error ${cause.number}: ${cause.message.replace(/\.$/, '')}`,
    );
  return errors.length > 0
    ? new UserError('the database refused the sign-in: check the user and STREAMGAUGE_DB_PASSWORD')
    : undefined;
}

function connectOnce(
  { host, user, password, ...options }: SqlServerSettings,
  errors: { number: number; message: string }[],
): Promise<tedious.Connection> {
  const connection = new tedious.Connection({
    server: host,
    options: { ...options, maxRetriesOnTransientErrors: 0 },
    authentication: { type: 'default', options: { userName: user, password } },
  });
  // Even with `encrypt`, the driver sends the password in plain text to a server that says it cannot encrypt.
  const internals = connection as unknown as Internals;
  const login = internals.sendLogin7Packet.bind(connection);
  internals.sendLogin7Packet = () => {
    if (!options.encrypt || internals.messageIo.tlsNegotiationComplete) return login();
    throw new UserError(
      'the server does not encrypt the connection; if that is acceptable, end its address with ?encrypt=false',
    );
  };
  connection.on('errorMessage', (error) => errors.push(error)).on('error', () => {});
  return new Promise((resolve, reject) =>
    connection.connect((error) => (error ? reject(error) : resolve(connection))),
  );
}

async function connect(settings: SqlServerSettings): Promise<tedious.Connection> {
  for (let tries = 1; ; tries++) {
    const errors: { number: number; message: string }[] = [];
    try {
      return await connectOnce(settings, errors);
    } catch (error) {
      if (tries === MAX_TRIES || !errors.some(({ number }) => TRANSIENT.has(number)))
        throw explain(errors) ?? error;
      await sleep(backoff(tries));
    }
  }
}

/** Connects first, so that Kysely's pool is handed a connection that is already open. */
export async function sqlServerDialect(settings: SqlServerSettings): Promise<Dialect> {
  const connection = await connect(settings);
  connection.connect = (connected) => connected?.();
  return new MssqlDialect({
    tarn: { ...tarn, options: { min: 0, max: 1, propagateCreateError: true } },
    tedious: { ...tedious, connectionFactory: () => connection },
  });
}
