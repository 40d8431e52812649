import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { folderOf } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { run } from '../support/process.ts';
import { PROGRAMS } from './programs.ts';

const SLOW_MS = 400;

/** It hangs up on `/broken`, which a proxy then answers for itself. */
async function startBackend() {
  const server = createServer(({ url, socket }, response) => {
    const [path] = url.split('?');
    if (path === '/broken') return void socket.destroy();
    response.statusCode = path === '/missing' ? 404 : 200;
    setTimeout(() => response.end('x'.repeat(100 * path.length)), path === '/slow' ? SLOW_MS : 0);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

async function ask(port, method, path) {
  const [response] = await once(
    request({
      host: '127.0.0.1',
      port,
      method,
      path,
      agent: false,
      headers: { 'user-agent': 'Reader/1.0' },
    }).end(),
    'response',
  );
  await once(response.resume(), 'end');
  return response.statusCode;
}

test.each(Object.keys(PROGRAMS))('%s', async (name) => {
  const [dir, port, backend] = [folderOf({ 'access.log': '' }), await freePort(), await startBackend()];
  const log = join(dir, 'access.log');
  const {
    files,
    commands,
    timed,
    proxy,
    logsToOutput,
    failure = 502,
  } = PROGRAMS[name]({ dir, port, backend, log });
  // Some give up root before they write.
  for (const path of [dir, log]) chmodSync(path, 0o777);
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, file)), { recursive: true });
    writeFileSync(join(dir, file), text);
  }
  for (const [index, [command, ...args]] of commands.entries()) {
    const stdio = [
      'ignore',
      index === logsToOutput ? openSync(log, 'a') : 'ignore',
      openSync(join(dir, 'said'), 'a'),
    ];
    const child = spawn(command, args, {
      stdio,
      detached: true,
      env: { PATH: process.env.PATH, HOME: dir, TZ: 'UTC' },
    });
    await once(child, 'spawn');
    onTestFinished(() => void (child.exitCode === null && process.kill(-child.pid, 'SIGKILL')));
  }

  const send = (method, path) => ask(port, method, proxy ? `http://${backend}${path}` : path);
  const logged = async (path) =>
    (await send('GET', path).catch(() => 0)) === 200 && readFileSync(log, 'utf8').includes(path);
  await expect
    .poll(() => logged('/up'), { interval: 300 })
    .toBe(true)
    .catch((error) => {
      throw new Error(`${name} did not start: ${readFileSync(join(dir, 'said'), 'utf8')}`, { cause: error });
    });
  const began = Date.now();
  for (const [method, path] of [
    ['GET', '/orders/17?page=2'],
    ['POST', '/slow'],
    ['GET', '/missing'],
    ['GET', '/broken'],
  ])
    await send(method, path);
  await expect
    .poll(() => ['/missing', '/broken'].every((path) => readFileSync(log, 'utf8').includes(path)))
    .toBe(true);

  const { stdout, stderr } = await run([
    'query',
    "SELECT * FROM events WHERE path IS DISTINCT FROM '/up' ORDER BY path",
    log,
    '--format',
    'json',
  ]);
  const rows = JSON.parse(stdout || '[]');
  expect(rows, stderr + readFileSync(log, 'utf8')).toMatchObject([
    { method: 'GET', path: '/broken', status: failure },
    { method: 'GET', path: '/missing', status: 404 },
    {
      method: 'GET',
      path: '/orders/17',
      route: '/orders/:id',
      query: 'page=2',
      status: 200,
      client: '127.0.0.1',
    },
    {
      method: 'POST',
      path: '/slow',
      status: 200,
      ...(timed && { duration_ms: expect.toSatisfy((ms) => ms >= SLOW_MS - 5 && ms < 30_000) }),
    },
  ]);
  // Some count the headers too.
  expect(rows[2].bytes).toSatisfy((bytes) => bytes >= 1000 && bytes < 1500);
  for (const { time } of rows) expect(Math.abs(Date.parse(time) - began)).toBeLessThan(60_000);
});
