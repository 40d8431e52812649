import { once } from 'node:events';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { DuckDBInstance } from '@duckdb/node-api';
import { DummyDriver, Kysely, MssqlAdapter, MssqlQueryCompiler } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { databaseAt } from '../../server/sinks/database/connect.ts';
import { fit } from '../../server/sinks/database/fit.ts';
import { writeResult } from '../../server/sinks/database/write.ts';

const [PRELOGIN, LOGIN] = [0x12, 0x10];
const little = (value, bytes) =>
  Buffer.from(Array.from({ length: bytes }, (_, at) => (at < 4 ? value >> (8 * at) : 0)));

function packet(...parts) {
  const body = Buffer.concat(parts);
  return Buffer.concat([
    Buffer.from([4, 1]),
    little(body.length + 8, 2).reverse(),
    Buffer.from([0, 0, 1, 0]),
    body,
  ]);
}

function errorToken([number, message]) {
  const body = Buffer.concat([
    little(number, 4),
    Buffer.from([1, 14]),
    little(message.length, 2),
    Buffer.from(message, 'utf16le'),
    little(0, 6),
  ]);
  return Buffer.concat([Buffer.from([0xaa]), little(body.length, 2), body]);
}

/** A server that cannot encrypt, as far into TDS as the login. It answers each with the next list of `refusals`. */
async function standIn(refusals) {
  const logins = [];
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (bytes) => {
        if (bytes[0] === PRELOGIN)
          socket.write(packet(Buffer.from([0, 0, 11, 0, 6, 1, 0, 17, 0, 1, 0xff, 16, 0, 0, 0, 0, 0, 2])));
        if (bytes[0] === LOGIN)
          socket.write(
            packet(...refusals[logins.push(bytes) - 1].map(errorToken), Buffer.from([0xfd]), little(2, 12)),
          );
      }),
  ).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const open = (options = '') =>
    databaseAt(`mssql://user@127.0.0.1:${server.address().port}/db${options}`, {
      STREAMGAUGE_DB_PASSWORD: 'made-up',
    }).open();
  return { logins, open };
}

const BAD_LOGIN = [18456, "Login failed for user 'user'."];

test('the password is not sent to a server that will not encrypt', async () => {
  const { logins, open } = await standIn([[BAD_LOGIN]]);
  await expect(open()).rejects.toThrow('?encrypt=false');
  expect(logins).toEqual([]);
});

test('a database that is starting is tried again, and the true cause of a refusal is given', async () => {
  const { logins, open } = await standIn([
    [[40613, 'The database is not currently available.']],
    [[4060, 'Cannot open database "db".'], BAD_LOGIN],
  ]);
  await expect(open('?encrypt=false')).rejects.toThrow('error 4060: Cannot open database "db"');
  expect(logins).toHaveLength(2);
});

test('only a failed login is blamed on the password', async () => {
  const { open } = await standIn([[BAD_LOGIN]]);
  await expect(open('?encrypt=false')).rejects.toThrow('STREAMGAUGE_DB_PASSWORD');
});

/** A table `t` whose `path` ignores case, as under SQL Server's default collation. DuckDB runs the statements, respelt. */
async function tableThatIgnoresCase() {
  const engine = await (await DuckDBInstance.create()).connect();
  onTestFinished(() => engine.closeSync());
  await engine.run('CREATE TABLE t (path VARCHAR COLLATE NOCASE, n DOUBLE)');
  async function executeQuery({ sql, parameters }) {
    const respelt = sql
      .replace('"dbo".', '')
      .replaceAll('@', '$')
      .replaceAll(" + N'|'", " || '|'")
      .replace(/(\S+(?: \|\| '\|')?) = (\S+(?: \|\| '\|')?) collate \w+_BIN2/g, 'encode($1) = encode($2)');
    if (!sql.includes('sp_getapplock')) await engine.run(respelt, [...parameters]);
    return { rows: [] };
  }
  const columns = [
    { name: 'path', dataType: 'nvarchar' },
    { name: 'n', dataType: 'float' },
  ];
  const dialect = {
    createAdapter: () => new MssqlAdapter(),
    createQueryCompiler: () => new MssqlQueryCompiler(),
    createDriver: () =>
      Object.assign(new DummyDriver(), { acquireConnection: async () => ({ executeQuery }) }),
    createIntrospector: () => ({ getTables: async () => [{ schema: 'dbo', name: 't', columns }] }),
  };
  return {
    db: new Kysely({ dialect }),
    rows: async () => (await engine.runAndReadAll('FROM t ORDER BY n')).getRows(),
  };
}

test('a rowversion column is left to the server', () => {
  const table = [
    { name: 'n', dataType: 'int' },
    { name: 'version', dataType: 'timestamp', isNullable: false },
  ];
  const misfitsOf = (name) =>
    fit(
      'mssql',
      [{ name, kind: 'integer' }],
      table.map((own) => ({ isNullable: true, ...own })),
    ).misfits;
  expect(misfitsOf('n')).toEqual([]);
  expect(misfitsOf('version')).toEqual(['"version" is a rowversion, which only SQL Server writes']);
});

test('a key replaces only the row with the very same text', async () => {
  const { db, rows } = await tableThatIgnoresCase();
  const columns = [
    { name: 'path', type: 'VARCHAR' },
    { name: 'n', type: 'DOUBLE' },
  ];
  for (const row of [
    ['/Shop', 1],
    ['/shop', 2],
    ['/shop', 3],
  ])
    await writeResult(db, 'mssql', { table: 't', mode: 'key', key: ['path'] }, async () => ({
      columns,
      pages: Readable.from([[row]]),
    }));
  expect(await rows()).toEqual([
    ['/Shop', 1],
    ['/shop', 3],
  ]);
});
