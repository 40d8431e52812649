import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../server/launch/setup.js';
import { fileOf, folderOf } from '../support/files.ts';
import { countOn, linkOn, region, textOf, useBrowser } from '../support/page.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

test("behind a real nginx under a sub-path, with the manual's own lines, showing that nginx's log", async () => {
  const [logs, port] = [folderOf(), await freePort()];
  const server = await serve([logs], { env: { STREAMGAUGE_TOKEN: 'made-up-admin' } });
  const [, documented] = /```nginx\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/access.md'), 'utf8'));
  const scratch = folderOf();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${scratch};`)
    .join(' ');
  const config = fileOf(
    `daemon off; master_process off; pid ${scratch}/pid; events {}
     http { access_log off; ${temporary} server { listen 127.0.0.1:${port};
       location /shop { access_log ${logs}/access.log; return 418; }
       ${documented.replace('7070', server.port)} } }`,
    'nginx.conf',
  );
  const nginx = spawn('nginx', ['-c', config, '-e', join(logs, 'error.log')], { stdio: 'inherit' });
  onTestFinished(() => void nginx.kill());
  const site = `http://127.0.0.1:${port}`;
  await expect.poll(async () => (await fetch(`${site}/gauge/healthz`)).status).toBe(200);

  const page = await open('about:blank');
  const socket = page.waitForEvent('websocket');
  await page.goto(`${site}/gauge`);
  await page.getByLabel('Token').fill('made-up-admin');
  await page.keyboard.press('Enter');
  await linkOn(page).toBe('live');
  expect((await socket).url()).toContain('/gauge/socket.io/');
  expect(await page.context().cookies()).toMatchObject([{ path: '/gauge', httpOnly: true }]);

  for (const path of ['/shop/a', '/shop/a', '/shop/b']) await fetch(site + path);
  await countOn(page).toBe(3);
  await page.getByRole('link', { name: 'Sources' }).click();
  await textOf(region(page, 'Sources')).toContain('access.log following combined');

  const kiosk = await open(`${site}/gauge/kiosk/?token=made-up-admin`);
  await countOn(kiosk).toBe(3);
  expect(kiosk.url()).toBe(`${site}/gauge/kiosk`);
});
