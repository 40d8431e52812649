import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { fileOf, folderOf } from './files.ts';
import { freePort } from './ports.ts';

/** A real nginx with these `locations`, until the test ends. Its error log goes to `logs`. */
export async function nginx(locations, logs) {
  const [scratch, port] = [folderOf(), await freePort()];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${scratch};`,
  );
  const config = fileOf(
    `daemon off; master_process off; pid ${scratch}/pid; ${process.getuid() === 0 ? 'user root;' : ''} events {}
     http { access_log off; ${temporary.join(' ')} server { listen 127.0.0.1:${port}; location = /up { return 204; } ${locations} } }`,
    'nginx.conf',
  );
  const child = spawn('nginx', ['-c', config, '-e', join(logs, 'error.log')], { stdio: 'inherit' });
  onTestFinished(() => void child.kill());
  const site = `http://127.0.0.1:${port}`;
  await expect.poll(async () => (await fetch(`${site}/up`)).status).toBe(204);
  return { site, pid: child.pid };
}
