import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../server/launch/setup.js';
import { fileOf, folderOf } from '../support/files.ts';
import { hits } from '../support/lines.ts';
import { nginx } from '../support/nginx.ts';
import { countOn, linkOn, region, textOf, useBrowser } from '../support/page.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();

test("behind a real nginx under a sub-path, with the manual's own lines, showing that nginx's log", async () => {
  const logs = folderOf();
  const server = await serve([logs, '--receive'], {
    env: { STREAMGAUGE_TOKEN: 'made-up-admin', STREAMGAUGE_SENDER_TOKEN: 'made-up' },
  });
  const [, documented] = /```nginx\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/access.md'), 'utf8'));
  const { site } = await nginx(
    `location /shop { access_log ${logs}/access.log; return 418; } ${documented.replace('7070', server.port)}`,
    logs,
  );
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

  const lines = hits(30_000, '/pushed/', { time: Date.now() });
  const sent = await run(['send', fileOf(lines), '--to', `${site}/gauge`], {
    env: { STREAMGAUGE_SENDER_TOKEN: 'made-up' },
  });
  await fetch(`${site}/gauge/api/streams/logs/events`, {
    method: 'POST',
    body: lines,
    headers: { Authorization: 'Bearer made-up' },
  });
  expect(sent).toMatchObject({ code: 0 });
  await countOn(kiosk).toBe(60_003);
});
