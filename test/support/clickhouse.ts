import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { npm, ROOT } from '../../server/launch/setup.js';
import { addressOf } from '../../server/store/clickhouse/address.ts';
import { Server } from '../../server/store/clickhouse/server.ts';
import { onCluster } from '../../server/store/clickhouse/tables.ts';

/** 3.3 and 3.4 have ClickHouse 26.7, and 3.2 has 26.5. */
const CHDB = process.env.CHDB_VERSION ?? '3.4';

/** The server in `CLICKHOUSE_URL`, or else one on loopback, for which the engine is installed on first use. */
export async function startClickHouse() {
  if (process.env.CLICKHOUSE_URL)
    return { url: process.env.CLICKHOUSE_URL, version: 'in CLICKHOUSE_URL', stop() {} };
  if (process.platform === 'win32') throw new Error('chdb has no build for Windows: set CLICKHOUSE_URL.');
  const installed = join(ROOT, 'node_modules', '.cache', `chdb-${CHDB}`);
  if (!existsSync(join(installed, 'node_modules', '.package-lock.json')))
    npm('install', '--prefix', installed, '--ignore-scripts', '--no-audit', '--no-fund', `chdb@${CHDB}`);
  const folder = mkdtempSync(join(tmpdir(), 'streamgauge-chdb-'));
  const child = fork(join(import.meta.dirname, 'chdb-server.js'), [installed, folder], {
    execArgv: [],
    env: { ...process.env, UV_THREADPOOL_SIZE: '32' },
  });
  const exited = once(child, 'exit');
  const [{ port, version }] = await Promise.race([
    once(child, 'message'),
    exited.then(() => Promise.reject(new Error('chdb did not start.'))),
  ]);
  return {
    url: `clickhouse://127.0.0.1:${port}`,
    version,
    async stop() {
      child.kill('SIGKILL');
      await exited;
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Runs a statement past the product's own checks. `write` is given the connection, for the names of tables. */
export async function directly(url, write) {
  const server = new Server(addressOf(url, process.env));
  return server.rows(write(server)).finally(() => server.close());
}

export function freshDatabase(server) {
  const [url, name] = [new URL(server), `streamgauge_test_${randomBytes(6).toString('hex')}`];
  url.pathname = `/${name}`;
  return {
    url: url.href,
    drop: () => directly(server, (link) => `DROP DATABASE IF EXISTS ${name}${onCluster(link)}`),
  };
}

/** A way to the store that can be cut. While `refuses` says so of what a client sends, the connection is dropped. */
export async function relayTo(store) {
  const [url, target, sockets] = [new URL(store), new URL(addressOf(store).origin), new Set()];
  const relay = { refuses: undefined, url: '', cut, mend: () => (relay.refuses = undefined), close };
  const server = createServer((near) => {
    const far = connect(Number(target.port) || 80, target.hostname);
    for (const socket of [near, far]) {
      sockets.add(socket.setNoDelay().on('error', () => {}));
      socket.on('close', () => [near, far].forEach((end) => sockets.delete(end.destroy())));
    }
    near.on('data', (bytes) => (relay.refuses?.(String(bytes)) ? near.destroy() : far.write(bytes)));
    far.pipe(near);
  });
  function cut() {
    relay.refuses = () => true;
    for (const socket of sockets) socket.destroy();
  }
  function close() {
    cut();
    server.close();
  }
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url.host = `127.0.0.1:${server.address().port}`;
  return Object.assign(relay, { url: url.href });
}
