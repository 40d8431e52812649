import { spawn } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { folderOf } from '../support/files.ts';
import { hits } from '../support/lines.ts';
import { countOn, useBrowser } from '../support/page.ts';
import { freePort } from '../support/ports.ts';
import { watched } from '../support/process.ts';
import { providerFor, signInAs } from '../support/provider.ts';
import { serve } from '../support/serve.ts';

const open = useBrowser();

test('behind a real oauth2-proxy, people have the role of their group, whatever header they send', async () => {
  const site = `http://127.0.0.1:${await freePort()}`;
  const { issuer, clientId, clientSecret } = await providerFor(`${site}/oauth2/callback`);
  const auth = {
    proxy: { header: 'X-Forwarded-Email', groupsHeader: 'X-Forwarded-Groups' },
    admins: ['admin@example.com'],
    operators: ['ops'],
  };
  const server = await serve([], {
    cwd: folderOf({
      'access.log': hits(3, '/'),
      'streamgauge.yaml': JSON.stringify({ auth, streams: { web: { logs: 'access.log' } } }),
    }),
  });
  const flags = {
    provider: 'oidc',
    'oidc-issuer-url': issuer,
    'client-id': clientId,
    'client-secret': clientSecret,
    'code-challenge-method': 'S256',
    'redirect-url': `${site}/oauth2/callback`,
    'http-address': site,
    upstream: server.url,
    'email-domain': '*',
    'cookie-secret': 'made-up-made-up!',
    'cookie-secure': false,
    'skip-provider-button': true,
  };
  const proxy = watched(
    spawn(
      'oauth2-proxy',
      Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
    ),
  );
  onTestFinished(() => proxy.stop());
  await expect.poll(async () => (await fetch(`${site}/ping`)).status).toBe(200);

  const page = await open(site);
  await signInAs(page, 'ops-1');
  await countOn(page).toBe(3);
  const me = await page.request.get(`${site}/api/me`, {
    headers: { 'X-Forwarded-Email': 'admin@example.com' },
  });
  expect(await me.json()).toMatchObject({ name: 'ops-1@example.com', role: 'operator' });
  expect((await fetch(`${server.url}/api/me`)).status).toBe(401);
});
