// What only a whole server shows: TLS, passwords, rights, and several sessions at once.
import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { expect, inject, onTestFinished, test } from 'vitest';
import { databaseAt } from '../../server/sinks/database/connect.ts';
import { exportTo } from '../../server/sinks/database/write.ts';
import { fileOf } from '../support/files.ts';
import { run } from '../support/process.ts';
import { streamOf } from '../support/store.ts';

const { url, port, cert } = inject('postgres');
const PASSWORD = 'made up: é@/#%';

/** A user who owns an empty schema of the same name, and may do nothing else. */
async function loader() {
  const name = `u${randomBytes(4).toString('hex')}`;
  const admin = new pg.Client(url);
  await admin.connect();
  onTestFinished(() => admin.end());
  const ask = async (text) => (await admin.query({ text, rowMode: 'array' })).rows;
  await ask(`create user ${name} password '${PASSWORD}'`);
  await ask(`create schema authorization ${name}`);

  const table = `${name}.trends`;
  const address = (settings) => `postgres://${name}@127.0.0.1:${port}/postgres?${settings}`;
  const database = databaseAt(address('sslmode=require&trustServerCertificate=true'), {
    STREAMGAUGE_DB_PASSWORD: PASSWORD,
  });
  const stream = await streamOf([{ time: 0 }]);
  return {
    name,
    table,
    ask,
    command: (settings, env = {}) =>
      run(['export', 'SELECT n FROM events', '-', '--to', address(settings), '--table', table], {
        input: '{"time": "2026-03-03T10:00:00Z", "n": 1}\n',
        env: { STREAMGAUGE_DB_PASSWORD: PASSWORD, ...env },
      }),
    /** Writes the numbers 1 to 3, and waits for `beforeCommit` with its transaction open. */
    write: (destination, beforeCommit = async () => {}) =>
      exportTo(database, { table, ...destination }, async () => {
        const { columns, pages } = await stream.query('SELECT range AS n FROM range(1, 4)', {});
        async function* held() {
          yield* pages;
          await beforeCommit();
        }
        return { columns, pages: held() };
      }),
    /** Until one of this user's sessions waits for a lock. */
    blocked: () =>
      expect
        .poll(() =>
          ask(`select from pg_stat_activity where usename = '${name}' and wait_event_type = 'Lock'`),
        )
        .toHaveLength(1),
    numbers: async () => (await ask(`select n from ${table} order by 1`)).join(),
  };
}

test('the certificate is checked, unless its issuer is known or the check is turned off', async () => {
  const { command, numbers } = await loader();
  expect(await command('sslmode=require')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^Nothing was written.*self-signed certificate/),
  });
  const written = { code: 0, stderr: '' };
  expect(await command('sslmode=require', { NODE_EXTRA_CA_CERTS: fileOf(cert, 'ca.pem') })).toMatchObject(
    written,
  );
  expect(await command('sslmode=require&trustServerCertificate=true')).toMatchObject(written);
  expect(await command('sslmode=disable')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no encryption'),
  });
  expect(await numbers()).toBe('1,1');
});

test.each(['not-the-one', ''])('the password "%s" is refused in plain words', async (password) => {
  const { command } = await loader();
  expect(
    await command('sslmode=require&trustServerCertificate=true', { STREAMGAUGE_DB_PASSWORD: password }),
  ).toEqual({
    code: 1,
    stdout: '',
    stderr: `Nothing was written to postgres://127.0.0.1:${port}/postgres: the database refused the sign-in: check the user and STREAMGAUGE_DB_PASSWORD.\n`,
  });
});

test('a user needs rights to the schema alone', async () => {
  const [{ name, write, numbers, ask }, other] = [await loader(), await loader()];
  await ask(`create table ${other.table} (n serial)`);
  await write({ table: `${name.toUpperCase()}.trends` });
  expect(await numbers()).toBe('1,2,3');
  await expect(write({ table: other.table })).rejects.toThrow(`permission denied for schema ${other.name}`);
});

test('a schema that is missing is created, also by two runs at once', async () => {
  const { name, write, blocked, numbers, ask } = await loader();
  await ask(`drop schema ${name}`);
  await ask(`grant create on database postgres to ${name}`);
  let second;
  await write({ table: `${name}.other` }, async () => {
    second = write({});
    await blocked();
  });
  await second;
  expect(await numbers()).toBe('1,2,3');
});

test.each([
  ['by key', { key: ['n'] }, true],
  ['replacing', { mode: 'replace' }, true],
  ['creating the table', { key: ['n'] }, false],
])('two runs that overlap, %s, leave the rows of one', async (_, destination, exists) => {
  const { name, table, write, blocked, numbers, ask } = await loader();
  await ask(`alter user ${name} set default_transaction_isolation = 'repeatable read'`);
  if (exists) await write({});
  let second;
  await write(destination, async () => {
    second = write({ ...destination, table: table.toUpperCase() });
    await blocked();
  });
  await second;
  expect(await numbers()).toBe('1,2,3');
});

test('a session that the server ends midway writes nothing, and says why', async () => {
  const { name, write, numbers, ask } = await loader();
  await write({});
  const end = () =>
    ask(`select pg_terminate_backend(pid, 10000) from pg_stat_activity where usename = '${name}'`);
  await expect(write({}, end)).rejects.toThrow('the connection to the database was lost');
  expect(await numbers()).toBe('1,2,3');
});
