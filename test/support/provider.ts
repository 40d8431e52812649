import { once } from 'node:events';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';
import { onTestFinished } from 'vitest';

/** An OpenID provider on loopback. Whoever types a name into its form is that person, in the group that it begins with. */
export async function providerFor(callback) {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, {
    clients: [{ client_id: 'gauge', client_secret: 'made-up-secret', redirect_uris: [callback] }],
    claims: { email: ['email', 'email_verified'], profile: ['groups'] },
    pkce: { required: () => true },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@example.com`, email_verified: true, groups: [sub.split('-')[0]] }),
    }),
  });
  server.on('request', provider.callback());
  return { issuer, clientId: 'gauge', clientSecret: 'made-up-secret' };
}

export async function signInAs(page, name) {
  await page.locator('[name=login]').fill(name);
  await page.locator('[name=password]').fill('any');
  await page.getByRole('button', { name: 'Sign-in' }).click();
  await page.getByRole('button', { name: 'Continue' }).click();
}
