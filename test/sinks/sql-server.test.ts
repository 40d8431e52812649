import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { databaseAt } from '../../server/sinks/database/connect.ts';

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
